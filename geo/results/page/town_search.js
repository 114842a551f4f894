// Makes the table of the macro `towns` searchable. The best matches come first, and towns outside the plan can be found too.
function enableTownSearch() {
  const input = document.getElementById("find");
  const body = document.querySelector("#shares tbody");
  const nothingFound = document.getElementById("not-found");

  // Case, accents and punctuation are ignored, and every form of "San" is the same word.
  const words = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().split(/[^\p{L}\p{N}]+/u).filter(Boolean);
  const saintless = (parts) => parts.map((word, i) => i < parts.length - 1 && /^(s|ss|san|sant[aeio]?)$/.test(word) ? "san" : word);
  const towns = [...body.rows].map((row) => ({ row, name: words(row.cells[0].textContent), isAbsent: row.hidden }));

  // Returns 0 for the whole name, 1 for its start, 2 for the starts of its words, 3 for any part of it, and else Infinity.
  function rank(name, query) {
    const [whole, wanted] = [name.join(""), query.join("")];
    if (whole === wanted) return 0;
    if (whole.startsWith(wanted)) return 1;
    if (query.every((part) => name.some((word) => word.startsWith(part)))) return 2;
    return whole.includes(wanted) ? 3 : Infinity;
  }

  function search() {
    const query = words(input.value);
    for (const town of towns) {
      if (query.length) town.rank = Math.min(rank(town.name, query), rank(saintless(town.name), saintless(query)));
      else town.rank = town.isAbsent ? Infinity : 0;
      town.row.hidden = town.rank === Infinity;
    }
    const found = towns.filter((town) => !town.row.hidden).sort((a, b) => a.rank - b.rank);
    body.prepend(...found.map((town) => town.row));
    body.closest(".scrolls").scrollTop = 0;
    nothingFound.hidden = found.length > 0;
  }

  input.oninput = search;
  addEventListener("pageshow", () => { if (input.value) search(); });  // The browser may restore the text on Back.
  document.getElementById("print-towns").onclick = () => {
    document.body.classList.add("towns-only");
    print();
  };
  addEventListener("afterprint", () => document.body.classList.remove("towns-only"));
}
