// Fills the table of municipalities from the data of towns.py, and makes it searchable from the top of the page.
// The table is built only when it is opened or printed, since a whole country's would slow the page down.
function showTowns({ columns, towns }) {
  const MOST_FOUND = 12;
  const ENGLISH_NAMES = { rome: "roma", milan: "milano", naples: "napoli", turin: "torino", florence: "firenze", venice: "venezia", genoa: "genova", padua: "padova", mantua: "mantova", syracuse: "siracusa" };
  const input = byId("find"), table = byId("shares");

  function fill(target, shown) {
    const { figures, remarks = [] } = Object.groupBy(columns.keys(), (i) => columns[i][1].startsWith("remark") ? "remarks" : "figures");
    target.replaceChildren();
    const head = add(add(target, "thead"), "tr");
    for (const i of shown.length ? figures : []) add(head, "th", { class: columns[i][1] }, columns[i][0]);
    for (const { rows } of shown) {
      const body = add(target, "tbody", { class: rows.length > 1 ? "summed" : "" });
      for (const cells of rows) {
        const row = add(body, "tr");
        for (const i of figures) add(row, "td", { class: columns[i][1], ...i && cells[i] ? { "data-label": columns[i][0] } : {} }, cells[i]);
        for (const i of remarks.filter((i) => cells[i])) {
          const line = add(body, "tr", { class: columns[i][1] });
          add(line, "td");
          add(line, "td", { colspan: figures.length - 1 }, `${columns[i][0]}: ${cells[i]}`);
        }
      }
    }
  }

  // Case, accents and punctuation are ignored, and every form of "San" is the same word.
  const words = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().split(/[^\p{L}\p{N}]+/u).filter(Boolean);
  const saintless = (parts) => parts.map((word, i) => i < parts.length - 1 && /^(s|ss|san|sant[aeio]?)$/.test(word) ? "san" : word);

  // Returns 0 for the whole name, 1 for its start, 2 for the starts of its words, 3 for any part of it, and else Infinity.
  function rank(name, query) {
    const [whole, wanted] = [name.join(""), query.join("")];
    if (whole === wanted) return 0;
    if (whole.startsWith(wanted)) return 1;
    if (query.every((part) => name.some((word) => word.startsWith(part)))) return 2;
    return whole.includes(wanted) ? 3 : Infinity;
  }

  function search() {
    const typed = words(input.value);
    const bare = typed.join(" ").replace(/^(comune|citta|city|town|municipality) (di|d|of) | capitale$/g, "");
    const queries = [typed, (Object.hasOwn(ENGLISH_NAMES, bare) ? ENGLISH_NAMES[bare] : bare).split(" ")];
    for (const town of towns) {
      const name = town.words ??= words(town.rows[0][0]);
      town.rank = Math.min(...queries.flatMap((query) => [rank(name, query), rank(saintless(name), saintless(query))]));
    }
    const found = towns.filter((town) => typed.length && town.rank < Infinity).sort((a, b) => a.rank - b.rank);
    fill(byId("found").querySelector("table"), found.slice(0, MOST_FOUND));
    const mapped = new Set(section.region.towns.flatMap(({ id }) => [id, id.split("-")[0]]));
    [...byId("found").querySelector("table").tBodies].forEach((body, i) => {
      if (!mapped.has(found[i].id)) return;
      const cell = body.rows[0].cells[0], name = cell.textContent;
      cell.replaceChildren();
      add(cell, "button", { title: byId("found").dataset.onMap }, name).onclick = () => section.showTown(found[i].id);
    });
    byId("found").hidden = !typed.length;
    byId("not-found").hidden = found.length > 0;
  }

  const fillAll = () => table.rows.length || fill(table, towns.filter((town) => town.isListed));
  const details = table.closest("details");
  let wasOpen;
  details.ontoggle = fillAll;
  addEventListener("beforeprint", () => { fillAll(); wasOpen = details.open; details.open = true; });
  addEventListener("afterprint", () => { details.open = wasOpen; });
  input.oninput = search;
  addEventListener("pageshow", () => { if (input.value) search(); });  // The browser may restore the text on Back.
  byId("print-towns").onclick = () => {
    document.body.classList.add("towns-only");
    print();
  };
}
