// The links from a run to the others of its study.
//
// Only the study's page knows their order, so each link leads there, and that page sends the browser on. Some browsers
// give each page from disk its own storage, so the links also carry the changes to this run's labels, in both directions.

class RunLinks {
  constructor(labelling) {
    this.bar = document.getElementById("run");
    this.labels = labelling?.cleaning;
    const arrival = new URLSearchParams(location.hash.slice(1));
    if (arrival.has("place")) {
      this.bar.hidden = false;
      document.getElementById("place").textContent = `run ${arrival.get("place")}`;
      this.labels?.takeFromLink(arrival);
    }
    const done = document.getElementById("done");
    done?.addEventListener("change", () => {
      this.labels.set("done", done.checked);
      this.show();
    });
    document.body.classList.add("has-script");
    if (labelling) labelling.onShown = () => this.show();
    labelling?.show();
    this.show();
  }

  show() {
    const carried = this.labels?.forLink();
    for (const link of this.bar.querySelectorAll("[data-go]")) {
      link.hash = new URLSearchParams({ from: this.bar.dataset.input, go: link.dataset.go, ...carried });
    }
    if (this.labels) document.getElementById("done").checked = this.labels.isDone();
  }
}

globalThis.runLinks = new RunLinks(globalThis.labelling);
