// Labelling the components of a run, and showing what has been removed, corrected and not yet applied.

class Labelling {
  constructor(components) {
    this.components = components;
    this.run = document.getElementById("run").dataset;
    const cleaning = document.getElementById("cleaning")?.dataset;
    this.methods = new Map();
    for (const { dataset } of document.querySelectorAll(".labelled")) {
      const isCleaning = Boolean(cleaning) && dataset.method === "cleaning";
      const labels = new globalThis.Labels(isCleaning ? cleaning : dataset);
      this.methods.set(dataset.method, { name: dataset.method, exported: dataset.export, isCleaning, labels });
    }
    this.cleaning = cleaning && this.methods.get("cleaning").labels;
    this.onShown = () => {};

    for (const button of document.querySelectorAll("button[data-label]")) {
      button.addEventListener("click", () => this.label(button.dataset.label));
      components.keys[button.dataset.label[0]] = () => this.labelIfInSight(button.dataset.label);
    }
    const actions = {
      save: () => this.save(),
      discard: () => this.chosen().labels.setAll(this.chosen().labels.applied),
      reset: () => this.chosen().labels.setAll(this.chosen().labels.automatic),
    };
    for (const [id, action] of Object.entries(actions)) {
      document.getElementById(id).addEventListener("click", () => {
        action();
        this.show();
      });
    }
    for (const event of ["storage", "focus", "pageshow"]) addEventListener(event, () => this.refresh());
    components.onChosen = () => this.show();
    this.show();
    // After a reload, a browser may have restored the filter by label.
    components.arrange();
  }

  /** The method of the component that is chosen. */
  chosen() {
    return this.methods.get(this.components.chosen.method);
  }

  /** Takes in what other tabs have changed. */
  refresh() {
    for (const { labels } of this.methods.values()) labels.update({});
    this.show();
  }

  label(label) {
    this.chosen().labels.set(this.components.chosen.number, label);
    this.show();
  }

  /** A key that is pressed while the component cannot be seen only shows it. */
  labelIfInSight(label) {
    if (this.components.bringIntoSight() && !this.components.chosen.tile.hidden) this.label(label);
  }

  file({ name, exported, labels }) {
    return globalThis.LabelFile.ofMethod(this.run.input, name, exported, labels);
  }

  save() {
    this.chosen().labels.set("saved", true);
    this.file(this.chosen()).save();
  }

  show() {
    for (const { tile, method, number } of this.components.all) {
      const { labels, isCleaning } = this.methods.get(method);
      tile.dataset.label = labels.get(number);
      tile.classList.toggle("removed", isCleaning && labels.applied(number) === "noise");
      tile.classList.toggle("corrected", labels.get(number) !== labels.automatic(number));
      tile.classList.toggle("pending", isCleaning && labels.get(number) !== labels.applied(number));
    }
    const [method, { number }] = [this.chosen(), this.components.chosen];
    const { labels, isCleaning, name } = method;
    for (const button of document.querySelectorAll("button[data-label]")) {
      button.setAttribute("aria-pressed", button.dataset.label === labels.get(number));
    }
    const texts = {
      status: isCleaning ? this.stateInScan(labels, number) : "Nothing is removed by this method's labels.",
      save: `Save the labels of ${name}`,
      progress: this.progress(method),
      how: this.instructions(method),
      command: this.command(method),
    };
    for (const [id, text] of Object.entries(texts)) document.getElementById(id).textContent = text;
    document.getElementById("status").classList.toggle("pending", isCleaning && labels.notApplied().includes(number));
    Object.assign(document.getElementById("discard"), { hidden: !isCleaning, disabled: !labels.notApplied().length });
    document.getElementById("reset").disabled = !labels.corrected().length;
    this.onShown();
  }

  stateInScan(labels, number) {
    const [label, applied] = [labels.get(number), labels.applied(number)];
    const state = applied === "noise" ? "Removed from the cleaned scan." : "Kept in the cleaned scan.";
    if (label !== applied) return `${state} Now labelled ${label}, which is not yet applied.`;
    return label === labels.automatic(number) ? state : `${state} Corrected to ${label}.`;
  }

  progress({ labels, isCleaning }) {
    const count = (label) => `${labels.numbers.filter((number) => labels.get(number) === label).length} ${label}`;
    const pending = labels.notApplied().map((number) => `c${number} (${labels.get(number)})`);
    const sentences = [["signal", "noise", "unknown"].map(count).join(", ")];
    if (isCleaning && pending.length) sentences.push(`Not yet applied: ${pending.join(", ")}`);
    if (!labels.isRemembered) sentences.push("This browser will not remember them, so save before you leave");
    return `${sentences.join(". ")}.`;
  }

  instructions({ isCleaning }) {
    const start = "Save, and run this where the file is.";
    if (!isCleaning) return `${start} It writes a scan of its own, without the components that are labelled noise.`;
    const study = document.getElementById("run").hidden ? "" : " The page of all runs saves a whole study in one file.";
    return `${start} It redoes the cleaned scan and any group; then reload this page.${study}`;
  }

  command(method) {
    const [file, { home, top }] = [this.file(method), this.run];
    if (method.isCleaning) return file.relabelCommand(home + top);
    const out = file.name.replace(/_labels_(\w+)\.txt$/, "_denoised_$1.nii.gz");
    return `voxsep denoise ${globalThis.LabelFile.folderAt(home + method.name)} --labels ${file.name} --out ${out}`;
  }
}

globalThis.labelling = new Labelling(globalThis.components);
