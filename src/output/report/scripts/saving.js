// Saving labels as a file, and the command that applies it.

const FSLEYES_LINES = { signal: "Signal, False", noise: "Unclassified noise, True", unknown: "Unknown, False" };

/** As one word of a shell command. */
function quoted(text) {
  return /^[\w./][\w./:-]*$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

/** Eight hexadecimal digits, by the hash function FNV-1a. */
function hashOf(text) {
  let hash = 0x811c9dc5;
  for (const letter of text) hash = Math.imul(hash ^ letter.codePointAt(0), 0x01000193);
  return (hash >>> 0).toString(16).padStart(8, "0");
}

class LabelFile {
  /** Other labels get another name, so the browser never renames a newer file and no command names a stale one. */
  constructor(stem, extension, lines) {
    this.text = `${lines.join("\n")}\n`;
    this.name = `${stem}_${hashOf(this.text)}.${extension}`.replace(/[^\w.-]|^[.-]/g, "_");
  }

  /** The file of one method, which FSLeyes reads too. `exported` is what FSLeyes opens, after the method's folder. */
  static ofMethod(input, method, exported, labels) {
    // The detour in this path ties the file to the fit, and FSLeyes passes over it.
    const folder = `./${input}/${method}/fit-${labels.key}_${labels.timeOfLastChange()}/..${exported}`;
    const lines = labels.numbers.map((number) => `${number}, ${FSLEYES_LINES[labels.get(number)]}`);
    const noise = labels.numbers.filter((number) => labels.get(number) === "noise");
    return new LabelFile(`${input}_${method}_labels`, "txt", [folder, ...lines, `[${noise.join(", ")}]`]);
  }

  /** The table of many `runs`, each with its `input` and its `labels`. */
  static ofStudy(runs) {
    const rowsOf = ({ input, labels }) => {
      const [name, time] = [`"${input.replaceAll('"', '""')}"`, labels.timeOfLastChange()];
      return labels.numbers.map((number) => `fit-${labels.key},${name},c${number},${labels.get(number)},${time}`);
    };
    return new LabelFile("voxsep_labels", "csv", ["fit,input,component,label,reviewed", ...runs.flatMap(rowsOf)]);
  }

  /** The folder that lies at the relative `path` from this page, as a word of a command. */
  static folderAt(path) {
    if (location.protocol !== "file:") return quoted(`./${path}`);
    const { host, pathname } = new URL(`./${path.split("/").map(encodeURIComponent).join("/")}`, location);
    const folder = decodeURIComponent(pathname)
      .replace(/^\/(\w:)/, "$1")
      .replace(/\/$/, "");
    return quoted(host ? `//${host}${folder}` : folder);
  }

  /** The command that applies it to the results whose top lies at the relative `path`. */
  relabelCommand(path) {
    return `voxsep relabel ${LabelFile.folderAt(path)} --labels ${this.name}`;
  }

  save() {
    const href = URL.createObjectURL(new Blob([this.text], { type: "text/plain" }));
    Object.assign(document.createElement("a"), { href, download: this.name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
}

globalThis.LabelFile = LabelFile;
