// Three linked planes and a mosaic of one map. A place is a voxel's indices towards right, front and top.

const VIEWS = [
  { normal: 0, across: 1, up: 2, name: "Sagittal", sides: ["P", "A"] },
  { normal: 1, across: 0, up: 2, name: "Coronal", sides: ["L", "R"] },
  { normal: 2, across: 0, up: 1, name: "Axial", sides: ["L", "R"] },
];
const POSITIVE = [
  [213, 94, 0],
  [255, 240, 90],
];
const NEGATIVE = [
  [0, 90, 190],
  [150, 225, 255],
];
const MOSAIC = { columns: 7, rows: 3 };
const PLANE_PIXELS = 480;

/** The inverse of `Anatomy::packed`. */
function unpack(text, length) {
  const bytes = atob(text);
  const values = new Int32Array(length);
  let cursor = 0;
  const next = () => {
    let number = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = bytes.charCodeAt(cursor++);
      number += (byte % 128) * scale;
      if (byte < 128) return number;
    }
  };
  let index = 0;
  while (cursor < bytes.length) {
    index += next();
    for (let left = next(); left > 0; left--) {
      const number = next();
      values[index++] = number % 2 ? -(number >> 1) : number >> 1;
    }
  }
  return values;
}

class Viewer {
  /** `space` is the data set of the element that describes the grid. */
  constructor(root, space) {
    this.root = root;
    this.shape = JSON.parse(space.shape);
    this.voxelMm = JSON.parse(space.voxelMm);
    this.corners = JSON.parse(space.corners);
    this.stepsPerZ = Number(space.stepsPerZ);
    this.length = this.shape[0] * this.shape[1] * this.shape[2];
    this.grey = unpack(space.background, this.length).map((level) => level * space.greyStep);
    this.slider = root.querySelector("#threshold");
    this.slider.addEventListener("input", () => this.draw());
    const flatViews = VIEWS.filter((view) => this.shape[view.across] > 1 && this.shape[view.up] > 1);
    this.planes = flatViews.map((view) => this.addPlane(view, space.doubt));
    this.setUpMosaic(root.querySelector("#mosaic"));
  }

  sizeMm(axis) {
    return this.shape[axis] * this.voxelMm[axis];
  }

  flat([right, forward, up]) {
    return right + this.shape[0] * (forward + this.shape[1] * up);
  }

  addPlane(view, doubt) {
    const [width, height] = [this.sizeMm(view.across), this.sizeMm(view.up)];
    const box = this.root.querySelector(".planes").appendChild(document.createElement("div"));
    box.className = "plane";
    box.style.cssText = `flex: ${width} 1 0; max-width: ${(300 * width) / height}px`;
    for (const [index, className] of ["left", "right"].entries()) {
      box.append(Object.assign(document.createElement("span"), { className, textContent: view.sides[index] + doubt }));
    }
    const canvas = box.appendChild(document.createElement("canvas"));
    const scale = PLANE_PIXELS / Math.max(width, height);
    Object.assign(canvas, { width: Math.ceil(width * scale), height: Math.ceil(height * scale), tabIndex: 0 });
    canvas.setAttribute("aria-label", `${view.name} plane`);
    const follow = (event) => {
      if (event.buttons === 1)
        this.moveWithin(view, event.offsetX / canvas.clientWidth, event.offsetY / canvas.clientHeight);
    };
    canvas.addEventListener("pointerdown", follow);
    canvas.addEventListener("pointermove", follow);
    canvas.addEventListener("keydown", (event) => this.nudge(view, event));
    return { view, canvas };
  }

  /** Its slices are spread over those that hold some of the head. */
  setUpMosaic(canvas) {
    const perSlice = this.shape[0] * this.shape[1];
    const isFilled = (up) => this.grey.subarray(up * perSlice, (up + 1) * perSlice).some((grey) => grey > 60);
    const filled = [...Array(this.shape[2]).keys()].filter(isFilled);
    const count = this.planes.length < VIEWS.length ? 0 : Math.min(filled.length, MOSAIC.columns * MOSAIC.rows);
    this.slices = Array.from(
      { length: count },
      (_, index) => filled[Math.floor(((index + 0.5) * filled.length) / count)],
    );
    this.mosaic = canvas;
    const rows = Math.ceil(count / MOSAIC.columns);
    this.tile = [PLANE_PIXELS / 3, Math.ceil(((PLANE_PIXELS / 3) * this.sizeMm(1)) / this.sizeMm(0))];
    Object.assign(canvas, { width: MOSAIC.columns * this.tile[0], height: rows * this.tile[1] });
    canvas.addEventListener("click", (event) => {
      const [x, y] = [
        (MOSAIC.columns * event.offsetX) / canvas.clientWidth,
        (rows * event.offsetY) / canvas.clientHeight,
      ];
      this.place[2] = this.slices[Math.floor(y) * MOSAIC.columns + Math.floor(x)] ?? this.place[2];
      this.moveWithin(VIEWS[2], x % 1, y % 1);
    });
  }

  show(packed, place) {
    this.map = unpack(packed, this.length);
    this.peak = this.map.reduce((most, value) => Math.max(most, Math.abs(value)), 0) / this.stepsPerZ;
    this.slider.max = Math.max(10, Math.ceil(this.peak), this.slider.valueAsNumber);
    this.moveTo(place);
  }

  moveTo(place) {
    this.place = place.map((index, axis) => Math.min(Math.max(index, 0), this.shape[axis] - 1));
    this.draw();
  }

  /** `x` and `y` are shares of the picture, from its top left. */
  moveWithin(view, x, y) {
    const place = [...this.place];
    place[view.across] = Math.floor(x * this.shape[view.across]);
    place[view.up] = Math.floor((1 - y) * this.shape[view.up]);
    this.moveTo(place);
  }

  nudge(view, event) {
    const steps = {
      ArrowLeft: [view.across, -1],
      ArrowRight: [view.across, 1],
      ArrowDown: [view.up, -1],
      ArrowUp: [view.up, 1],
    };
    if (!event.shiftKey || !steps[event.key]) return;
    event.preventDefault();
    const [axis, step] = steps[event.key];
    this.moveTo(this.place.map((index, other) => (other === axis ? index + step : index)));
  }

  colour(flat, threshold) {
    const z = this.map[flat] / this.stepsPerZ;
    if (Math.abs(z) <= threshold + 1e-6) return [this.grey[flat], this.grey[flat], this.grey[flat]];
    const [weak, strong] = z > 0 ? POSITIVE : NEGATIVE;
    const share = (Math.abs(z) - threshold) / (this.peak - threshold);
    return weak.map((level, channel) => level + share * (strong[channel] - level));
  }

  /** Draws slice `index` of `view` into the rectangle `[left, top, width, height]`. */
  drawSlice(context, view, index, rectangle) {
    const [columns, rows, threshold] = [this.shape[view.across], this.shape[view.up], this.slider.valueAsNumber];
    const image = new ImageData(columns, rows);
    image.data.fill(255);
    const place = [index, index, index];
    for (let row = 0; row < rows; row++) {
      for (let column = 0; column < columns; column++) {
        place[view.across] = column;
        place[view.up] = rows - 1 - row;
        image.data.set(this.colour(this.flat(place), threshold), 4 * (row * columns + column));
      }
    }
    const small = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
    small.getContext("2d").putImageData(image, 0, 0);
    context.imageSmoothingEnabled = false;
    context.drawImage(small, ...rectangle);
  }

  draw() {
    for (const { view, canvas } of this.planes) {
      const context = canvas.getContext("2d");
      this.drawSlice(context, view, this.place[view.normal], [0, 0, canvas.width, canvas.height]);
      const x = ((this.place[view.across] + 0.5) / this.shape[view.across]) * canvas.width;
      const y = (1 - (this.place[view.up] + 0.5) / this.shape[view.up]) * canvas.height;
      context.fillStyle = "rgb(0 230 150 / 70%)";
      // Thinner than a pixel of the screen, a line could vanish when the canvas is scaled down.
      const width = Math.max(2, Math.ceil(canvas.width / (canvas.clientWidth || canvas.width)));
      context.fillRect(Math.round(x - width / 2), 0, width, canvas.height);
      context.fillRect(0, Math.round(y - width / 2), canvas.width, width);
    }
    const context = this.mosaic.getContext("2d");
    context.fillRect(0, 0, this.mosaic.width, this.mosaic.height);
    for (const [index, up] of this.slices.entries()) {
      const corner = [(index % MOSAIC.columns) * this.tile[0], Math.floor(index / MOSAIC.columns) * this.tile[1]];
      this.drawSlice(context, VIEWS[2], up, [...corner, ...this.tile]);
    }
    this.describe();
  }

  describe() {
    const along = (world, axis) => this.place[axis] * (this.corners[3 * axis + 3 + world] - this.corners[world]);
    const position = [0, 1, 2].map(
      (world) => this.corners[world] + along(world, 0) + along(world, 1) + along(world, 2),
    );
    const millimetres = position.map((mm) => (Math.round(mm * 10) / 10 + 0).toFixed(1)).join(", ");
    // A map is rounded away from 0 to whole steps. The middle of a step has the same tenth as the true value.
    const steps = this.map[this.flat(this.place)];
    const z = (steps - Math.sign(steps) / 2) / this.stepsPerZ;
    this.root.querySelector("#readout").value = `${millimetres} mm: ${z ? `z = ${z.toFixed(1)}` : "z is small"}`;
    const threshold = this.slider.valueAsNumber;
    for (const end of this.root.querySelectorAll(".cut")) end.textContent = threshold.toFixed(1);
    const peak = Math.max(this.peak - 0.5 / this.stepsPerZ, threshold);
    for (const end of this.root.querySelectorAll(".peak")) end.textContent = peak.toFixed(1);
  }
}

globalThis.Viewer = Viewer;
