// Draws a GridMap of content.py on a canvas. A click chooses a bus, a drag pans, and the buttons zoom.

const INK = "#1c2530",
  BRANCH = "#b4bcc6",
  OPEN_BRANCH = "#7d8896",
  TIE_LINE = "#3b4654",
  CHOSEN = "#c2185b",
  UNKNOWN = "#e2e6eb";
const MARGIN = 22;
const LABELLED_RADIUS = 7.5; // A bus is labelled with its number if its dot has at least this radius in pixels.

// The strokes of each shape that marks a bus, around a dot of radius 1.
const OUTLINES = {
  square: [[[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1], [1, -1]]],
  diamond: [[[0, -1.4], [1.4, 0], [0, 1.4], [-1.4, 0], [0, -1.4], [1.4, 0]]],
  cross: [[[-1.1, -1.1], [1.1, 1.1]], [[-1.1, 1.1], [1.1, -1.1]]],
};

const withUnit = (number, unit) => (unit === "%" ? `${number}%` : `${number} ${unit}`);

// Returns the index of a value's colour, among the `shades` that span a layer's range.
const shadeOf = (value, { low, high }, shades) =>
  Math.max(0, Math.min(Math.floor(scale(low, high, 0, shades)(value)), shades - 1));

class MapView {
  constructor(figure, map, page) {
    Object.assign(this, { map, page, hiddenMarks: new Set(), layer: null, magnify: 1, shift: [0, 0] });
    this.xy = [];
    for (const node of map.node.concat(map.ends.flat())) this.xy[node] ??= map.xy(node);
    this.extent = [0, 1].map((axis) => this.xy.reduce((most, place) => Math.max(most, place[axis]), 1e-3));
    this.layers = html("div", { class: "switch" });
    this.legend = html("div", { class: "legend" });
    this.facts = html("p");
    this.canvas = html("canvas", { role: "img", "aria-label": map.title });
    const zooms = [
      ["+", 2],
      ["−", 0.5],
      ["Fit", 0],
    ].map(([label, by]) => html("button", { onclick: () => this.zoom(by) }, label));
    this.plot = html("div", { class: "plot" }, this.canvas, html("div", { class: "switch" }, ...zooms));
    this.readout = new Readout(this.plot);
    figure.append(
      html("figcaption", {}, html("h3", {}, map.title), this.layers),
      this.legend,
      this.plot,
      this.facts,
    );
    this.listen();
  }

  // The layers of the chosen horizon.
  get horizonLayers() {
    return this.map.layers.filter((layer) => (this.page.horizon ?? layer.horizon) === layer.horizon);
  }

  // The index of the chosen bus.
  get chosen() {
    return this.map.keys.indexOf(this.page.choices.bus);
  }

  // Converts a position in the layout's unit square to pixels on the canvas.
  place([x, y]) {
    const { plot, extent, shift, unit } = this;
    return [
      plot.clientWidth / 2 + shift[0] + unit * (x - extent[0] / 2),
      plot.clientHeight / 2 + shift[1] - unit * (y - extent[1] / 2),
    ];
  }

  draw() {
    const { map, canvas, extent } = this,
      layer = this.horizonLayers.find(({ label }) => label === this.layer);
    this.drawCaption(layer);
    const { clientWidth: width, clientHeight: height } = this.plot;
    Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    this.unit = this.magnify * Math.min((width - 2 * MARGIN) / extent[0], (height - 2 * MARGIN) / extent[1]);
    const spacing = this.unit * Math.sqrt((extent[0] * Math.max(extent[1], 0.2)) / map.keys.length);
    this.radius = Math.max(1.3, Math.min(0.15 * spacing, 14));
    this.points = this.xy.map((xy) => this.place(xy));
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(pen, { textAlign: "center", textBaseline: "middle", lineJoin: "round" });
    this.drawBranches(pen);
    for (const mark of map.marks) if (!this.hiddenMarks.has(mark.label)) this.drawMark(pen, mark);
    this.drawBuses(pen, layer);
    // Where the areas have no colours, their names would only hide the marks.
    if (new Set(map.colours).size > 1 && map.colours.length <= 40 * this.magnify) this.drawAreaNames(pen);
    this.ring(pen, this.chosen, this.radius + 5.5, 3, CHOSEN);
  }

  drawCaption(layer) {
    const labels = this.map.layers.length ? [null, ...this.horizonLayers.map(({ label }) => label)] : [];
    const show = (label) => () => Object.assign(this, { layer: label }).draw();
    this.layers.replaceChildren(
      ...switchButtons(
        labels.map((label) => ({ label: label ?? "Areas", pressed: label === this.layer, onclick: show(label) })),
      ),
    );
    const entries = [
      [swatch("line", BRANCH), "Branch"],
      [swatch("dashed", TIE_LINE), "Tie line"],
      ...(this.map.open_in_case.includes(1) ? [[swatch("dotted", OPEN_BRANCH), "Open in the case"]] : []),
      [swatch("ring", INK), "PMU"],
      [swatch("ring", CHOSEN), "Chosen"],
    ];
    if (layer) {
      const ramp = html("i", {
        class: "swatch ramp",
        style: `background:linear-gradient(90deg,${this.page.ramp})`,
      });
      entries.push([significant(layer.low, 2), ramp, withUnit(significant(layer.high, 2), layer.unit)]);
    }
    const switches = this.map.marks.map(({ label, colour, shape }) => {
      const onclick = () => {
        if (!this.hiddenMarks.delete(label)) this.hiddenMarks.add(label);
        this.draw();
      };
      return html("button", { onclick, "aria-pressed": !this.hiddenMarks.has(label) }, swatch(shape, colour), label);
    });
    this.legend.replaceChildren(...entries.map((entry) => html("span", {}, ...entry)), ...switches);
    const facts = this.describe(this.chosen).map(({ label, text }) => ` · ${label}${text && `: ${text}`}`);
    this.facts.replaceChildren(html("b", {}, `Bus ${this.map.keys[this.chosen]}`), ...facts);
  }

  // Returns the facts about a bus, as rows for the read-out.
  describe(bus) {
    const { map } = this;
    const has = { load: map.load[bus], generator: map.generator[bus], PMU: map.pmu[bus] };
    const equipment = Object.keys(has)
      .filter((name) => has[name])
      .join(", ");
    const errors = this.horizonLayers.filter(({ values }) => values[bus] !== null);
    return [
      { label: "Area", text: String(map.area[bus]) },
      ...(equipment ? [{ label: "Equipment", text: equipment }] : []),
      ...errors.map(({ label, unit, values }) => ({ label, text: withUnit(significant(values[bus], 3), unit) })),
      ...noteRows(map.notes[map.keys[bus]] ?? []),
    ];
  }

  drawBranches(pen) {
    const { ends, ties, open_in_case: isOpen } = this.map,
      width = Math.min(this.radius / 4 + 0.1, 1.3);
    const closed = (tie) => ends.filter((_, branch) => !isOpen[branch] && ties[branch] === tie);
    this.join(pen, closed(0), BRANCH, width, []);
    this.join(pen, closed(1), TIE_LINE, width, [4, 3]);
    this.join(pen, ends.filter((_, branch) => isOpen[branch]), OPEN_BRANCH, 1.5 * width, [1.5, 4]);
  }

  // Draws a line between each pair of nodes.
  join(pen, pairs, strokeStyle, lineWidth, dashes) {
    pen.beginPath();
    for (const [from, to] of pairs) {
      pen.moveTo(...this.points[from]);
      pen.lineTo(...this.points[to]);
    }
    pen.setLineDash(dashes);
    Object.assign(pen, { strokeStyle, lineWidth }).stroke();
    pen.setLineDash([]);
  }

  // Draws a MapMark: thick lines over its branches, or an outline around each of its buses.
  drawMark(pen, { shape, colour, rows }) {
    const { map, radius } = this;
    if (shape === "branch")
      return this.join(pen, rows.map((branch) => map.ends[branch]), colour, Math.min(radius / 2 + 2.5, 4), []);
    const reach = radius + 3;
    pen.beginPath();
    for (const bus of rows) {
      const [x, y] = this.points[map.node[bus]];
      for (const stroke of OUTLINES[shape])
        stroke.forEach(([dx, dy], k) => pen[k ? "lineTo" : "moveTo"](x + reach * dx, y + reach * dy));
    }
    Object.assign(pen, { strokeStyle: colour, lineWidth: Math.min(radius / 3 + 1, 2.5) }).stroke();
  }

  drawBuses(pen, layer) {
    const { map, radius } = this,
      { ramp } = this.page,
      labelled = radius >= LABELLED_RADIUS;
    map.keys.forEach((key, bus) => {
      const [x, y] = this.points[map.node[bus]],
        value = layer?.values[bus] ?? null;
      const shade = value === null ? -1 : shadeOf(value, layer, ramp.length);
      pen.beginPath();
      pen.arc(x, y, radius, 0, 2 * Math.PI);
      Object.assign(pen, {
        fillStyle: layer ? (ramp[shade] ?? UNKNOWN) : map.colours[map.area[bus] - 1],
      }).fill();
      if (!labelled) return;
      Object.assign(pen, { fillStyle: shade > 2 ? "#fff" : INK, font: `${radius}px sans-serif` });
      pen.fillText(key, x, y + 0.5, 1.9 * radius);
    });
    const width = Math.min(radius / 3, 1.8);
    map.pmu.forEach((has, bus) => has && this.ring(pen, bus, radius + width / 2, width, INK));
  }

  drawAreaNames(pen) {
    pen.font = "600 11px sans-serif";
    this.map.colours.forEach((colour, area) => {
      const name = `Area ${area + 1}`,
        [x, y] = this.place(this.map.centres(area)),
        half = pen.measureText(name).width / 2 + 4;
      pen.beginPath();
      pen.roundRect(x - half, y - 8, 2 * half, 16, 4);
      Object.assign(pen, { fillStyle: "#fffe", strokeStyle: colour, lineWidth: 2 }).fill();
      pen.stroke();
      Object.assign(pen, { fillStyle: INK }).fillText(name, x, y + 0.5);
    });
  }

  ring(pen, bus, radius, lineWidth, strokeStyle) {
    pen.beginPath();
    pen.arc(...this.points[this.map.node[bus]], radius, 0, 2 * Math.PI);
    Object.assign(pen, { lineWidth, strokeStyle }).stroke();
  }

  // Zooms around a point of the canvas, which is by default the chosen bus. A factor of 0 shows the whole grid.
  zoom(factor, [x, y] = this.points[this.map.node[this.chosen]]) {
    const magnify = Math.max(1, Math.min(this.magnify * factor, 64)),
      by = magnify / this.magnify;
    const about = [x - this.plot.clientWidth / 2, y - this.plot.clientHeight / 2];
    this.shift = this.shift.map((shift, axis) =>
      magnify > 1 ? about[axis] + by * (shift - about[axis]) : 0,
    );
    this.magnify = magnify;
    this.draw();
  }

  // Returns the index of the bus that is nearest to a point of the canvas, or null if none is near.
  busAt([x, y]) {
    let found = null,
      least = this.radius + 10;
    this.map.node.forEach((node, bus) => {
      const distance = Math.hypot(this.points[node][0] - x, this.points[node][1] - y);
      if (distance <= least) [found, least] = [bus, distance];
    });
    return found;
  }

  listen() {
    const { canvas } = this;
    let drag = null;
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      drag = { at: pointerIn(canvas, event), shift: this.shift, moved: false };
    };
    canvas.onpointermove = (event) => {
      const at = pointerIn(canvas, event),
        bus = drag ? null : this.busAt(at);
      if (bus === null) this.readout.hide();
      else this.readout.show(...at, `Bus ${this.map.keys[bus]}`, this.describe(bus));
      if (!drag || !(drag.moved ||= Math.hypot(at[0] - drag.at[0], at[1] - drag.at[1]) > 4)) return;
      this.shift = drag.shift.map((shift, axis) => shift + at[axis] - drag.at[axis]);
      this.draw();
    };
    canvas.onpointerup = (event) => {
      const bus = drag?.moved ? null : this.busAt(pointerIn(canvas, event));
      drag = null;
      if (bus !== null) this.page.choose(this.map.keys[bus]);
    };
    canvas.onpointercancel = () => (drag = null);
    canvas.onpointerleave = () => this.readout.hide();
    canvas.ondblclick = (event) => this.zoom(2, pointerIn(canvas, event));
  }
}
