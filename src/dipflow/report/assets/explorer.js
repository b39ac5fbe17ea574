// An explorer holds one chosen place, frequency and time of a contrast. It is built when first seen.

const MISSING = -32768;

// The inverse of `pack` in explorer.py.
async function unpack(text, rows, columns) {
  const binary = atob(text), packed = new Uint8Array(binary.length);
  for (let i = 0; i < binary.length; i++) packed[i] = binary.charCodeAt(i);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const values = new Int16Array(bytes.length / 2);
  for (let i = 0; i < values.length; i++) {
    const folded = bytes[i] | (bytes[values.length + i] << 8);
    values[i] = ((folded >> 1) ^ -(folded & 1)) + (i % columns ? values[i - 1] : 0);
  }
  for (let i = 0; i < values.length; i++) if (i % (rows * columns) >= columns) values[i] += values[i - columns];
  return values;
}

class Explorer {
  constructor(node) {
    this.node = node;
    this.data = JSON.parse(node.querySelector("script").textContent);
    this.shown = "statistic";
  }

  async start() {
    const { data } = this;
    for (const [key, text] of Object.entries(data.packed)) this[key] = await unpack(text, data.shape[1], data.shape[2]);
    if (data.carriers) this.shares = await unpack(data.carriers.shares, 1, data.carriers.numbers.length);
    if (data.kind === "voxels") {
      const pictures = SHARED.slices.map((src) => Object.assign(new Image(), { src }));
      await Promise.all(pictures.map((picture) => picture.decode()));
      this.views = SHARED.views.map((view, i) => sliceView(this, view, pictures[i]));
    } else if (data.kind === "edges") this.views = [matrixView(this)];
    else this.views = (data.views ?? SHARED.views).map((view) => dotView(this, view, data.views ? 250 / (view.limits[3] - view.limits[2]) : undefined));
    // A measure with one value at each place has no map to show.
    if (data.freqs.length * data.times.length > 1) this.views.push(mapView(this));
    this.addControls();
    this.goTo(...data.start);
  }

  addControls() {
    const { data } = this, controls = this.node.querySelector(".controls");
    const shown = element("select", controls, { ariaLabel: "What the colours show" });
    for (const key of ["statistic", "effect"]) shown.add(new Option(`Show ${data[key]}`, key));
    shown.onchange = () => { this.shown = shown.value; this.update(); };
    if (data.kind !== "voxels") {
      this.chooser = element("select", controls, { ariaLabel: "Place" });
      data.names.forEach((name) => this.chooser.add(new Option(name)));
      this.chooser.onchange = () => { this.place = this.chooser.selectedIndex; this.update(); };
    }
    for (const [cluster, ...point] of data.peaks.slice(0, data.kind === "voxels" ? 8 : 3)) {
      const name = data.kind === "voxels" ? data.names[point[0]].replace(/ \([^(]*$/, "") : data.names[point[0]];
      element("button", controls, { textContent: `${cluster}: ${name}`, title: `Go to a peak of cluster ${cluster}`, onclick: () => this.goTo(...point) });
    }
    this.node.querySelector(".views").addEventListener("keydown", (event) => {
      const move = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowDown: [-1, 0], ArrowUp: [1, 0] }[event.key];
      if (!move) return;
      event.preventDefault();
      this.freq = Math.max(0, Math.min(data.freqs.length - 1, this.freq + move[0]));
      this.time = Math.max(0, Math.min(data.times.length - 1, this.time + move[1]));
      this.update();
    });
  }

  goTo(place, freq, time) {
    const { freqs, times, index } = this.data;
    Object.assign(this, { place, voxel: index?.[place] });
    this.freq = nearest(freqs.length, (f) => Math.abs(freqs[f] - freq));
    this.time = nearest(times.length, (t) => Math.abs(times[t] - time));
    this.update();
  }

  at(place, freq = this.freq, time = this.time) {
    return (place * this.data.shape[1] + freq) * this.data.shape[2] + time;
  }

  value(at, key = this.shown) {
    return this[key][at] === MISSING ? NaN : this[key][at] / 10 ** this.data.digits[key];
  }

  limit() {
    return this.data.limits[this.shown];
  }

  colour(at) {
    const share = Math.max(0, Math.min(1, (this.value(at) / this.limit() + 1) / 2));
    return SHARED.colours[Math.round(share * (SHARED.colours.length - 1))] ?? PALE;
  }

  update() {
    for (const draw of this.views) draw();
    if (this.chooser) this.chooser.selectedIndex = this.place;
    this.describe();
    this.listCarriers();
  }

  describe() {
    const { data, place } = this, readout = this.node.querySelector(".readout");
    const add = (name, before, textContent, after = "") => {
      readout.append(before);
      element("b", readout, { textContent }).dataset.field = name;
      readout.append(after);
    };
    readout.replaceChildren();
    if (place < 0) {
      const position = this.voxel.map((index, axis) => SHARED.grid.corner[axis] + SHARED.grid.step * index);
      return add("place", "", `(${position.join(", ")})`, " was not tested: it lies outside the brain, has too few subjects or was not asked for.");
    }
    const at = this.at(place), cluster = this.cluster[at];
    const text = (key) => this[key][at] === MISSING ? "n/a" : this.value(at, key).toFixed(Math.min(20, Math.max(0, data.digits[key])));
    add("place", "", data.names[place]);
    if (data.bands[this.freq]) add("band", ", ", data.bands[this.freq]);
    else if (data.spectral) add("freq", ", ", +data.freqs[this.freq].toFixed(1), " Hz");
    if (data.timed) add("time", ", ", +data.times[this.time].toFixed(3), " s");
    add("statistic", `: ${data.statistic} = `, text("statistic"));
    add("effect", `, ${data.effect} = `, text("effect"));
    add("subjects", ", ", data.subjects[place], ` of ${data.total} subjects. `);
    readout.append(cluster ? `In cluster ${cluster} (${data.p[cluster - 1]}).` : "In no significant cluster.");
  }

  listCarriers() {
    const { carriers, ends, nodes } = this.data, box = this.node.querySelector(".carriers");
    box.replaceChildren();
    if (!carriers || this.place < 0) return;
    for (const node of ends ? ends[this.place] : [this.place]) {
      const line = element("p", box, { textContent: `Components ${ends ? `in ${nodes[node]}` : "here"}, with their share of the subject's weight: ` });
      let last, group;
      carriers.numbers.forEach((number, column) => {
        const share = this.shares[node * carriers.numbers.length + column], subject = carriers.subjects[column];
        if (!share) return;
        if (subject !== last) group = element("span", line, { textContent: `${subject}: ` });
        else group.append(", ");
        last = subject;
        const page = SHARED.anchors[subject], id = page.replace(/^.*[#/]|\.html$/g, "");
        element("a", group, { textContent: number, href: `${page.replace(/#.*/, "")}#${id}-ic${number}` });
        if (share < 100) group.append(` (${share}%)`);
      });
    }
  }
}

const watcher = new IntersectionObserver((entries) => {
  for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
    watcher.unobserve(target);
    new Explorer(target).start();
  }
}, { rootMargin: "400px" });
document.querySelectorAll(".explorer").forEach((node) => watcher.observe(node));
