// The overview of all components, and the one that is chosen. All that it shows comes from the page's cards.

const byId = (id) => document.getElementById(id);
const viewer = byId("space") && new globalThis.Viewer(byId("maps"), byId("space").dataset);
const labelsByMethod = new Map();
for (const { dataset } of document.querySelectorAll(".labelled")) {
  labelsByMethod.set(dataset.method, new globalThis.Labels(dataset, byId("review").dataset.home));
}

const components = [...document.querySelectorAll(".tile")].map((tile, rank) => {
  const card = document.querySelector(tile.hash);
  const facts = [...card.querySelectorAll(".facts span")];
  const metrics = new Map(facts.map((fact) => [fact.dataset.name, Number(fact.lastChild.textContent)]));
  const { method, number } = card.dataset;
  return { tile, card, rank, method, number, metrics, labels: labelsByMethod.get(method) };
});
let listed = components;
let chosen = components[0];

function labelOf(component) {
  return component.labels?.get(component.number);
}

/** Applies the filters and the order to the overview. A metric is sorted from its highest value. */
function arrange() {
  const [method, label, metric] = ["method", "label-filter", "metric"].map((id) => byId(id)?.value);
  const value = (component) => (metric ? component.metrics.get(metric) : -component.rank);
  const [least, most] = [byId("least").valueAsNumber, byId("most").valueAsNumber];
  const isInRange = (number) => number !== undefined && !(number < least) && !(number > most);
  const passes = (component) =>
    (!method || component.method === method) &&
    (!label || labelOf(component) === label) &&
    (!metric || isInRange(value(component)));
  const direction = byId("reverse").checked ? -1 : 1;
  listed = components.filter(passes).sort((a, b) => direction * (value(b) - value(a)));

  for (const component of components) {
    component.tile.hidden = !listed.includes(component);
    component.tile.querySelector(".value").textContent = metric ? value(component) : "";
  }
  byId("tiles").append(...listed.map((component) => component.tile));
  byId("least").disabled = !metric;
  byId("most").disabled = !metric;
  byId("tally").textContent = `${listed.length} of ${components.length}`;
  if (listed.length && !listed.includes(chosen)) choose(listed[0]);
}

function choose(component) {
  chosen.tile.removeAttribute("aria-current");
  chosen = component;
  const { tile, card } = component;
  tile.setAttribute("aria-current", "true");
  const tiles = byId("tiles");
  const lowest = tile.offsetTop + tile.offsetHeight + 4 - tiles.clientHeight;
  tiles.scrollTop = Math.min(Math.max(tiles.scrollTop, lowest), tile.offsetTop - 4);

  const parts = { "#viewer h3": "h3", "#course": ".course", "#details": ".details" };
  for (const [target, source] of Object.entries(parts)) {
    document.querySelector(target).replaceChildren(...card.querySelector(source).cloneNode(true).childNodes);
  }
  viewer?.show(card.dataset.map ?? "", JSON.parse(card.dataset.peak ?? "[0, 0, 0]"));
  showLabels();
}

function step(by) {
  const next = listed[listed.indexOf(chosen) + by];
  if (next) choose(next);
}

function showLabels() {
  if (!chosen.labels) return;
  for (const component of components) component.tile.dataset.label = labelOf(component);
  for (const button of document.querySelectorAll("button[data-label]")) {
    button.setAttribute("aria-pressed", button.dataset.label === labelOf(chosen));
  }
  byId("save").textContent = `Save the labels of ${chosen.method}`;
  byId("progress").textContent = chosen.labels.progress();
  byId("command").textContent = chosen.labels.command();
}

function setLabel(label) {
  chosen.labels?.set(chosen.number, label);
  showLabels();
}

function onKey(event) {
  const isTyping = event.target.matches("select, input[type=number]");
  const isSliding = event.target.matches("input[type=range]") && event.key.startsWith("Arrow");
  if (isTyping || isSliding || event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey) return;
  const actions = {
    arrowleft: () => step(-1),
    arrowright: () => step(1),
    s: () => setLabel("signal"),
    n: () => setLabel("noise"),
    u: () => setLabel("unknown"),
  };
  const action = actions[event.key.toLowerCase()];
  if (action) {
    event.preventDefault();
    action();
  }
}

function onClick(event) {
  const target = event.target.closest("a, button");
  const linked = components.find((component) => component.tile.hash === target?.hash);
  if (linked) {
    event.preventDefault();
    choose(linked);
    if (!target.matches(".tile")) byId("viewer").scrollIntoView({ block: "nearest" });
  } else if (target?.dataset.label) {
    setLabel(target.dataset.label);
  } else if (target?.dataset.place) {
    viewer.moveTo(JSON.parse(target.dataset.place));
  }
}

for (const method of new Set(components.map((component) => component.method))) byId("method").add(new Option(method));
for (const metric of new Set(components.flatMap((component) => [...component.metrics.keys()])))
  byId("metric").add(new Option(metric));
for (const control of document.querySelectorAll(".controls.scripted :is(select, input)"))
  control.addEventListener("input", arrange);
byId("previous").addEventListener("click", () => step(-1));
byId("next").addEventListener("click", () => step(1));
byId("save")?.addEventListener("click", () => chosen.labels.save());
document.addEventListener("keydown", onKey);
document.addEventListener("click", onClick);
document.body.classList.add("has-script");
arrange();
// The page of a cleaned run opens with the components of its cleaning, which come first.
const answer = byId("cleaning") ? null : document.querySelector(".answer.significant a");
const wanted = location.hash || answer?.hash;
choose(components.find((component) => component.tile.hash === wanted) ?? chosen);
