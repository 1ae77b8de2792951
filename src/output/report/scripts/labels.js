// The labels of one method's components: kept in the browser, and saved as a file for FSLeyes and `voxsep denoise`.

const LINES = { signal: "Signal, False", noise: "Unclassified noise, True", unknown: "Unknown, False" };

/** As one word of a shell command. */
function quoted(text) {
  return /^[\w./][\w./:-]*$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

class Labels {
  /** `facts` is the data set of the method's element, and `home` the way from this page to the input's folder. */
  constructor(facts, home) {
    this.facts = facts;
    this.home = home;
    // The key is a hash of the courses, so labels never pass to another fit.
    this.storageKey = `voxsep labels ${facts.key}`;
    this.fileName = `${facts.input}_${facts.method}_labels.txt`.replace(/[^\w.-]|^[.-]/g, "_");
    this.automatic = facts.automatic.split(" ");
    // Only the user's own labels are kept here.
    this.byNumber = {};
    this.isRemembered = this.withStorage((storage) => {
      this.byNumber = JSON.parse(storage.getItem(this.storageKey)) ?? {};
    });
  }

  /** Returns false where the browser forbids storage. */
  withStorage(work) {
    try {
      work(localStorage);
      return true;
    } catch {
      return false;
    }
  }

  get(number) {
    const labels = [this.byNumber[number], this.automatic[number - 1]];
    return labels.find((label) => Object.hasOwn(LINES, label)) ?? "unknown";
  }

  set(number, label) {
    this.byNumber[number] = label;
    this.isRemembered = this.withStorage((storage) => storage.setItem(this.storageKey, JSON.stringify(this.byNumber)));
  }

  numbers(label) {
    const all = Array.from({ length: Number(this.facts.count) }, (_, index) => index + 1);
    return all.filter((number) => !label || this.get(number) === label);
  }

  progress() {
    const counts = Object.keys(LINES).map((label) => `${this.numbers(label).length} ${label}`);
    return counts.join(", ") + (this.isRemembered ? "" : ". This browser will not remember them.");
  }

  save() {
    const { input, method, key } = this.facts;
    const lines = this.numbers().map((number) => `${number}, ${LINES[this.get(number)]}`);
    // The detour in this path ties the file to the fit, and FSLeyes passes over it.
    const folder = `./${input}/${method}/fit-${key}/..${this.facts.export}`;
    const text = [folder, ...lines, `[${this.numbers("noise").join(", ")}]`, ""].join("\n");
    const href = URL.createObjectURL(new Blob([text], { type: "text/plain" }));
    Object.assign(document.createElement("a"), { href, download: this.fileName }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }

  command() {
    const here = decodeURIComponent(location.pathname.replace(/[^/]*$/, "")).replace(/^\/(\w:)/, "$1");
    const folder = (location.protocol === "file:" ? here : "./") + this.home + this.facts.method;
    return `voxsep denoise ${quoted(folder)} --labels ${this.fileName} --out clean.nii.gz`;
  }
}

globalThis.Labels = Labels;
