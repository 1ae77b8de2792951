// The page of a study: it leads from run to run, shows how far the review is, and saves all of it in one file.

class Study {
  constructor() {
    this.runs = [...document.querySelectorAll("#study [data-input]")].map(({ dataset }) => ({
      input: dataset.input,
      page: dataset.page,
      labels: dataset.key ? new globalThis.Labels(dataset) : null,
    }));
    this.cleaned = this.runs.filter((run) => run.labels);
    document.body.classList.add("has-script");
    for (const event of ["storage", "focus", "pageshow"]) addEventListener(event, () => this.show());
    for (const event of ["click", "auxclick", "contextmenu"]) addEventListener(event, (used) => this.onLink(used));
    document.getElementById("save")?.addEventListener("click", () => this.save());
    this.arrive(new URLSearchParams(location.hash.slice(1)));
    this.show();
  }

  /** Takes the labels that the link from a run has brought, and goes on to the run that it asks for. */
  arrive(link) {
    const position = this.runs.findIndex((run) => run.input === link.get("from"));
    if (position < 0) return;
    const { labels } = this.runs[position];
    if (labels?.takeFromLink(link)) labels.set("opened", false);
    const next = this.runs[position + ({ previous: -1, next: 1 }[link.get("go")] ?? Number.NaN)];
    if (next) {
      next.labels?.set("opened", true);
      location.replace(this.linkTo(next));
    } else {
      document.getElementById("review")?.scrollIntoView();
    }
  }

  linkTo(run) {
    const place = `${this.runs.indexOf(run) + 1} of ${this.runs.length}`;
    return `${run.page}#${new URLSearchParams({ place, ...run.labels?.forLink() })}`;
  }

  onLink(event) {
    const link = event.target.closest?.("a");
    const run = this.runs.find(({ page }) => link?.getAttribute("href").split("#")[0] === page);
    if (!run) return;
    run.labels?.set("opened", true);
    link.href = this.linkTo(run);
    this.show();
  }

  /** The runs that go into the file. */
  reviewed() {
    return this.cleaned.filter(
      ({ labels }) => labels.isDone() || labels.corrected().length || labels.notApplied().length,
    );
  }

  save() {
    for (const { labels } of this.cleaned) labels.update({});
    const runs = this.reviewed();
    for (const { labels } of runs) labels.set("saved", true);
    globalThis.LabelFile.ofStudy(runs).save();
    this.show();
  }

  show() {
    if (!this.cleaned.length) return;
    const rows = [...document.querySelectorAll("#review tbody tr")];
    const cellsByInput = new Map(rows.map((row) => [row.cells[0].textContent, row.cells]));
    for (const { input, labels } of this.cleaned) {
      labels.update({});
      const cell = cellsByInput.get(input)[1];
      cell.dataset.written ??= cell.textContent;
      cell.textContent = this.stateOf(labels) || (labels.isReviewed ? "" : cell.dataset.written);
    }
    const count = (holds) => this.cleaned.filter(({ labels }) => holds(labels)).length;
    const [done, pending] = [count((labels) => labels.isDone()), count((labels) => labels.notApplied().length)];
    const reviewed = this.reviewed();
    const texts = {
      save: `Save the labels of ${reviewed.length} ${reviewed.length === 1 ? "run" : "runs"}`,
      progress: `${done} of ${this.cleaned.length} runs are done. Runs with changes that are not yet applied: ${pending}.`,
      command: globalThis.LabelFile.ofStudy(reviewed).relabelCommand(""),
    };
    if (!this.cleaned[0].labels.isRemembered)
      texts.progress = "This browser remembers nothing, so save a file on each run's page.";
    for (const [id, text] of Object.entries(texts)) document.getElementById(id).textContent = text;
    document.getElementById("save").disabled = !reviewed.length;
    document.getElementById("applying").hidden = !reviewed.length;
  }

  stateOf(labels) {
    const counts = { corrected: labels.corrected().length, "not yet applied": labels.notApplied().length };
    const parts = Object.entries(counts).flatMap(([words, count]) => (count ? [`${count} ${words}`] : []));
    if (labels.isDone()) parts.unshift("done");
    if (labels.entries.opened?.[0] && !labels.isDone()) parts.unshift("opened");
    return parts.join(", ");
  }
}

globalThis.study = new Study();
