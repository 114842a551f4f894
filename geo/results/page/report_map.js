// Draws the report's map from the data of webmap.py, and returns a function that shows an option or a truck's day on it.
// The map is plain SVG, so that it needs no tiles and prints as it looks. The data's positions are in map units.
// The overlay holds the symbols and labels, and is measured in screen pixels. A box is a centre (x, y) and a size (w, h).
function drawMap(data) {
  const DIRECTIONS = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [1, 1], [-1, -1], [-1, 1]];  // for labels, the best first
  const PRINT_WIDTH = 680, PRINT_HEIGHT = 460;  // pixels
  const NARROW_WIDTH = 500;  // pixels; a narrower map has smaller symbols and labels
  const MAX_ZOOM = 40;
  const ARROW_SPACING = 90, MAX_ARROWS = 60;  // pixels, and arrows on one route
  const MAP_CENTRE = data.size.map((side) => side / 2);

  const byId = (id) => document.getElementById(id);
  const svg = byId("map");
  const optionSelect = byId("option");  // null if the plan is the only option
  const fractionSelect = byId("fraction");  // null unless there are views of several fractions
  const truckSelect = byId("truck");
  const tooltip = byId("tip");
  const colourSelect = byId("colours");

  let view = data.views[0];  // the option that is shown, or the plan's clusters
  let centre = MAP_CENTRE;
  let zoom = 1;
  let viewBox;  // the visible rectangle in map units, by its top left corner and its size
  let isPrinting = false;

  // Appends an element to an SVG or HTML parent, and returns it.
  function add(parent, tag, attributes = {}, text) {
    const node = parent instanceof SVGElement
      ? document.createElementNS(svg.namespaceURI, tag) : document.createElement(tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    if (text !== undefined) node.textContent = text;
    return parent.appendChild(node);
  }

  // The layers, from the bottom of the map to the top. report.css styles each by its name.
  const addLayer = (name) => add(svg, "g", { class: name });
  add(addLayer("land"), "path", { d: data.land });
  const areaLayer = addLayer("area");
  const areas = data.towns.map((town) => add(areaLayer, "path", { d: town.area }));
  const roadLayer = addLayer("road");
  for (const road of data.roads) add(roadLayer, "path", { d: road.path, "stroke-width": road.width });
  const flowLayer = addLayer("flow");
  const routeLayer = addLayer("route");
  routeLayer.setAttribute("stroke-width", data.routes.length < 150 ? 1.5 : 0.8);
  const routes = data.routes.map((route) => add(routeLayer, "path", {
    d: route.path, "data-truck": route.truck, "data-tip": truckSelect.options[route.truck].text,
  }));
  // A town's dot is a very short line with round ends, because a stroke can keep its width at every zoom.
  const townLayer = addLayer("town");
  const dots = data.towns.map((town) => add(townLayer, "path", { d: `M${town.at}h.01`, style: `--size: ${town.size}` }));
  const overlay = addLayer("overlay");

  const overlap = (a, b) => Math.abs(a.x - b.x) < (a.w + b.w) / 2 && Math.abs(a.y - b.y) < (a.h + b.h) / 2;

  // Returns a function that puts a label in the nearest free place around its symbol, as maps/labels.py does.
  function labelPlacer(width, height, taken) {
    const canvas = document.createElement("canvas").getContext("2d");
    const siteFont = `700 ${width < NARROW_WIDTH ? 11 : 13}px sans-serif`;
    return (text, symbol, kind, reach) => {
      const font = kind === "site" ? siteFont : "italic 11px sans-serif";
      canvas.font = font;
      const w = canvas.measureText(text).width + 6;
      const h = kind === "site" ? 19 : 17;
      for (let step = 0; step <= reach; step++) {
        const gap = (0.15 + step) * h;
        for (const [dx, dy] of DIRECTIONS) {
          const x = symbol.x + dx * ((symbol.w + w) / 2 + gap);
          const y = symbol.y + dy * ((symbol.h + h) / 2 + gap);
          const isInside = x > w / 2 && x < width - w / 2 && y > h / 2 && y < height - h / 2;
          if (!isInside || taken.some((other) => overlap({ x, y, w, h }, other))) continue;
          taken.push({ x, y, w, h });
          const from = `${symbol.x + dx * symbol.w / 2} ${symbol.y + dy * symbol.h / 2}`;
          if (step > 0) add(overlay, "path", { class: "leader", d: `M${from}L${x - dx * w / 2} ${y - dy * h / 2}` });
          add(overlay, "text", { class: `label ${kind}`, x, y, style: `font: ${font}` }, text);
          return;
        }
      }
    };
  }

  // Draws a scale bar and a north arrow in the lower left corner, and returns their box.
  function drawScaleBar(width, height) {
    const maxKm = viewBox.w / 5 / data.unitsPerKm;
    const power = 10 ** Math.floor(Math.log10(maxKm));
    const km = [5, 2, 1].map((step) => step * power).find((length) => length <= maxKm);
    const length = km * data.unitsPerKm * width / viewBox.w;
    const scale = add(overlay, "g", { class: "scale", transform: `translate(12 ${height - 12})` });
    add(scale, "path", { d: `M0 -5v5h${length}v-5` });
    add(scale, "text", { x: length / 2, y: -10 }, `${km.toLocaleString(document.documentElement.lang)} km`);
    add(scale, "text", { x: 10, y: -30 }, "↑ N");
    return { x: 12 + length / 2, y: height - 30, w: length + 8, h: 44 };
  }

  // Fits the map to its frame. Symbols and labels keep their size on the screen, so each call lays them out again.
  function redraw() {
    const width = isPrinting ? PRINT_WIDTH : Math.max(200, svg.parentNode.clientWidth);
    const maxHeight = isPrinting ? PRINT_HEIGHT : Math.max(320, 0.82 * innerHeight);
    const height = Math.min(maxHeight, Math.max(0.6 * width, width * data.size[1] / data.size[0]));
    const unitsPerPixel = Math.max(data.size[0] / width, data.size[1] / height) / zoom;
    const w = width * unitsPerPixel, h = height * unitsPerPixel;
    viewBox = { x: centre[0] - w / 2, y: centre[1] - h / 2, w, h };
    svg.setAttribute("viewBox", `${viewBox.x} ${viewBox.y} ${w} ${h}`);
    svg.style.aspectRatio = width / height;
    svg.classList.toggle("zoomed", zoom > 1);
    overlay.replaceChildren();
    overlay.setAttribute("transform", `translate(${viewBox.x} ${viewBox.y}) scale(${unitsPerPixel})`);
    const boxAt = ([x, y], size) =>
      ({ x: (x - viewBox.x) / unitsPerPixel, y: (y - viewBox.y) / unitsPerPixel, w: size, h: size });
    const zoomButtons = { x: width - 25, y: 55, w: 50, h: 110 };
    const taken = [drawScaleBar(width, height), zoomButtons];
    const facilities = drawSymbols(width, boxAt, taken);
    drawDay(boxAt, taken);
    drawLabels(width, height, boxAt, taken, facilities);
  }

  // Draws arrows along the chosen truck's routes, and numbers its calls as the table does.
  function drawDay(boxAt, taken) {
    const day = data.days[truckSelect.value - 1];
    if (!day) return;
    const spacing = ARROW_SPACING * viewBox.w / svg.clientWidth;
    for (const path of routes.filter((route) => route.classList.contains("chosen"))) {
      const length = path.getTotalLength();
      const count = Math.min(MAX_ARROWS, Math.max(2, Math.round(length / spacing)));
      for (let i = 0; i < count && length > spacing / 4; i++) {
        const [from, to] = [-1, 1].map((side) => path.getPointAtLength(length * (i + 0.4) / count + side * spacing / 15));
        const { x, y } = boxAt([(from.x + to.x) / 2, (from.y + to.y) / 2], 0);
        const angle = Math.atan2(to.y - from.y, to.x - from.x) * 180 / Math.PI;
        add(overlay, "path", { class: "arrow", d: "M6 0L-5 5v-10z", transform: `translate(${x} ${y}) rotate(${angle})` });
      }
    }
    const calls = new Map();  // the numbers of the calls, by place
    day.places.forEach((at, number) => calls.set(String(at), [...calls.get(String(at)) ?? [], number]));
    for (const numbers of calls.values()) {
      const text = numbers.join(", ");
      const box = { ...boxAt(day.places[numbers[0]], 16), w: 10 + 6.5 * text.length };
      box.y -= 15;
      while (taken.some((other) => other.isCall && overlap(box, other))) box.y -= 17;
      add(overlay, "rect", { class: "call", x: box.x - box.w / 2, y: box.y - 8, width: box.w, height: 16, rx: 8 });
      add(overlay, "text", { class: "call-number", x: box.x, y: box.y }, text);
      taken.push({ ...box, isCall: true });
    }
  }

  // Draws the sites and depots, and returns the open sites with their boxes, the largest first.
  function drawSymbols(width, boxAt, taken) {
    const addSquare = ({ x, y, w }, attributes) =>
      add(overlay, "rect", { x: x - w / 2, y: y - w / 2, width: w, height: w, ...attributes });
    const opened = new Map(view.sites);
    for (const site of data.sites) {
      if (!opened.has(site.id)) addSquare(boxAt(site.at, 7), { class: "closed", "data-tip": site.name });
    }
    for (const depot of data.depots) {
      const box = boxAt(depot.at, 10);
      add(overlay, "path", { class: "depot", d: `M${box.x} ${box.y - 6}l5.5 10h-11z`, "data-tip": depot.about });
      taken.push(box);
    }
    const facilities = data.sites.filter((site) => opened.has(site.id))
      .map((site) => ({ ...site, ...opened.get(site.id) })).sort((a, b) => b.size - a.size);
    for (const site of facilities) {
      site.box = boxAt(site.at, site.size * (width < NARROW_WIDTH ? 0.75 : 1));
      const transform = `rotate(${site.is_station ? 45 : 0} ${site.box.x} ${site.box.y})`;
      addSquare(site.box, { class: `facility${site.is_station ? " station" : ""}`, fill: site.colour, transform, "data-tip": site.about });
      taken.push(site.box);
    }
    return facilities;
  }

  // Labels the open sites, and then the chosen truck's calls or, if no truck is chosen, the largest towns.
  function drawLabels(width, height, boxAt, taken, facilities) {
    const isVisible = ({ x, y }) => x > 0 && x < width && y > 0 && y < height;
    const addLabel = labelPlacer(width, height, taken);
    for (const site of facilities) if (isVisible(site.box)) addLabel(site.name, site.box, "site", 10);
    const day = data.days[truckSelect.value - 1];
    const places = day
      ? day.calls.map(([, , name], i) => ({ name, at: day.places[i] })) : data.landmarks.slice(0, width / 70);
    taken.push(...places.map((place) => boxAt(place.at, 8)));
    const labelled = new Set(facilities.map((site) => site.name));
    places.forEach(({ name, at }, rank) => {
      const box = boxAt(at, 8);
      const reach = day || rank === 0 ? 4 : 0;  // Of the towns, only the largest may have a leader line.
      if (!labelled.has(name) && isVisible(box)) addLabel(name, box, "place", reach);
      labelled.add(name);
    });
  }

  // Shows one truck's day with the table of its calls, and zooms to it. The number 0 shows all trucks.
  function showTruck(number) {
    truckSelect.value = number;
    const day = data.days[number - 1];
    svg.classList.toggle("one-truck", Boolean(day));
    data.routes.forEach((route, i) => routes[i].classList.toggle("chosen", route.truck === Number(number)));
    byId("day").hidden = !day;
    byId("figures").hidden = Boolean(day);
    const rows = byId("day").tBodies[0];
    rows.replaceChildren();
    centre = MAP_CENTRE;
    zoom = 1;
    if (day) {
      day.calls.forEach((call, number) => {
        const row = add(rows, "tr");
        [number, ...call].forEach((cell, i) => add(row, "td", i % 4 === 0 ? { class: "number" } : {}, cell));
      });
      const coordinates = [0, 1].map((axis) => day.places.map((at) => at[axis]));
      const spans = coordinates.map((values) => [Math.min(...values), Math.max(...values)]);
      centre = spans.map(([low, high]) => (low + high) / 2);
      zoom = Math.max(1, Math.min(6, ...spans.map(([low, high], axis) => data.size[axis] / (high - low) / 1.5)));
    }
    redraw();
  }

  // Shows a view: its facilities, the towns and routes in their colours, and its legend.
  function showView(next) {
    view = next;
    const colours = new Map(view.sites.map(([id, site]) => [id, site.colour]));
    const positions = new Map(data.sites.map((site) => [site.id, site.at]));
    data.routes.forEach((route, i) => routes[i].setAttribute("stroke", colours.get(route.site) ?? "none"));
    flowLayer.replaceChildren();
    data.towns.forEach((town, i) => {
      const [name, colour] = view.legend[view.groups[i]] ?? ["", "#888888"];
      const isDestination = name && view !== data.clusters;
      areas[i].setAttribute("fill", colour);
      dots[i].setAttribute("stroke", colour);
      const group = name ? `${isDestination ? " → " : "\n"}${view.shares[i] ?? name}` : "";
      areas[i].dataset.tip = dots[i].dataset.tip = `${town.name}\n${town.about}${group}`;
      const destination = isDestination && positions.get(view.sites[view.groups[i]][0]);  // An outlet has no position.
      if (destination) add(flowLayer, "path", { d: `M${town.at}L${destination}`, stroke: colour });
    });
    for (const [station, plant] of view.onward) {
      add(flowLayer, "path", { class: "onward", d: `M${positions.get(station)}L${positions.get(plant)}`, stroke: colours.get(plant) });
    }
    byId("groups").replaceChildren();
    for (const [name, colour] of view.legend) {
      const entry = add(byId("groups"), "span");
      add(entry, "i", { style: `background: ${colour}` });
      entry.append(name);
    }
  }

  // The address holds what is shown, so Back, Forward and a shared link all restore the map and its controls together.
  function showAddress() {
    const wanted = new URLSearchParams(location.hash.slice(1));
    const chosen = (name, field) => data.views.some((view) => view[field] === wanted.get(name)) ? wanted.get(name) : data.views[0][field];
    const option = data.views.find((view) => view.key === chosen("option", "key") && view.fraction === chosen("fraction", "fraction"));
    const isPlan = option === data.views[0];
    const byCluster = isPlan && Boolean(data.clusters) && wanted.get("colours") === "clusters";
    if (optionSelect) optionSelect.value = option.key;
    if (fractionSelect) fractionSelect.value = option.fraction;
    colourSelect.value = byCluster ? "clusters" : "";
    byId("map-section").classList.toggle("alternative", !isPlan);
    byId("map-section").classList.toggle("by-cluster", byCluster);
    for (const row of document.querySelectorAll("tr[data-option]")) row.classList.toggle("shown", row.dataset.option === option.key);
    const viewName = [option.key, option.fraction].filter(Boolean).join(" ");
    for (const part of document.querySelectorAll("[data-view]")) part.hidden = part.dataset.view !== viewName;
    showView(byCluster ? data.clusters : option);
    const truck = Number(wanted.get("truck"));
    showTruck(isPlan && data.days[truck - 1] ? truck : 0);
  }

  function choose(changes) {
    const address = new URLSearchParams(location.hash.slice(1));
    for (const [name, value] of Object.entries(changes)) {
      if (value && value !== "0" || name === "option") address.set(name, value);
      else address.delete(name);
    }
    location.hash = address.size ? address : "option=" + data.views[0].key;  // An empty one would scroll to the top.
    showAddress();
  }

  function scrollToMap(option, truck) {
    choose({ option, truck });
    byId("map-section").scrollIntoView();
  }

  // Zooms about the pointer of `event`, or about the centre if there is no event. The factor 0 shows the whole map.
  function zoomBy(factor, event) {
    const frame = svg.getBoundingClientRect();
    const before = zoom;
    zoom = Math.min(MAX_ZOOM, Math.max(1, zoom * factor));
    const fixed = !event ? centre : [
      viewBox.x + viewBox.w * (event.clientX - frame.x) / frame.width,
      viewBox.y + viewBox.h * (event.clientY - frame.y) / frame.height,
    ];
    centre = zoom === 1 ? MAP_CENTRE : centre.map((at, axis) => fixed[axis] + (at - fixed[axis]) * before / zoom);
    redraw();
  }

  function showTooltip(event) {
    const text = event.target.dataset.tip;
    const frame = svg.getBoundingClientRect();
    tooltip.hidden = !text;
    tooltip.textContent = text ?? "";
    tooltip.style.left = `${Math.min(event.clientX - frame.x + 12, frame.width - tooltip.offsetWidth)}px`;
    tooltip.style.top = `${event.clientY - frame.y + 14}px`;
  }

  // The pointer shows tooltips, drags a zoomed map, and chooses a truck by its route.
  let dragFrom = null;  // the last event of a pointer that is down
  let wasDragged = false;
  svg.onpointerdown = (event) => {
    dragFrom = event;
    wasDragged = false;
    showTooltip(event);
  };
  svg.onpointerup = svg.onpointercancel = () => { dragFrom = null; };
  svg.onpointerleave = (event) => {
    dragFrom = null;
    if (event.pointerType === "mouse") tooltip.hidden = true;  // After a touch, the tooltip stays until the next one.
  };
  svg.onpointermove = (event) => {
    if (!dragFrom || zoom === 1) return showTooltip(event);
    const unitsPerPixel = viewBox.w / svg.clientWidth;
    const dx = event.clientX - dragFrom.clientX, dy = event.clientY - dragFrom.clientY;
    centre = [centre[0] - dx * unitsPerPixel, centre[1] - dy * unitsPerPixel];
    dragFrom = event;
    wasDragged = true;
    tooltip.hidden = true;
    redraw();
  };
  svg.onclick = (event) => { if (!wasDragged && event.target.dataset.truck) choose({ truck: event.target.dataset.truck }); };
  svg.ondblclick = (event) => zoomBy(2, event);
  svg.addEventListener("wheel", (event) => {
    if (zoom === 1 && !event.ctrlKey) return;  // Until the map is zoomed, the wheel scrolls the page.
    event.preventDefault();
    zoomBy(event.deltaY < 0 ? 1.25 : 0.8, event);
  }, { passive: false });

  // The controls around the map, and the rows of the report's tables.
  for (const button of document.querySelectorAll("[data-zoom]")) button.onclick = () => zoomBy(Number(button.dataset.zoom));
  for (const checkbox of document.querySelectorAll("[data-layer]")) {
    checkbox.onchange = () => svg.classList.toggle(`no-${checkbox.dataset.layer}`, !checkbox.checked);
    checkbox.onchange();
  }
  truckSelect.onchange = () => choose({ truck: truckSelect.value });
  colourSelect.onchange = () => choose({ colours: colourSelect.value });
  if (fractionSelect) fractionSelect.onchange = () => choose({ fraction: fractionSelect.value });
  if (optionSelect) optionSelect.onchange = () => choose({ option: optionSelect.value, truck: "" });
  for (const row of document.querySelectorAll("tr[data-option]")) row.onclick = () => scrollToMap(row.dataset.option);
  for (const row of document.querySelectorAll("tr[data-truck]")) {
    row.onclick = () => scrollToMap(data.views[0].key, row.dataset.truck);
  }
  addEventListener("resize", redraw);
  addEventListener("beforeprint", () => { isPrinting = true; redraw(); });
  addEventListener("afterprint", () => { isPrinting = false; redraw(); });

  addEventListener("hashchange", showAddress);
  addEventListener("pageshow", showAddress);

  showAddress();
  return scrollToMap;
}
