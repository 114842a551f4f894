// The report's map: plain SVG, so that it needs no tiles and prints as it looks. Sizes are in screen pixels.
function drawMap(data) {
  const byId = (id) => document.getElementById(id);
  const svg = byId("map"), optionChoice = byId("option"), truckChoice = byId("truck"), tip = byId("tip");
  const DIRECTIONS = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [1, 1], [-1, -1], [-1, 1]];
  const PRINT_WIDTH = 680, MOST_ZOOM = 40;
  let view = data.views[0], centre = data.size.map((side) => side / 2), zoom = 1, isPrinting = false, box;

  function add(parent, tag, attributes = {}, text) {
    const node = parent instanceof SVGElement
      ? document.createElementNS(svg.namespaceURI, tag) : document.createElement(tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    if (text !== undefined) node.textContent = text;
    return parent.appendChild(node);
  }
  const layer = (name) => add(svg, "g", { class: name });

  add(layer("land"), "path", { d: data.land });
  const areaLayer = layer("area"), roadLayer = layer("road"), flowLayer = layer("flow");
  const routeLayer = layer("route"), townLayer = layer("town"), overlay = layer("overlay");
  const areas = data.towns.map((town) => add(areaLayer, "path", { d: town.area }));
  const dots = data.towns.map((town) => add(townLayer, "path", { d: `M${town.at}h.01`, style: `--size: ${town.size}` }));
  for (const road of data.roads) add(roadLayer, "path", { d: road.path, "stroke-width": road.width });
  for (const flow of data.flows) add(flowLayer, "path", { d: `M${flow.at}L${flow.to}`, stroke: flow.colour });
  routeLayer.setAttribute("stroke-width", data.routes.length < 150 ? 1.5 : 0.8);
  const routes = data.routes.map((route) => add(routeLayer, "path", {
    d: route.path, stroke: route.colour, "data-truck": route.truck, "data-tip": truckChoice.options[route.truck].text,
  }));

  // Each label takes the nearest free place around its symbol, as on the slide.
  function labeller(width, height, taken) {
    const overlap = (a, b) => Math.abs(a.x - b.x) < (a.w + b.w) / 2 && Math.abs(a.y - b.y) < (a.h + b.h) / 2;
    const pen = document.createElement("canvas").getContext("2d");
    return (text, symbol, kind, reach) => {
      const font = kind === "site" ? `700 ${width < 500 ? 11 : 13}px sans-serif` : "italic 11px sans-serif";
      pen.font = font;
      const w = pen.measureText(text).width + 6, h = kind === "site" ? 19 : 17;
      for (let step = 0; step <= reach; step++) for (const [dx, dy] of DIRECTIONS) {
        const gap = (0.15 + step) * h;
        const x = symbol.x + dx * ((symbol.w + w) / 2 + gap), y = symbol.y + dy * ((symbol.h + h) / 2 + gap);
        const isInside = x > w / 2 && x < width - w / 2 && y > h / 2 && y < height - h / 2;
        if (!isInside || taken.some((other) => overlap({ x, y, w, h }, other))) continue;
        taken.push({ x, y, w, h });
        const from = `${symbol.x + dx * symbol.w / 2} ${symbol.y + dy * symbol.h / 2}`;
        if (step) add(overlay, "path", { class: "leader", d: `M${from}L${x - dx * w / 2} ${y - dy * h / 2}` });
        return add(overlay, "text", { class: `label ${kind}`, x, y, style: `font: ${font}` }, text);
      }
    };
  }

  function drawScale(width, height) {
    const most = box.w / 5 / data.unitsPerKm, power = 10 ** Math.floor(Math.log10(most));
    const km = [5, 2, 1].map((step) => step * power).find((length) => length <= most);
    const length = km * data.unitsPerKm * width / box.w;
    const scale = add(overlay, "g", { class: "scale", transform: `translate(12 ${height - 12})` });
    add(scale, "path", { d: `M0 -5v5h${length}v-5` });
    add(scale, "text", { x: length / 2, y: -10 }, `${km.toLocaleString(document.documentElement.lang)} km`);
    add(scale, "text", { x: 10, y: -30 }, "↑ N");
    return { x: 12 + length / 2, y: height - 30, w: length + 8, h: 44 };
  }

  // Symbols and labels keep their size on the screen, so they are laid out afresh whenever the view changes.
  function redraw() {
    const width = isPrinting ? PRINT_WIDTH : Math.max(200, svg.parentNode.clientWidth);
    const tallest = isPrinting ? 460 : Math.max(320, 0.82 * innerHeight);
    const height = Math.min(tallest, Math.max(0.6 * width, width * data.size[1] / data.size[0]));
    const unit = Math.max(data.size[0] / width, data.size[1] / height) / zoom;
    box = { x: centre[0] - width * unit / 2, y: centre[1] - height * unit / 2, w: width * unit, h: height * unit };
    svg.setAttribute("viewBox", `${box.x} ${box.y} ${box.w} ${box.h}`);
    svg.style.aspectRatio = width / height;
    svg.classList.toggle("zoomed", zoom > 1);
    overlay.replaceChildren();
    overlay.setAttribute("transform", `translate(${box.x} ${box.y}) scale(${unit})`);
    const spot = ([x, y], size) => ({ x: (x - box.x) / unit, y: (y - box.y) / unit, w: size, h: size });
    const square = ({ x, y, w }, attributes) =>
      add(overlay, "rect", { x: x - w / 2, y: y - w / 2, width: w, height: w, ...attributes });

    const states = new Map(view.sites), taken = [drawScale(width, height), { x: width - 25, y: 55, w: 50, h: 110 }];
    for (const site of data.sites.filter((site) => !states.has(site.id))) {
      square(spot(site.at, 7), { class: "closed", "data-tip": site.name });
    }
    for (const depot of data.depots) {
      const at = spot(depot.at, 10);
      add(overlay, "path", { class: "depot", d: `M${at.x} ${at.y - 6}l5.5 10h-11z`, "data-tip": depot.about });
      taken.push(at);
    }
    const opened = data.sites.filter((site) => states.has(site.id))
      .map((site) => ({ ...site, ...states.get(site.id) })).sort((a, b) => b.size - a.size);
    for (const site of opened) {
      taken.push(site.spot = spot(site.at, site.size * (width < 500 ? 0.75 : 1)));
      square(site.spot, { class: "facility", fill: site.colour, "data-tip": site.about });
    }
    const isShown = ({ x, y }) => x > 0 && x < width && y > 0 && y < height;
    const label = labeller(width, height, taken), names = new Set(opened.map((site) => site.name));
    for (const site of opened) if (isShown(site.spot)) label(site.name, site.spot, "site", 10);
    const day = data.days[truckChoice.value - 1];
    const places = day ? day.calls.map((call, i) => ({ name: call[2], at: day.places[i] })) : data.landmarks.slice(0, width / 70);
    taken.push(...places.map((place) => spot(place.at, 8)));
    places.forEach(({ name, at }, rank) => {
      if (!names.has(name) && isShown(spot(at, 8))) label(name, spot(at, 8), "place", day || !rank ? 4 : 0);
      names.add(name);
    });
  }

  function showTruck(number) {
    truckChoice.value = number;
    const day = data.days[number - 1], rows = byId("day").tBodies[0];
    svg.classList.toggle("one-truck", Boolean(day));
    data.routes.forEach((route, i) => routes[i].classList.toggle("chosen", route.truck === Number(number)));
    byId("day").hidden = !day;
    rows.replaceChildren();
    for (const call of day ? day.calls : []) {
      const row = add(rows, "tr");
      call.forEach((cell, i) => add(row, "td", i === 3 ? { class: "number" } : {}, cell));
    }
    [centre, zoom] = [data.size.map((side) => side / 2), 1];
    if (day) {
      const spans = [0, 1].map((axis) => day.places.map((at) => at[axis])).map((v) => [Math.min(...v), Math.max(...v)]);
      centre = spans.map(([low, high]) => (low + high) / 2);
      zoom = Math.max(1, Math.min(6, ...spans.map(([low, high], axis) => data.size[axis] / (high - low) / 1.5)));
    }
    redraw();
  }

  function showOption(key) {
    view = data.views.find((candidate) => candidate.key === key);
    const isPlan = view === data.views[0];
    if (optionChoice) optionChoice.value = key;
    byId("atlas").classList.toggle("alternative", !isPlan);
    truckChoice.disabled = !isPlan;
    data.towns.forEach((town, i) => {
      const [name, colour] = view.legend[view.towns[i]] ?? ["", "#999999"];
      areas[i].setAttribute("fill", colour);
      dots[i].setAttribute("stroke", colour);
      areas[i].dataset.tip = dots[i].dataset.tip = `${town.name}\n${town.about}${name && ` → ${name}`}`;
    });
    byId("clusters").replaceChildren();
    for (const [name, colour] of view.legend) {
      add(byId("clusters"), "span", {}, name).prepend(add(document.body, "i", { style: `background: ${colour}` }));
    }
    for (const row of document.querySelectorAll("tr[data-option]")) row.classList.toggle("shown", row.dataset.option === key);
    showTruck(0);
  }

  function zoomBy(factor, event) {
    const frame = svg.getBoundingClientRect(), before = zoom;
    zoom = Math.min(MOST_ZOOM, Math.max(1, zoom * factor));
    const fixed = event
      ? [box.x + box.w * (event.clientX - frame.x) / frame.width, box.y + box.h * (event.clientY - frame.y) / frame.height]
      : centre;
    centre = centre.map((at, axis) => zoom === 1 ? data.size[axis] / 2 : fixed[axis] + (at - fixed[axis]) * before / zoom);
    redraw();
  }

  function showTip(event) {
    const text = event.target.dataset.tip, frame = svg.getBoundingClientRect();
    tip.hidden = !text;
    tip.textContent = text ?? "";
    tip.style.left = `${Math.min(event.clientX - frame.x + 12, frame.width - tip.offsetWidth)}px`;
    tip.style.top = `${event.clientY - frame.y + 14}px`;
  }

  let grip = null, isDragged = false;
  svg.onpointerdown = (event) => { [grip, isDragged] = [event, false]; showTip(event); };
  svg.onpointerup = svg.onpointercancel = () => { grip = null; };
  svg.onpointerleave = (event) => { grip = null; tip.hidden = event.pointerType === "mouse" || tip.hidden; };
  svg.onpointermove = (event) => {
    if (!grip || zoom === 1) return showTip(event);
    const unit = box.w / svg.clientWidth;
    centre = [centre[0] - (event.clientX - grip.clientX) * unit, centre[1] - (event.clientY - grip.clientY) * unit];
    [grip, isDragged, tip.hidden] = [event, true, true];
    redraw();
  };
  svg.onclick = (event) => { if (!isDragged && event.target.dataset.truck) showTruck(event.target.dataset.truck); };
  svg.ondblclick = (event) => zoomBy(2, event);
  svg.addEventListener("wheel", (event) => {
    if (zoom === 1 && !event.ctrlKey) return;  // the page scrolls past a map that is not in use
    event.preventDefault();
    zoomBy(event.deltaY < 0 ? 1.25 : 0.8, event);
  }, { passive: false });
  for (const button of document.querySelectorAll("[data-zoom]")) button.onclick = () => zoomBy(Number(button.dataset.zoom));
  for (const box of document.querySelectorAll("[data-layer]")) {
    (box.onchange = () => svg.classList.toggle(`no-${box.dataset.layer}`, !box.checked))();
  }
  truckChoice.onchange = () => showTruck(truckChoice.value);
  if (optionChoice) optionChoice.onchange = () => showOption(optionChoice.value);
  const goTo = (key, truck = 0) => { showOption(key); showTruck(truck); byId("atlas").scrollIntoView(); };
  for (const row of document.querySelectorAll("tr[data-option]")) row.onclick = () => goTo(row.dataset.option);
  for (const row of document.querySelectorAll("tr[data-truck]")) row.onclick = () => goTo(data.views[0].key, row.dataset.truck);
  addEventListener("resize", redraw);
  addEventListener("beforeprint", () => { isPrinting = true; redraw(); });
  addEventListener("afterprint", () => { isPrinting = false; redraw(); });
  showOption(view.key);
  return goTo;
}
