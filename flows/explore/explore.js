// Sends the user's actions to the server, and shows the server's state. All tabs show the same, since none has a state of its own.
// The HTML that is inserted here comes from parts.html.jinja, which has escaped all of the users' text.

const original = section.plan;
const shown = { number: 0, drawn: 0 };
const placeMark = L.circleMarker([0, 0], { radius: 9, color: "#cc3311", interactive: false });

async function ask(path, parameters = {}, options = {}) {
  const query = new URLSearchParams({ ...parameters, language: document.documentElement.lang });
  try {
    const response = await fetch(`${path}?${query}`, options);
    if (response.status === 403) throw new Error("Another server has taken the port.");
    byId("offline").hidden = true;
    return response;
  } catch (error) {
    byId("offline").hidden = false;
    throw error;
  }
}

function tell(message, isFault = false) {
  Object.assign(byId("message"), { hidden: !message, textContent: message ?? "" }).classList.toggle("fault", isFault);
}
byId("message").onclick = () => tell();

// Each action waits for the one before it, so quick clicks arrive in their order.
let lastAction = Promise.resolve();
function act({ do: name, waiting, ...fields }) {
  return lastAction = lastAction.then(async () => {
    tell(waiting);
    const response = await ask("action", {}, { method: "POST", body: JSON.stringify({ do: name, fields }) });
    tell((await response.json()).message, !response.ok);
    return response.ok;
  }).catch(() => tell());
}

// Replaces an element's content only if it has changed, and does not let the keyboard's focus fall off the page.
function fill(element, html) {
  if (element.html === html) return;
  const hadFocus = element.contains(document.activeElement);
  element.innerHTML = element.html = html;
  if (hadFocus) (element.querySelector("[aria-current=true], button") ?? byId("site")).focus();
}

function show(state) {
  Object.assign(shown, { number: state.number, drawn: state.drawn });
  for (const [id, html] of Object.entries(state.parts)) fill(byId(id), html);
  if ("plan" in state) section.setPlan(state.plan ?? original, original);
  document.body.classList.toggle("no-plan", !state.hasPlan);
  document.querySelector(`[name=mode][value=${state.isExact ? "exact" : "best"}]`).checked = true;
  byId("undo").disabled = !state.canUndo;
  byId("clear").disabled = !state.hasChanges;
  const [keep, save] = byId("keep").querySelectorAll("button");
  keep.disabled = !state.hasChanges;
  save.disabled = !state.hasChanges || !state.hasPlan;
  byId("compare").hidden = !byId("kept").children.length;
  showSites(state.sites);
  if (byId("comparison").html) showComparison().catch(() => {});  // `ask` has shown that the server is gone.
}

// A site that has just been added is chosen, since it is the one that the user will want to change.
function showSites(sites) {
  const select = byId("site"), known = [...select.options].map((option) => option.value);
  if (JSON.stringify(sites) === select.sites) return;
  select.sites = JSON.stringify(sites);
  const chosen = known.length && sites.find(([id]) => !known.includes(id))?.[0] || select.value;
  sites.sort((a, b) => a[1].localeCompare(b[1]));
  select.replaceChildren(new Option(select.dataset.none, ""), ...sites.map(([id, name]) => new Option(name, id)));
  chooseSite(chosen);
}

async function chooseSite(site) {
  byId("site").value = site;
  if (byId("site").selectedIndex < 0) byId("site").value = site = "";
  const html = site && await (await ask("site", { site })).text();
  if (byId("site").value === site) fill(byId("site-forms"), html);
}

async function showComparison() {
  const { number } = shown;
  const html = byId("compare").hidden ? "" : await (await ask("comparison")).text();
  if (number === shown.number || !byId("comparison").html) fill(byId("comparison"), html);
}

document.addEventListener("submit", async (event) => {
  event.preventDefault();
  const form = event.target;
  const isDone = await act({ ...form.dataset, ...event.submitter?.dataset, ...Object.fromEntries(new FormData(form)) });
  if (isDone && form.id === "new-site") form.reset();
  if (isDone && form.id !== "keep") byId("status").scrollIntoView({ block: "nearest" });
});
document.addEventListener("click", ({ target }) => { if (target.dataset.do && !target.form && !target.elements) act(target.dataset); });
document.addEventListener("keydown", (event) => {
  if ((event.ctrlKey || event.metaKey) && event.key === "z" && event.target.type !== "text") act({ do: "undo" });
});
for (const radio of document.getElementsByName("mode")) radio.onchange = () => act({ do: "mode", mode: radio.value });
byId("site").onchange = ({ target }) => chooseSite(target.value);
byId("compare").onclick = async () => {
  await showComparison();
  byId("comparison").querySelector("h2")?.focus();
};
section.map.on("site", async ({ id }) => {
  byId("new-site")?.reset();
  await chooseSite(id);
  (byId("site-forms").querySelector("select, input, button") ?? byId("site")).focus();
});
section.map.on("place", ({ at }) => {
  const form = byId("new-site");
  if (!form) return;
  Object.assign(form.dataset, { x: at.lng, y: at.lat });
  form.hidden = false;
  form.onreset = () => { form.hidden = true; placeMark.remove(); };
  placeMark.setLatLng(at).addTo(section.map.map);
  form.elements.name.focus({ preventScroll: true });
});

(async () => {
  for (;;) {
    try {
      show(await (await ask("state", { seen: byId("offline").hidden ? shown.number : 0, drawn: shown.drawn })).json());
    } catch (error) {
      if (byId("offline").hidden) reportError(error);
      await new Promise((wake) => setTimeout(wake, 1500));
    }
  }
})();

// On paper nothing can be unfolded.
addEventListener("beforeprint", () => { for (const details of document.querySelectorAll("details:not(#region)")) details.open = true; });
