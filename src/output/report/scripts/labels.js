// The labels of one fit: voxsep's, those that have been applied, and the changes that this browser remembers.

const LABELS = ["signal", "noise", "unknown"];

class Labels {
  /** `facts` has the `key` of the fit, its `automatic` labels and, for a cleaning, those that have been `applied`. */
  constructor(facts) {
    // The key is a hash of the time courses, so labels never pass to another fit.
    this.key = facts.key;
    const [automatic, applied] = [facts.automatic, facts.applied ?? facts.automatic].map((list) => list.split(" "));
    this.numbers = Array.from({ length: Number(facts.count ?? automatic.length) }, (_, index) => index + 1);
    this.automatic = (number) => automatic[number - 1] || "unknown";
    this.applied = (number) => applied[number - 1] || "unknown";
    this.appliedAt = Date.parse(facts.changedAt) || 0;
    this.isReviewed = "reviewed" in facts;
    // Each entry is a value and the time when it was set. Its name is a component's number, "done", "opened" or "saved".
    this.entries = {};
    this.update({});
  }

  /** Joins `entries` with those of this page and of the browser's storage, which another tab may have changed. */
  update(entries) {
    this.takeLatest(entries);
    try {
      const name = `voxsep labels ${this.key}`;
      this.takeLatest(JSON.parse(localStorage.getItem(name)) ?? {});
      if (Object.keys(this.entries).length) localStorage.setItem(name, JSON.stringify(this.entries));
      this.isRemembered = true;
    } catch {
      this.isRemembered = false;
    }
  }

  /** The parameters with which a link carries the entries to a page that may not share this one's storage. */
  forLink() {
    return { key: this.key, entries: JSON.stringify(this.entries) };
  }

  /** Takes the entries from the `parameters` of such a link, and returns whether they were for this fit. */
  takeFromLink(parameters) {
    const isForThisFit = parameters.get("key") === this.key;
    if (isForThisFit) this.update(JSON.parse(parameters.get("entries")));
    return isForThisFit;
  }

  takeLatest(entries) {
    for (const [name, entry] of Object.entries(entries)) {
      // Version 0.3 stored a label without its time.
      const [value, time] = Array.isArray(entry) ? entry : [entry, 1];
      if (time > (this.entries[name]?.[1] ?? 0)) this.entries[name] = [value, time];
    }
  }

  set(name, value) {
    this.update({});
    // The clock of the computer that applied the labels may be ahead of this one.
    const times = Object.values(this.entries).map(([, time]) => time + 1);
    this.update({ [name]: [value, Math.max(Date.now(), this.appliedAt + 1, ...times)] });
  }

  /** The value of an entry, unless it has been saved and the results have been reviewed since. */
  recent(name) {
    const [value, time] = this.entries[name] ?? [];
    return time > Math.min(this.appliedAt, this.entries.saved?.[1] ?? 0) ? value : undefined;
  }

  get(number) {
    const label = this.recent(number);
    return LABELS.includes(label) ? label : this.applied(number);
  }

  /** Gives each component the label that `labelOf` returns for its number. */
  setAll(labelOf) {
    this.update({});
    for (const number of this.numbers) if (this.get(number) !== labelOf(number)) this.set(number, labelOf(number));
  }

  corrected() {
    return this.numbers.filter((number) => this.get(number) !== this.automatic(number));
  }

  notApplied() {
    return this.numbers.filter((number) => this.get(number) !== this.applied(number));
  }

  isDone() {
    return this.recent("done") ?? this.isReviewed;
  }

  /** Of several saved files, the one with the latest such time counts. */
  timeOfLastChange() {
    const times = this.numbers.map((number) => this.entries[number]?.[1] ?? 0);
    return new Date(Math.max(this.appliedAt, ...times)).toISOString();
  }
}

globalThis.Labels = Labels;
