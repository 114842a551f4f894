// Gives a report its contents, its charts and its printed annex.

for (const [number, heading] of document.querySelectorAll("main h2").entries()) {
  heading.id = `section-${number + 1}`;
  const entry = add(byId("contents").lastElementChild, "li", { class: heading.closest(".print") ? "print" : "" });
  add(entry, "a", { href: `#${heading.id}` }, heading.textContent);
}
byId("show-contents").onclick = ({ target }) => {
  target.ariaExpanded = byId("contents").classList.toggle("open");
  byId("contents").querySelector("a").focus();
};

// Plotly takes longer to start than the rest of the page, and the first screen has no chart, so it starts when one is near.
function drawChart(element) {
  if (element.data) return;
  if (!window.Plotly) add(document.body, "script", {}, byId("plotly-source").text);
  const { data, layout } = charts[element.id];
  Plotly.newPlot(element, data, layout, { responsive: true, displayModeBar: false });
  if (element.id === "trade-off") element.on("plotly_click", ({ points }) => section.scrollTo({ option: points[0].customdata }));
}
addEventListener("load", () => {
  const draw = (entries) => entries.forEach((entry) => entry.isIntersecting && drawChart(entry.target));
  const watcher = new IntersectionObserver(draw, { rootMargin: "600px" });
  for (const [id, { layout }] of Object.entries(charts)) {
    byId(id).style.minHeight = `${layout.height}px`;  // Otherwise a link to a section would miss it.
    watcher.observe(byId(id));
  }
});

// On paper nothing can be unfolded, so whatever is folded on the screen follows as an annex.
const folded = [...document.querySelectorAll("main details:not(.stays)")].map((details) => {
  const [summary, ...parts] = details.children;
  summary.dataset.note = document.querySelector("main").dataset.inAnnex;
  return { details, summary, parts };
});
addEventListener("beforeprint", () => {
  byId("annex").replaceChildren(byId("annex").firstElementChild);
  for (const { summary, parts } of folded) {
    add(byId("annex"), "h3", {}, summary.textContent);
    byId("annex").append(...parts);
  }
  document.body.classList.add("printing");
  for (const id of Object.keys(charts)) {
    drawChart(byId(id));
    Plotly.relayout(id, { width: 680 });
  }
});
addEventListener("afterprint", () => {
  for (const { details, parts } of folded) details.append(...parts);
  for (const id of Object.keys(charts)) Plotly.relayout(id, { width: null, autosize: true });
  document.body.classList.remove("printing", "towns-only");
});
