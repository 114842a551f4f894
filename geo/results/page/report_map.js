// Draws the report's map from the data of webmap.py, and returns a function that shows an option or a truck's day on it.
// The map is plain SVG, so that it needs no tiles and prints as it looks. The data's positions are in map units.
// The overlay holds the symbols and labels, and is measured in screen pixels. A box is a centre (x, y) and a size (w, h).
function drawMap(data) {
  const DIRECTIONS = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [1, 1], [-1, -1], [-1, 1]];  // for labels, the best first
  const PRINT_WIDTH = 680, PRINT_HEIGHT = 460;  // pixels
  const NARROW_WIDTH = 500;  // pixels; a narrower map has smaller symbols and labels
  const MAX_ZOOM = 40;
  const MAP_CENTRE = data.size.map((side) => side / 2);

  const byId = (id) => document.getElementById(id);
  const svg = byId("map");
  const optionSelect = byId("option");  // null if the plan is the only option
  const truckSelect = byId("truck");
  const tooltip = byId("tip");

  let view = data.views[0];  // the option that is shown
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
  for (const flow of data.flows) add(flowLayer, "path", { d: `M${flow.at}L${flow.to}`, stroke: flow.colour });
  const routeLayer = addLayer("route");
  routeLayer.setAttribute("stroke-width", data.routes.length < 150 ? 1.5 : 0.8);
  const routes = data.routes.map((route) => add(routeLayer, "path", {
    d: route.path, stroke: route.colour, "data-truck": route.truck, "data-tip": truckSelect.options[route.truck].text,
  }));
  // A town's dot is a very short line with round ends, because a stroke can keep its width at every zoom.
  const townLayer = addLayer("town");
  const dots = data.towns.map((town) => add(townLayer, "path", { d: `M${town.at}h.01`, style: `--size: ${town.size}` }));
  const overlay = addLayer("overlay");

  // Returns a function that puts a label in the nearest free place around its symbol, as maps/labels.py does.
  function labelPlacer(width, height, taken) {
    const overlap = (a, b) => Math.abs(a.x - b.x) < (a.w + b.w) / 2 && Math.abs(a.y - b.y) < (a.h + b.h) / 2;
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
    drawLabels(width, height, boxAt, taken, facilities);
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
      addSquare(site.box, { class: "facility", fill: site.colour, "data-tip": site.about });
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
    const rows = byId("day").tBodies[0];
    rows.replaceChildren();
    centre = MAP_CENTRE;
    zoom = 1;
    if (day) {
      for (const call of day.calls) {
        const row = add(rows, "tr");
        call.forEach((cell, i) => add(row, "td", i === 3 ? { class: "number" } : {}, cell));
      }
      const coordinates = [0, 1].map((axis) => day.places.map((at) => at[axis]));
      const spans = coordinates.map((values) => [Math.min(...values), Math.max(...values)]);
      centre = spans.map(([low, high]) => (low + high) / 2);
      zoom = Math.max(1, Math.min(6, ...spans.map(([low, high], axis) => data.size[axis] / (high - low) / 1.5)));
    }
    redraw();
  }

  // Shows the option with this letter: its facilities, the towns in their colours, and its legend.
  function showOption(key) {
    view = data.views.find((candidate) => candidate.key === key);
    const isPlan = view === data.views[0];
    if (optionSelect) optionSelect.value = key;
    byId("map-section").classList.toggle("alternative", !isPlan);
    truckSelect.disabled = !isPlan;
    data.towns.forEach((town, i) => {
      const [name, colour] = view.legend[view.towns[i]] ?? ["", "#999999"];
      areas[i].setAttribute("fill", colour);
      dots[i].setAttribute("stroke", colour);
      areas[i].dataset.tip = dots[i].dataset.tip = `${town.name}\n${town.about}${name ? ` → ${name}` : ""}`;
    });
    byId("clusters").replaceChildren();
    for (const [name, colour] of view.legend) {
      const entry = add(byId("clusters"), "span");
      add(entry, "i", { style: `background: ${colour}` });
      entry.append(name);
    }
    for (const row of document.querySelectorAll("tr[data-option]")) row.classList.toggle("shown", row.dataset.option === key);
    showTruck(0);
  }

  function scrollToMap(key, truck = 0) {
    showOption(key);
    showTruck(truck);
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
  svg.onclick = (event) => { if (!wasDragged && event.target.dataset.truck) showTruck(event.target.dataset.truck); };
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
  truckSelect.onchange = () => showTruck(truckSelect.value);
  if (optionSelect) optionSelect.onchange = () => showOption(optionSelect.value);
  for (const row of document.querySelectorAll("tr[data-option]")) row.onclick = () => scrollToMap(row.dataset.option);
  for (const row of document.querySelectorAll("tr[data-truck]")) {
    row.onclick = () => scrollToMap(data.views[0].key, row.dataset.truck);
  }
  addEventListener("resize", redraw);
  addEventListener("beforeprint", () => { isPrinting = true; redraw(); });
  addEventListener("afterprint", () => { isPrinting = false; redraw(); });

  showOption(view.key);
  return scrollToMap;
}
