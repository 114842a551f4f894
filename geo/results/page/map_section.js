// Connects a map to the choices, the panel and the legend of the macro `map`.
// The address holds what is shown, so Back, Forward and a shared link all restore the map and its controls together.
class MapSection {
  constructor(region, plan) {
    const element = byId("map");
    element.style.aspectRatio = Math.min(1 / 0.6, region.size[0] / region.size[1]);
    this.region = region;
    this.map = new PlanMap(element, region, element.dataset).on("truck", ({ number }) => this.choose({ truck: number }));
    for (const checkbox of document.querySelectorAll("[data-layer]")) {
      checkbox.onchange = () => byId("map-section").classList.toggle(`no-${checkbox.dataset.layer}`, !checkbox.checked);
      checkbox.onchange();
    }
    for (const row of document.querySelectorAll("tr[data-option], tr[data-truck]")) row.onclick = () => this.scrollTo(row.dataset);
    for (const event of ["hashchange", "pageshow"]) addEventListener(event, () => this.showAddress());
    addEventListener("beforeprint", () => this.drawForPrint());
    addEventListener("afterprint", () => this.clearPrint());
    this.setPlan(plan);
  }

  // Shows another plan for the same region. The towns whose destination differs from that in `before` are marked.
  setPlan(plan, before) {
    Object.assign(this, { plan, before });
    const words = byId("choices").dataset;
    const trucks = [["0", words.all], ...plan.days.map((day, i) => [String(i + 1), day.title])];
    const areas = [...new Set(this.region.towns.map((town) => town.area))].filter(Boolean).sort().map((area) => [area, area]);
    const own = { area: [words.area, areas.length > 1 ? [["", words.all], ...areas] : []], truck: [words.truck, trucks] };
    for (const [name, [label, values]] of Object.entries({ ...plan.choices, ...own })) {
      const select = byId(name) ?? add(add(byId("choices"), "label", {}, `${label} `), "select", { id: name, autocomplete: "off" });
      select.replaceChildren(...values.map(([value, text]) => new Option(text, value)));
      select.parentNode.hidden = values.length < 2;
      select.onchange = () => this.choose({ [name]: select.value, ...name === "colours" ? { option: "" } : {} });
    }
    this.showAddress();
  }

  // Returns the whole of the view that is nearest to the wanted values. An earlier choice counts more than all later ones.
  static viewOf(plan, wanted) {
    let views = plan.views;
    for (const name of Object.keys(plan.choices)) {
      const value = views.some((view) => view.chosen[name] === wanted[name]) ? wanted[name] : views[0].chosen[name];
      views = views.filter((view) => view.chosen[name] === value);
    }
    const view = { ...views[0] };
    for (const field of "base" in view ? ["symbols", "legend", "groups", "shares"] : []) {
      const entries = Object.entries({ ...plan.views[view.base][field], ...view[field] });
      view[field] = Object.fromEntries(entries.filter(([, value]) => value !== null));
    }
    return view;
  }

  get address() {
    return Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  }

  choose(changes) {
    location.hash = new URLSearchParams({ ...this.view.chosen, area: this.area ?? "", truck: 0, ...changes });
    this.showAddress();
  }

  scrollTo({ option = "", truck = 0 }) {
    this.choose({ option, truck });
    byId("map-section").scrollIntoView();
  }

  // Zooms to a municipality, whose districts' ids begin with its own.
  showTown(id) {
    const parts = this.region.towns.filter((town) => town.id === id || town.id.startsWith(`${id}-`));
    byId("map-section").scrollIntoView();
    this.map.pointOut(parts);
  }

  showAddress() {
    const { plan, before, address } = this;
    if (this.view && location.hash && !location.hash.includes("=") && plan === this.map.plan) return;  // a link to a section
    const view = this.view = MapSection.viewOf(plan, address);
    const truck = !("base" in view) && plan.days[address.truck - 1] ? Number(address.truck) : 0;
    for (const name of Object.keys(plan.choices)) byId(name).value = view.chosen[name];
    byId("truck").value = truck;
    byId("truck").disabled = "base" in view;
    for (const row of document.querySelectorAll("tr[data-option]")) row.classList.toggle("shown", row.dataset.option === view.chosen.option);
    const inArea = this.region.towns.filter((town) => town.area === address.area).map((town) => town.at);
    const area = byId("area").value = inArea.length ? address.area : "";
    if (truck !== (this.truck ?? 0) || area !== (this.area ?? "")) this.map.fit(plan.days[truck - 1]?.places ?? (area ? inArea : undefined));
    Object.assign(this, { truck, area, places: truck ? plan.days[truck - 1].places : area ? inArea : undefined });
    this.map.show(plan, view, truck, before && !view.chosen.colours ? MapSection.viewOf(before, view.chosen) : view);
    for (const key of document.querySelectorAll(".legend [data-kind]")) key.hidden = !this.map.symbols.some(({ kind }) => kind === key.dataset.kind);
    this.showPanel(view, plan.days[truck - 1]);
  }

  showPanel(view, day) {
    byId("figures").hidden = Boolean(day);
    byId("day").hidden = !day;
    MapSection.describe(byId("figures"), view);
    byId("day").tBodies[0].replaceChildren();
    day?.calls.forEach((call, number) => {
      const row = add(byId("day").tBodies[0], "tr");
      [number, ...call].forEach((cell, i) => add(row, "td", i % 4 === 0 ? { class: "number" } : {}, cell));
    });
    byId("groups").replaceChildren();
    const used = new Set(this.region.towns.filter((town) => town.area === this.area).map((town) => view.groups[town.id]));
    for (const [group, [name, colour]] of Object.entries(view.legend)) {
      if (this.area && !used.has(group)) continue;
      const entry = add(byId("groups"), "span");
      add(entry, "i", { style: `background: ${colour}` });
      entry.append(name);
    }
  }

  static describe(parent, view) {
    parent.replaceChildren();
    add(parent, "h3", {}, view.title);
    const figures = add(parent, "dl");
    for (const [name, value] of view.figures) { add(figures, "dt", {}, name); add(figures, "dd", {}, value); }
    if (view.text) add(parent, "p", {}, view.text);
  }

  // A printed map has a size of its own, so the view that is shown is drawn again, and the other main views follow it.
  drawForPrint() {
    this.clearPrint();
    const others = this.plan.views.filter((view) => view.is_printed && view.title !== this.view.title);
    this.printed = [this.view, ...others.map((view) => MapSection.viewOf(this.plan, view.chosen))].map((view, number) => {
      const figure = add(byId("printed"), "figure");
      const map = new PlanMap(add(figure, "div", { class: "map" }), this.region);
      MapSection.describe(add(figure, "figcaption"), view);
      if (!number) map.fit(this.places);
      map.show(this.plan, view, number ? 0 : this.truck);
      return map;
    });
  }

  clearPrint() {
    for (const { map } of this.printed?.splice(0) ?? []) map.remove();
    byId("printed").replaceChildren();
  }
}
