// The overview of all components, and the one that is chosen. All that it shows comes from the page's cards.

/** So many pixels of the viewer show its heading and its planes. */
const VIEWER_IN_SIGHT = 260;

class Components {
  constructor() {
    const byId = (id) => document.getElementById(id);
    this.controls = Object.fromEntries(
      ["method", "label-filter", "metric", "reverse", "least", "most"].map((id) => [id, byId(id)]),
    );
    [this.tiles, this.panel] = [byId("tiles"), byId("viewer")];
    this.viewer = byId("space") && new globalThis.Viewer(byId("maps"), byId("space").dataset);
    this.all = [...this.tiles.children].map((tile, rank) => {
      const card = document.querySelector(tile.hash);
      const facts = [...card.querySelectorAll(".facts span")];
      const metrics = new Map(facts.map((fact) => [fact.dataset.name, Number(fact.lastChild.textContent)]));
      return { tile, card, rank, method: card.dataset.method, number: Number(card.dataset.number), metrics };
    });
    this.chosen = this.all[0];
    // The script that labels components adds its keys, and what follows a choice.
    this.keys = { arrowleft: () => this.step(-1), arrowright: () => this.step(1) };
    this.onChosen = () => {};

    this.setUpControls();
    byId("previous").addEventListener("click", () => this.step(-1));
    byId("next").addEventListener("click", () => this.step(1));
    document.addEventListener("keydown", (event) => this.onKey(event));
    document.addEventListener("click", (event) => this.onClick(event));
    document.body.classList.add("has-script");

    // The page of a cleaned run opens with the components of its cleaning.
    if (byId("cleaning")) this.controls.method.value = "cleaning";
    this.arrange();
    const answer = byId("cleaning") ? null : document.querySelector(".answer.significant a");
    this.reveal(this.linkedBy(location.hash) ?? this.linkedBy(answer?.hash) ?? this.chosen);
    this.tiles.scrollTop = this.chosen.tile.offsetTop - 4;
  }

  setUpControls() {
    const { method, metric } = this.controls;
    for (const name of new Set(this.all.map((component) => component.method))) method.add(new Option(name));
    const metrics = this.all.flatMap((component) => [...component.metrics.keys()]);
    for (const name of new Set(metrics)) metric.add(new Option(name));
    for (const control of Object.values(this.controls)) control?.addEventListener("input", () => this.arrange());
    // After a drag, the arrow keys step through the components again.
    document.getElementById("threshold")?.addEventListener("pointerup", (event) => event.target.blur());
  }

  linkedBy(hash) {
    return this.all.find((component) => component.tile.hash === hash);
  }

  /** Applies the filters and the order to the overview. A metric is sorted from its highest value. */
  arrange() {
    const { least, most, reverse } = this.controls;
    const [method, label, metric] = ["method", "label-filter", "metric"].map((id) => this.controls[id]?.value);
    const value = (component) => (metric ? component.metrics.get(metric) : -component.rank);
    const isInRange = (number) =>
      number !== undefined && !(number < least.valueAsNumber) && !(number > most.valueAsNumber);
    const passes = (component) =>
      (!method || component.method === method) &&
      (!label || component.tile.dataset.label === label) &&
      (!metric || isInRange(value(component)));
    const direction = reverse.checked ? -1 : 1;
    this.listed = this.all.filter(passes).sort((a, b) => direction * (value(b) - value(a)));

    for (const component of this.all) {
      component.tile.hidden = !this.listed.includes(component);
      component.tile.querySelector(".value").textContent = metric ? value(component) : "";
    }
    this.tiles.prepend(...this.listed.map((component) => component.tile));
    least.disabled = !metric;
    most.disabled = !metric;
    document.getElementById("tally").textContent = `${this.listed.length} of ${this.all.length}`;
    if (this.listed.length) this.choose(this.listed.includes(this.chosen) ? this.chosen : this.listed[0]);
  }

  /** Chooses a component, and lifts the filters that hide it. */
  reveal(component) {
    if (!this.listed.includes(component)) {
      for (const id of ["label-filter", "metric"]) if (this.controls[id]) this.controls[id].value = "";
      this.controls.method.value &&= component.method;
      this.arrange();
    }
    this.choose(component);
  }

  choose(component) {
    this.chosen.tile.removeAttribute("aria-current");
    this.chosen = component;
    const { tile, card } = component;
    tile.setAttribute("aria-current", "true");
    const lowest = tile.offsetTop + tile.offsetHeight + 4 - this.tiles.clientHeight;
    this.tiles.scrollTop = Math.min(Math.max(this.tiles.scrollTop, lowest), tile.offsetTop - 4);

    const parts = { "#viewer h3": "h3", "#course": ".course", "#details": ".details" };
    for (const [target, source] of Object.entries(parts)) {
      document.querySelector(target).replaceChildren(...card.querySelector(source).cloneNode(true).childNodes);
    }
    this.viewer?.show(card.dataset.map ?? "", JSON.parse(card.dataset.peak ?? "[0, 0, 0]"));
    this.onChosen();
  }

  /** Steps within one method, so that nobody labels the components of the next one unawares. */
  step(by) {
    const ofMethod = this.listed.filter((component) => component.method === this.chosen.method);
    const next = ofMethod[ofMethod.indexOf(this.chosen) + by];
    if (next) this.choose(next);
    this.bringIntoSight();
  }

  /** Returns whether the viewer was in sight already. */
  bringIntoSight() {
    const { top } = this.panel.getBoundingClientRect();
    const wasInSight = top > -VIEWER_IN_SIGHT / 2 && top + Math.min(VIEWER_IN_SIGHT, innerHeight / 2) < innerHeight;
    if (!wasInSight) this.panel.scrollIntoView();
    return wasInSight;
  }

  onKey(event) {
    const isSliding = event.target.matches("input[type=range]") && event.key.startsWith("Arrow");
    const action = this.keys[event.key.toLowerCase()];
    if (!action || isSliding || event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    // A filter that kept the focus would act on the key as well.
    if (event.target.matches("select, input")) event.target.blur();
    action();
  }

  onClick(event) {
    const target = event.target.closest("a, button");
    const linked = this.linkedBy(target?.hash);
    if (linked) {
      event.preventDefault();
      this.reveal(linked);
      this.bringIntoSight();
    } else if (target?.dataset.place) {
      this.viewer.moveTo(JSON.parse(target.dataset.place));
    }
  }
}

globalThis.components = new Components();
