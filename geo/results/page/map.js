// Draws a plan on a Leaflet map, from the data of webmap.py. The region is one SVG image in map units, so it needs no
// tiles and prints as it looks. Labels are laid out in screen pixels, where a box is a centre (x, y) and a size (w, h).

const SVG = "http://www.w3.org/2000/svg";
const byId = (id) => document.getElementById(id);

// Returns a new element, which is appended to any parent. Without a parent it is SVG.
function add(parent, tag, attributes = {}, text) {
  const isSvg = !parent || parent instanceof SVGElement;
  const node = isSvg ? document.createElementNS(SVG, tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  parent?.append(node);
  return node;
}

// Leaflet takes a string for HTML, so a user's text must reach it as an element.
const asText = (text) => Object.assign(document.createElement("span"), { textContent: text });
const latLng = ([x, y]) => L.latLng(y, x);
const overlap = (a, b) => Math.abs(a.x - b.x) < (a.w + b.w) / 2 && Math.abs(a.y - b.y) < (a.h + b.h) / 2;

// A map in an element of a given size. It fires "site" with an `id`, "truck" with a `number`, and "place" with an `at`.
class PlanMap extends L.Evented {
  static DIRECTIONS = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [1, 1], [-1, -1], [-1, 1]];  // for labels, the best first
  static NARROW = 500;  // pixels; a narrower map has smaller symbols and labels
  static MOST_DOTS = 2000;  // With more towns than this, their areas are as small as dots.

  constructor(element, region, words) {
    super();
    Object.assign(this, { element, region, bounds: L.latLngBounds([0, 0], latLng(region.size)) });
    const crs = L.extend({}, L.CRS.Simple, {
      transformation: new L.Transformation(1, 0, 1, 0),
      distance: (a, b) => 1000 * Math.hypot(a.lat - b.lat, a.lng - b.lng) / region.unitsPerKm,
    });
    const options = { crs, zoomSnap: 0, zoomDelta: 0.75, zoomAnimation: false, attributionControl: false, zoomControl: false };
    const map = this.map = L.map(element, options);
    L.control.scale({ imperial: false }).addTo(map);
    if (words) this.addZoomButtons(words);
    this.drawRegion();
    this.markers = L.layerGroup().addTo(map);
    this.overlay = map.createPane("labels").appendChild(add(null, "svg", { class: "overlay" }));
    this.tip = L.tooltip({ direction: "top", offset: [0, -6] });
    this.fit();
    map.on("moveend", () => this.drawLabels()).on("resize", () => this.fit()).on("zoomend", () => this.followZoom());
    map.on("mousemove click", (event) => this.point(event)).on("mouseout movestart", () => this.tip.close());
    map.on("keypress", ({ originalEvent: { key, target } }) => {
      if (key === "Enter" && target === element) this.fire("place", { at: map.getCenter() });
    });
  }

  addZoomButtons(words) {
    const bar = L.control.zoom({ zoomInTitle: words.zoomIn, zoomOutTitle: words.zoomOut }).addTo(this.map).getContainer();
    const home = add(bar, "a", { href: "#", role: "button", title: words.showAll, "aria-label": words.showAll }, "⌂");
    L.DomEvent.disableClickPropagation(home).on(home, "click", (event) => { L.DomEvent.stop(event); this.fit(); });
  }

  // Adds the layers from the bottom of the map to the top. report.css styles each by its name.
  drawRegion() {
    const { size, land, towns, roads } = this.region;
    const svg = add(null, "svg", { viewBox: `0 0 ${size.join(" ")}` });
    const layers = this.layers = {};
    for (const name of ["land", "area", "road", "flow", "onward", "route", "town"]) layers[name] = add(svg, "g", { class: name });
    add(layers.land, "path", { d: land });
    for (const road of roads) add(layers.road, "path", { d: road.path, "stroke-width": road.width });
    this.areas = towns.map((town) => add(layers.area, "path", { d: town.path }));
    // A town's dot is a very short line with round ends, because a stroke can keep its width at every zoom.
    this.dots = towns.length > PlanMap.MOST_DOTS ? []
      : towns.map((town) => add(layers.town, "path", { d: `M${town.at}h.01`, style: `--size: ${town.size}` }));
    svg.classList.toggle("dense", !this.dots.length);
    L.svgOverlay(svg, this.bounds, { className: "region" }).addTo(this.map);
  }

  // Shows the whole region, or else the surroundings of some positions.
  fit(positions) {
    const map = this.map;
    map.options.minZoom = -Infinity;
    map.options.maxZoom = Infinity;
    const whole = map.getBoundsZoom(this.bounds);
    Object.assign(map.options, { minZoom: whole, maxZoom: whole + 6.5 });
    const bounds = positions ? L.latLngBounds(positions.map(latLng)).pad(positions.length > 20 ? 0.08 : 0.25) : this.bounds;
    map.fitBounds(bounds, { animate: false, maxZoom: whole + (this.dots.length ? 2.5 : 5) });
    this.followZoom();
  }

  // Until the map is zoomed, the wheel and a finger scroll the page.
  followZoom() {
    const isZoomed = this.map.getZoom() > this.map.getMinZoom() + 0.01;
    this.element.classList.toggle("zoomed", isZoomed);
    for (const handler of [this.map.dragging, this.map.scrollWheelZoom]) handler[isZoomed ? "enable" : "disable"]();
  }

  pointOut(towns) {
    this.fit(towns.map((town) => town.at));
    this.tip.setContent(asText(this.areas[this.region.towns.indexOf(towns[0])].tip)).setLatLng(latLng(towns[0].at)).openOn(this.map);
  }

  point({ type, latlng, originalEvent: { target } }) {
    if (target.tip) this.tip.setContent(asText(target.tip)).setLatLng(latlng).openOn(this.map);
    else this.tip.close();
    if (type === "click" && !target.closest(".symbol")) this.fire("place", { at: latlng });
    if (type === "click" && target.truck) this.fire("truck", { number: target.truck });
  }

  // Shows one of a plan's views, with any truck's day. The towns whose group is not the one in `before` are marked.
  show(plan, view, truck = 0, before = view) {
    Object.assign(this, { plan, view, day: plan.days[truck - 1] });
    this.tip.close();
    const symbols = Object.entries({ ...plan.places, ...view.symbols });
    this.symbols = symbols.map(([id, [kind, name, about, colour, size]]) => ({ id, kind, name, about, colour, size, at: plan.at[id] }));
    this.drawTowns(before);
    this.drawRoutes(truck);
    this.drawSymbols();
    this.drawLabels();
  }

  drawTowns(before) {
    const { plan, view, layers } = this;
    const lines = {};
    this.region.towns.forEach((town, i) => {
      const group = view.groups[town.id];
      const [name, colour] = view.legend[group] ?? ["", "#888888"];
      const destination = plan.at[group];
      const tip = `${town.name}\n${town.about}${name ? `${destination ? " → " : "\n"}${view.shares[town.id] ?? name}` : ""}`;
      this.areas[i].setAttribute("fill", colour);
      this.areas[i].classList.toggle("moved", group !== before.groups[town.id]);
      this.dots[i]?.setAttribute("stroke", colour);
      for (const shape of [this.areas[i], this.dots[i] ?? {}]) shape.tip = tip;
      if (destination) lines[colour] = `${lines[colour] ?? ""}M${town.at}L${destination}`;
    });
    layers.flow.replaceChildren(...Object.entries(lines).map(([stroke, d]) => add(null, "path", { d, stroke })));
    layers.onward.replaceChildren(...view.onward.map(([from, to]) =>
      add(null, "path", { d: `M${plan.at[from]}L${plan.at[to]}`, stroke: view.legend[to][1] })));
  }

  // Only the plan itself has routes, and its views are those without a base.
  drawRoutes(truck) {
    const routes = "base" in this.view ? [] : this.plan.routes.filter((route) => !this.day || route.truck === truck);
    this.element.classList.toggle("one-truck", Boolean(this.day));
    this.layers.route.setAttribute("stroke-width", this.day ? 3.5 : routes.length < 150 ? 1.5 : 0.8);
    this.layers.route.replaceChildren(...routes.map((route) => Object.assign(
      add(null, "path", { d: route.path, stroke: this.view.symbols[route.site][3] }),
      { truck: route.truck, tip: this.plan.days[route.truck - 1].title })));
  }

  drawSymbols() {
    const focused = document.activeElement?.dataset.site;
    const scale = this.map.getSize().x < PlanMap.NARROW ? 0.75 : 1;
    this.markers.clearLayers();
    for (const symbol of this.symbols.sort((a, b) => b.size - a.size)) {
      const { outline, isMinor } = this.region.kinds[symbol.kind];
      const reach = Math.max(...outline.flat().map(Math.abs));
      symbol.side = symbol.size * reach * scale;
      const html = add(null, "svg", { viewBox: [-reach, -reach, 2 * reach, 2 * reach].join(" ") });
      add(html, "polygon", { points: outline.join(" "), fill: symbol.colour });
      const icon = L.divIcon({ html, iconSize: [symbol.side, symbol.side], className: `symbol ${symbol.kind}${isMinor ? " minor" : ""}` });
      const marker = L.marker(latLng(symbol.at), { icon, keyboard: !isMinor, zIndexOffset: (isMinor ? 0 : 9000) - 200 * symbol.size });
      marker.addTo(this.markers).bindTooltip(asText(symbol.about), { direction: "top", offset: [0, -symbol.side / 2] });
      marker.on("click keypress", ({ originalEvent: { key = "Enter" } }) => { if (key === "Enter") this.fire("site", symbol); });
      Object.assign(marker.getElement(), { ariaLabel: symbol.about }).dataset.site = symbol.id;
      if (symbol.id === focused) marker.getElement().focus({ preventScroll: true });
    }
  }

  boxAt(at, size) {
    return { ...this.map.latLngToContainerPoint(latLng(at)), w: size, h: size };
  }

  // Labels the open sites, and then the chosen truck's calls or, if no truck is chosen, the largest towns.
  drawLabels() {
    if (!this.view) return;
    const { x: width, y: height } = this.map.getSize();
    const isVisible = ({ box: { x, y } }) => x > 0 && x < width && y > 0 && y < height;
    L.DomUtil.setPosition(this.overlay, this.map.containerPointToLayerPoint([0, 0]));
    this.overlay.replaceChildren();
    const shown = this.symbols.map((symbol) => ({ ...symbol, box: this.boxAt(symbol.at, symbol.side) })).filter(isVisible);
    const controls = [{ x: 25, y: 55, w: 50, h: 110 }, { x: 55, y: height - 12, w: 110, h: 24 }];
    this.taken = [...controls, ...shown.filter((symbol) => symbol.kind !== "closed").map((symbol) => symbol.box)];
    if (this.day) this.drawDay();
    const sites = shown.filter((symbol) => !this.region.kinds[symbol.kind].isMinor);
    const rank = (site) => ["new", "export"].includes(site.kind) ? 0 : 1;
    const room = width * height / 7000;  // More labels would hide the map. Zooming in shows the rest.
    for (const site of sites.sort((a, b) => rank(a) - rank(b)).slice(0, room)) this.label(site.name, site.box, "site", sites.length > room ? 1 : 8);
    const towns = this.day?.calls.map(([, , name], i) => ({ name, at: this.day.places[i] })) ?? this.region.landmarks.slice(0, width / 70);
    const places = towns.map((town) => ({ ...town, box: this.boxAt(town.at, 8) })).filter(isVisible);
    this.taken.push(...places.map((place) => place.box));
    const labelled = new Set(sites.map((site) => site.name));
    places.forEach(({ name, box }, number) => {
      // Of the towns, only the largest may have a leader line.
      if (!labelled.has(name)) this.label(name, box, "place", this.day || number === 0 ? 4 : 0);
      labelled.add(name);
    });
  }

  // Puts a label in the nearest free place around its symbol, as maps/labels.py does.
  label(text, symbol, kind, reach) {
    const { x: width, y: height } = this.map.getSize();
    const size = (kind === "site" ? 13 : 11) - (width < PlanMap.NARROW ? 2.5 : 0);
    const ruler = PlanMap.ruler ??= document.createElement("canvas").getContext("2d");
    ruler.font = `${kind === "site" ? 700 : "italic"} ${size}px sans-serif`;
    const w = ruler.measureText(text).width + 6, h = size + 6;
    for (let step = 0; step <= reach; step++) {
      for (const [dx, dy] of PlanMap.DIRECTIONS) {
        const x = symbol.x + dx * ((symbol.w + w) / 2 + (0.15 + step) * h);
        const y = symbol.y + dy * ((symbol.h + h) / 2 + (0.15 + step) * h);
        const isInside = x > w / 2 && x < width - w / 2 && y > h / 2 && y < height - h / 2;
        if (!isInside || this.taken.some((other) => overlap({ x, y, w, h }, other))) continue;
        this.taken.push({ x, y, w, h });
        const from = `${symbol.x + dx * symbol.w / 2} ${symbol.y + dy * symbol.h / 2}`;
        if (step > 0) add(this.overlay, "path", { class: "leader", d: `M${from}L${x - dx * w / 2} ${y - dy * h / 2}` });
        add(this.overlay, "text", { class: `label ${kind}`, x, y, style: `font: ${ruler.font}` }, text);
        return;
      }
    }
  }

  // Draws arrows along the chosen truck's routes, and numbers its calls as the table does.
  drawDay() {
    const spacing = 90 / 2 ** this.map.getZoom();  // 90 pixels
    for (const path of this.layers.route.children) {
      const length = path.getTotalLength();
      const count = Math.min(60, Math.max(2, Math.round(length / spacing)));
      for (let i = 0; i < count && length > spacing / 4; i++) {
        const [from, to] = [-1, 1].map((side) => path.getPointAtLength(length * (i + 0.4) / count + side * spacing / 15));
        const { x, y } = this.boxAt([(from.x + to.x) / 2, (from.y + to.y) / 2], 0);
        const angle = Math.atan2(to.y - from.y, to.x - from.x) * 180 / Math.PI;
        add(this.overlay, "path", { class: "arrow", d: "M6 0L-5 5v-10z", transform: `translate(${x} ${y}) rotate(${angle})` });
      }
    }
    const places = this.day.places;
    for (const numbers of Map.groupBy(places.keys(), (number) => String(places[number])).values()) {
      const text = numbers.join(", ");
      const box = { ...this.boxAt(places[numbers[0]], 16), w: 10 + 6.5 * text.length };
      box.y -= 15;
      while (this.taken.some((other) => other.isCall && overlap(box, other))) box.y -= 17;
      add(this.overlay, "rect", { class: "call", x: box.x - box.w / 2, y: box.y - 8, width: box.w, height: 16, rx: 8 });
      add(this.overlay, "text", { class: "call-number", x: box.x, y: box.y }, text);
      this.taken.push({ ...box, isCall: true });
    }
  }
}
