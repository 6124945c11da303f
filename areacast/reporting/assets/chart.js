// Draws a Chart of content.py as SVG. It shows the values under the pointer, and can zoom in time.

// The lengths of time that a chart's buttons offer, in seconds.
const SPANS = { Day: DAY, "4 days": 4 * DAY, Week: 7 * DAY, "2 weeks": 14 * DAY, Month: 30 * DAY };

// Returns the traces that are shown for the chosen key, as `Trace.pick` in content.py does.
// A trace with an interval also gets `bounds`, which holds its lower and then its upper values.
function pickTraces(traces, key, palette) {
  const picked = traces.flatMap((trace) => {
    if (!trace.keys) return [trace];
    return trace.keys.flatMap((own, row) =>
      own !== key
        ? []
        : {
            ...trace,
            label: Array.isArray(trace.label) ? trace.label[row] : trace.label,
            values: trace.values(row),
            interval: trace.interval && { below: trace.interval.below(row), above: trace.interval.above(row) },
          },
    );
  });
  const bound = (values, reach, sign) =>
    values.map((v, i) => (v === null || reach[i] === null ? null : v + sign * reach[i]));
  return picked.map((trace, place) => ({
    ...trace,
    colour: trace.colour ?? palette[place % palette.length],
    bounds: trace.interval && [
      bound(trace.values, trace.interval.below, -1),
      bound(trace.values, trace.interval.above, 1),
    ],
  }));
}

// `first` and `last` are the indices of the points in view. `hiddenLabels` holds the traces that the reader has
// switched off in the legend.
class ChartView {
  constructor(figure, chart, page) {
    Object.assign(this, { chart, page, hiddenLabels: new Set() });
    this.times = chart.x.seconds ? chart.x : null;
    this.names = typeof chart.x[0] === "string" ? chart.x : null;
    this.x = this.times?.seconds ?? (this.names ? this.names.map((_, index) => index) : chart.x);
    this.first = Math.max(0, this.x.length - (chart.initial_points ?? Infinity));
    this.last = this.x.length - 1;
    this.title = html("h3");
    this.spans = html("div", { class: "switch" });
    this.legend = html("div", { class: "legend" });
    this.canvas = svg("svg", { role: "img" });
    this.absent = html("p", {}, chart.absent);
    this.plot = html("div", { class: "plot" }, this.canvas, this.absent);
    this.readout = new Readout(this.plot);
    const words = html("div", {}, this.title, html("p", {}, chart.note));
    figure.append(html("figcaption", {}, words, this.spans), this.legend, this.plot);
    this.listen();
  }

  draw() {
    const { chart, plot } = this,
      key = this.page.choices[chart.chooser];
    this.title.textContent = chart.chooser ? chart.title.split("{}").join(key) : chart.title;
    this.canvas.setAttribute("aria-label", this.title.textContent);
    const traces = pickTraces(chart.traces, key, this.page.palette);
    this.shown = traces.filter((trace) => trace.style !== "limit" && !this.hiddenLabels.has(trace.label));
    this.absent.hidden = traces.some(({ style, values }) => style !== "limit" && values.some((v) => v !== null));
    this.events = eventsByPoint(chart.events, this.x, key);
    for (const part of [this.canvas, this.legend, this.spans]) part.replaceChildren();
    if (!this.absent.hidden) return;
    [this.low, this.high] = this.yRange();
    const inside = ({ style, values: [value] }) =>
      style !== "limit" || (value > this.low && value < this.high);
    const visible = traces.filter(inside);
    const marked = [...this.events.keys()].filter((point) => point >= this.first && point <= this.last);
    this.drawLegend(marked.length ? [...visible, EVENT_ENTRY] : visible);
    if (this.times) this.drawSpans();
    this.drawAxes(plot.clientWidth, plot.clientHeight);
    this.drawBars(this.shown.filter((trace) => trace.style === "bar"));
    for (const trace of this.shown) if (trace.bounds) this.drawBand(trace);
    for (const trace of visible)
      if (trace.style !== "bar" && !this.hiddenLabels.has(trace.label)) this.drawLine(trace);
    if (!this.hiddenLabels.has(EVENT_ENTRY.label))
      this.canvas.append(...eventMarks(marked.map((point) => this.px(this.x[point])), this.top, this.bottom));
    this.cursor = this.canvas.appendChild(
      svg("rect", { class: "cursor", y: this.top, height: this.bottom - this.top }),
    );
  }

  get hasBars() {
    return this.chart.traces.some((trace) => trace.style === "bar");
  }

  yRange() {
    const { chart, shown } = this;
    if (chart.y_range) return chart.y_range;
    const sums = () => this.x.map((_, i) => shown.reduce((sum, trace) => sum + trace.values[i], 0));
    const lists = chart.stacked
      ? [sums()]
      : shown.flatMap((trace) => [trace.values, ...(trace.bounds ?? [])]);
    let low = Infinity,
      high = -Infinity;
    for (const value of lists.flatMap((list) => list.slice(this.first, this.last + 1))) {
      if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
    if (low > high) return [1, 2];
    if (this.hasBars) return [0, 1.06 * high || 1];
    const room = Math.max(0.06 * (high - low), 1e-5 * Math.abs(high)) || 1;
    return [low >= 0 ? Math.max(low - room, 0) : low - room, high + room];
  }

  drawLegend(traces) {
    if (traces.length < 2 && !traces[0].bounds && !this.chart.stacked && !this.hiddenLabels.size) return;
    for (const { label, style, colour, bounds } of traces) {
      const onclick = () => {
        if (!this.hiddenLabels.delete(label)) this.hiddenLabels.add(label);
        this.draw();
      };
      this.legend.append(
        html("button", { onclick, "aria-pressed": !this.hiddenLabels.has(label) }, swatch(style, colour), label),
      );
      if (bounds) this.legend.append(html("span", {}, swatch("band", colour), "90% interval"));
    }
  }

  drawSpans() {
    const step = this.x[1] - this.x[0],
      count = this.x.length,
      shown = this.last - this.first + 1;
    const options = Object.entries(this.chart.initial_points ? SPANS : {})
      .map(([label, seconds]) => ({ label, points: Math.round(seconds / step) }))
      .filter(({ points }) => points > 3 && points < count);
    if (!options.length && shown === count) return;
    const show = (points) => {
      const first = Math.max(0, this.last + 1 - points);
      this.zoom(first, first + points - 1);
    };
    const button = ({ label, points }) => ({ label, pressed: points === shown, onclick: () => show(points) });
    this.spans.append(...switchButtons([...options, { label: "All", points: count }].map(button)));
  }

  zoom(first, last) {
    Object.assign(this, { first, last });
    this.draw();
  }

  // Draws the axes. It also sets the edges of the frame, and `px` and `py`, which convert values to pixels.
  drawAxes(width, height) {
    const { chart, times, names, low, high } = this;
    this.allIntegers = this.shown.every((trace) => trace.values.every((value) => Number.isInteger(value ?? 0)));
    const yTicks = linearTicks(low, high, Math.max(height / 32, 3), this.allIntegers && this.hasBars ? 1 : 0);
    const left = Math.max(62, 28 + LETTER_WIDTH * Math.max(...yTicks.map(({ lines }) => lines[0].length)));
    const right = width - 12,
      categories = names && categoryTicks(names, right - left);
    const xTitle = times ? timeTitle(times, this.x[this.first], this.x[this.last]) : chart.x_label;
    const top = 8,
      bottom = height - (categories?.height ?? 13) - (xTitle ? 24 : 9);
    let [from, to] = [this.x[this.first], this.x[this.last]];
    this.step = names ? 1 : (to - from) / (this.last - this.first) || 1;
    if (chart.log_x) [from, to] = [from / 1.2, to * 1.2];
    else if (this.hasBars || !times || from === to) [from, to] = [from - this.step / 2, to + this.step / 2];
    Object.assign(this, {
      left,
      right,
      top,
      bottom,
      px: scale(from, to, left, right, chart.log_x),
      py: scale(low, high, bottom, top),
    });
    for (const { value, lines } of yTicks) {
      const y = Math.round(this.py(value)) + 0.5;
      this.canvas.append(svg("path", { class: "rule", d: `M${left},${y}H${right}` }));
      this.write(lines[0], left - 7, y + 4, "end");
    }
    const xTicks = times
      ? timeTicks(times, from, to, (right - left) / 62)
      : (categories?.ticks ?? this.x.map((value) => ({ value, lines: [fixed(value, 0)] })));
    for (const { value, lines } of xTicks) {
      const x = this.px(value),
        inside = Math.min(x, width - (lines[0].length * LETTER_WIDTH) / 2);
      this.canvas.append(svg("path", { class: "axis", d: `M${x},${bottom}v4` }));
      if (categories?.slanted) this.write(lines[0], x + 4, bottom + 9, "end", -60);
      else lines.forEach((line, k) => this.write(line, inside, bottom + 16 + 13 * k, "middle"));
    }
    this.canvas.append(svg("path", { class: "axis", d: `M${left},${bottom + 0.5}H${right}` }));
    this.write(chart.y_label, 11, height / 2 - 12, "middle", -90);
    this.write(xTitle, (left + right) / 2, height - 3, "middle");
  }

  write(words, x, y, anchor, degrees = 0) {
    this.canvas.append(
      svg("text", { x, y, "text-anchor": anchor, transform: `rotate(${degrees} ${x} ${y})` }, words),
    );
  }

  // Splits the values in view at each gap, and returns each unbroken stretch as a list of "x,y" points.
  stretches(values) {
    const found = [[]];
    for (let i = this.first; i <= this.last; i++) {
      if (values[i] === null) found.push([]);
      else found.at(-1).push(`${this.px(this.x[i]).toFixed(1)},${this.py(values[i]).toFixed(1)}`);
    }
    return found.filter((stretch) => stretch.length);
  }

  drawLine({ values, colour, style }) {
    const stretches =
      style === "limit"
        ? [[this.left, this.right].map((x) => `${x},${this.py(values[0])}`)]
        : this.stretches(values);
    const dense = this.last - this.first > this.right - this.left;
    const pen = { fill: "none", stroke: colour, "stroke-linejoin": "round", "stroke-linecap": "round" };
    const d = stretches.map((stretch) => `M${stretch.join("L")}`).join(""),
      dashes = style === "line" ? "none" : "4 4";
    this.canvas.append(
      svg("path", { ...pen, d, "stroke-width": dense ? 0.7 : 1.6, "stroke-dasharray": dashes }),
    );
    const dots = stretches
      .filter((stretch) => style !== "limit" && (!this.times || stretch.length === 1))
      .flat();
    this.canvas.append(
      svg("path", { ...pen, d: dots.map((dot) => `M${dot}h0`).join(""), "stroke-width": this.times ? 3 : 7 }),
    );
  }

  drawBand({ bounds, colour }) {
    const [lower, upper] = bounds.map((bound) => this.stretches(bound));
    const d = lower
      .map((stretch, k) => `M${[...stretch, ...(upper[k] ?? []).reverse()].join("L")}Z`)
      .join("");
    this.canvas.append(svg("path", { d, fill: colour, opacity: 0.2 }));
  }

  drawBars(traces) {
    const { stacked } = this.chart,
      lanes = stacked ? 1 : traces.length,
      heights = this.x.map(() => 0);
    const width = Math.min((0.8 * (this.px(this.step) - this.px(0))) / lanes, 56);
    traces.forEach(({ values, colour }, lane) => {
      let d = "";
      for (let i = this.first; i <= this.last; i++) {
        if (!values[i]) continue;
        const x = this.px(this.x[i]) + width * ((stacked ? 0 : lane) - lanes / 2);
        d += `M${x},${this.py(heights[i] || this.low)}V${this.py(heights[i] + values[i])}h${width}V${this.py(heights[i] || this.low)}Z`;
        if (stacked) heights[i] += values[i];
      }
      this.canvas.append(svg("path", { d, fill: colour }));
    });
  }

  // Returns the index of the point that is nearest to the pointer.
  nearest(event) {
    const [x] = pointerIn(this.plot, event),
      gap = (i) => Math.abs(this.px(this.x[i]) - x);
    let best = this.first;
    while (best < this.last && gap(best + 1) <= gap(best)) best++;
    return best;
  }

  // Shows the values under the pointer. During a drag it also shades the range that will be zoomed.
  hover(event) {
    const index = this.nearest(event),
      at = this.px(this.x[index]),
      [, y] = pointerIn(this.plot, event);
    const other = this.px(this.x[this.dragStart ?? index]),
      least = this.hasBars ? this.px(this.step) - this.px(0) : 2;
    fill(this.cursor, { x: Math.min(at, other) - least / 2, width: Math.abs(at - other) + least }, []);
    const decimals = this.allIntegers ? 0 : 2 - Math.floor(Math.log10(this.high - this.low));
    const words = (value) => fixed(value, decimals);
    const rows = this.shown
      .filter(({ values }) => values[index] !== null)
      .flatMap(({ label, style, colour, values, bounds }) => {
        const row = { icon: swatch(style, colour), label, text: words(values[index]) };
        const ends = bounds?.map((bound) => bound[index]);
        if (!ends || ends.includes(null)) return [row];
        return [row, { icon: swatch("band", colour), label: "90% interval", text: ends.map(words).join(" to ") }];
      });
    const place = `${this.chart.x_label.split(",")[0]} ${(this.names ?? this.x)[index].toLocaleString("en-US")}`;
    this.readout.show(at, y, this.times ? timeLabel(this.times, index) : place, [...rows, ...eventRows(this.events.get(index))]);
  }

  listen() {
    const { canvas, chart } = this;
    canvas.style.cursor = chart.links ? "pointer" : "crosshair";
    canvas.onpointermove = (event) => this.absent.hidden && this.hover(event);
    canvas.onpointerleave = () => {
      this.readout.hide();
      this.cursor?.setAttribute("width", 0);
    };
    if (chart.links) canvas.onclick = (event) => this.page.visit(this.names[this.nearest(event)]);
    if (!this.times) return;
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.dragStart = this.nearest(event);
    };
    canvas.onpointerup = (event) => {
      const here = this.nearest(event),
        ends = [this.dragStart ?? here, here].sort((a, b) => a - b);
      this.dragStart = null;
      if (ends[1] - ends[0] > 1) this.zoom(...ends);
    };
    canvas.onpointercancel = () => (this.dragStart = null);
    canvas.ondblclick = () => this.zoom(0, this.x.length - 1);
  }
}
