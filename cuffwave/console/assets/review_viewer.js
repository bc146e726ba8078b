// Canvases that pan and zoom along time, and the signals that they show. Times are in seconds.

const COLOURS = {
  ink: "#22303c", muted: "#5c6b78", grey: "#8793a0", grid: "#e9edf0", rule: "#cfd6dc",
  blue: "#0072b2", rejected: "#d55e00", doubtful: "#e69f00", edited: "#5d4a9c", chosen: "#009e73",
};
const GUTTER = 112, AXIS = 20, ROW = 17, REACH = 6, SHORTEST_VIEW_S = 0.05;
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

// An array as the server's JSON holds it.
function unpack({ dtype, bdata }) {
  const text = atob(bdata), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new (dtype === "f4" ? Float32Array : Float64Array)(bytes.buffer);
}

// The first place in a sorted array whose value is not below `value`.
function bisect(sorted, value) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

function nearest(sorted, value) {
  const after = bisect(sorted, value);
  return after === sorted.length || value - sorted[after - 1] < sorted[after] - value ? after - 1 : after;
}

function roundTicks(low, high, most) {
  const decade = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = decade * [1, 2, 5, 10, 20].find((n) => n * decade * most >= high - low);
  const [first, decimals] = [Math.ceil(low / step), clamp(-Math.floor(Math.log10(step) + 1e-9), 0, 12)];
  const values = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
  return values.map((value) => [value, value.toFixed(decimals).replace("-", "−")]);
}

// Stretches of the channels at several scales. A view is drawn at once from the best that is
// here, and a finer one is fetched if it needs one. One request is under way at a time.
class Traces {
  constructor(channels, duration_s, fetchWindow, onArrival) {
    Object.assign(this, { channels, duration_s, fetchWindow, onArrival, windows: [], busy: false });
  }

  // The channel's finest bins that cover the view, unless they are needlessly fine.
  best(channel, from_s, to_s, pixels) {
    const enough_s = Math.max((to_s - from_s) / pixels, 1 / this.channels[channel].rate_hz) * 1.001;
    const covering = this.windows
      .filter((window) => window.traces[channel] && window.from_s <= from_s && window.to_s >= to_s)
      .map((window) => window.traces[channel])
      .sort((a, b) => b.step_s - a.step_s);
    const sharp = covering.find((trace) => trace.step_s <= enough_s);
    return { trace: sharp ?? covering.at(-1), sharp: Boolean(sharp) };
  }

  async want(channels, from_s, to_s, pixels) {
    const span_s = to_s - from_s;
    const around = (share) => [Math.max(0, from_s - share * span_s), Math.min(this.duration_s, to_s + share * span_s)];
    const lacks = (...view) => channels.some((channel) => !this.best(channel, ...view).sharp);
    const [before_s, after_s] = around(0.25);
    const whole = lacks(0, this.duration_s, pixels);
    if (this.busy || !(whole || lacks(before_s, after_s, (pixels * (after_s - before_s)) / span_s))) return;
    const [start_s, end_s] = whole ? [0, this.duration_s] : around(1);
    const bins = Math.ceil(whole ? pixels : (pixels * (end_s - start_s)) / span_s) + 1;
    this.busy = true;
    const traces = await this.fetchWindow(channels, start_s, end_s, bins);
    this.busy = false;
    if (!traces) return;
    const window = { from_s: start_s, to_s: end_s, whole, traces: {} };
    traces.forEach(({ low, high, ...place }, i) => {
      const values = unpack(low);
      window.traces[channels[i]] = { ...place, low: values, high: high ? unpack(high) : values };
    });
    this.windows = [window, ...this.windows].filter((each, i) => i < (each.whole ? 200 : 24));
    this.onArrival();
  }
}

// A strip of lanes above a time axis. `owner` says what they hold, and what the pointer does:
// lanes(pane), rows(pane), underlay(pane), overlay(pane), grab(pane, point), hover(pane, point),
// click(pane, point), select(from_s, to_s), selects(event) and changed(pane).
class Pane {
  constructor(canvas, duration_s, owner) {
    Object.assign(this, { canvas, duration_s, owner, from_s: 0, to_s: duration_s, lanes: [] });
    this.pen = canvas.getContext("2d");
    new ResizeObserver(() => owner.changed(this)).observe(canvas);
    canvas.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    canvas.addEventListener("pointerdown", (event) => this.press(event));
    canvas.addEventListener("pointermove", (event) => this.move(event));
    canvas.addEventListener("pointerup", (event) => this.release(event));
    canvas.addEventListener("pointercancel", () => ((this.drag = null), owner.changed(this)));
  }

  get span_s() { return this.to_s - this.from_s; }
  get pixels() { return Math.max(50, this.width - GUTTER - 8); }
  x(time_s) { return GUTTER + ((time_s - this.from_s) / this.span_s) * this.pixels; }
  seconds(pixels) { return (pixels / this.pixels) * this.span_s; }
  shows(time_s) { return time_s >= this.from_s && time_s <= this.to_s; }

  show(from_s, span_s = this.span_s) {
    span_s = Math.min(Math.max(span_s, SHORTEST_VIEW_S), this.duration_s);
    this.from_s = clamp(from_s, 0, this.duration_s - span_s);
    this.to_s = Math.min(this.duration_s, this.from_s + span_s);
    this.owner.changed(this);
  }

  centre(time_s, span_s = this.span_s) { this.show(time_s - span_s / 2, span_s); }
  pan(share) { this.show(this.from_s + share * this.span_s); }

  zoom(factor, about_s = this.from_s + this.span_s / 2) {
    const span_s = clamp(this.span_s * factor, SHORTEST_VIEW_S, this.duration_s);
    this.show(about_s - ((about_s - this.from_s) * span_s) / this.span_s, span_s);
  }

  point(event) {
    const { left, top } = this.canvas.getBoundingClientRect();
    const [x, y] = [event.clientX - left, event.clientY - top];
    const time_s = clamp(this.from_s + this.seconds(x - GUTTER), 0, this.duration_s);
    const lane = this.lanes.find((each) => y >= each.top && y < each.top + each.height);
    return { x, y, time_s, lane, row: y < this.top ? Math.floor(y / ROW) : null, free: event.altKey };
  }

  wheel(event) {
    event.preventDefault();
    const [dx, dy] = [event.deltaX, event.deltaY].map((delta) => delta * (event.deltaMode ? 33 : 1));
    if (event.shiftKey || Math.abs(dx) > Math.abs(dy)) this.pan((dx || dy) / this.pixels);
    else this.zoom(Math.exp(clamp(dy, -300, 300) / 350), this.point(event).time_s);
  }

  press(event) {
    const start = this.point(event);
    if (event.button > 1 || start.x < GUTTER - REACH) return;
    this.canvas.setPointerCapture(event.pointerId);
    const { from_s } = this;
    const panning = { drag: ({ x }) => this.show(from_s - this.seconds(x - start.x)) };
    const selecting = { drag: ({ time_s }) => this.owner.select(...[start.time_s, time_s].sort((a, b) => a - b)) };
    const own = event.button ? panning : !event.shiftKey && this.owner.grab(this, start);
    this.drag = { start, moved: false, ...(own || (this.owner.selects(event) || start.row !== null ? selecting : panning)) };
  }

  move(event) {
    const point = this.point(event);
    if (!this.drag) {
      this.canvas.style.cursor = this.owner.grab(this, point)?.cursor ?? (this.owner.selects(event) ? "text" : "default");
      return this.owner.hover(this, point);
    }
    this.drag.moved ||= Math.abs(point.x - this.drag.start.x) > 3;
    if (this.drag.moved) this.drag.drag(point);
  }

  release(event) {
    const { drag } = this;
    this.drag = null;
    if (drag?.moved) drag.drop?.(this.point(event));
    else if (drag) this.owner.click(this, drag.start);
  }

  draw() {
    const { canvas, pen, owner } = this, density = devicePixelRatio;
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    if (!this.width) return;
    const size = { width: Math.round(this.width * density), height: Math.round(this.height * density) };
    if (canvas.width !== size.width || canvas.height !== size.height) Object.assign(canvas, size);
    pen.setTransform(density, 0, 0, density, 0, 0);
    pen.clearRect(0, 0, this.width, this.height);
    pen.textBaseline = "middle";
    [this.top, this.bottom] = [ROW * owner.rows(this).length, this.height - AXIS];
    owner.rows(this).forEach((title, row) => this.write(title, 8, ROW * (row + 0.5), COLOURS.muted, "left", 11));
    this.lanes = owner.lanes(this);
    const height = (this.bottom - this.top) / this.lanes.length;
    this.lanes.forEach((lane, i) => Object.assign(lane, { top: this.top + i * height, height }));
    this.write("Time (s)", 8, this.bottom + 11, COLOURS.muted, "left", 11);
    for (const [time_s, text] of roundTicks(this.from_s, this.to_s, this.pixels / 75)) {
      this.box(COLOURS.grid, this.x(time_s), this.top, 1, this.bottom - this.top + 3);
      this.write(text, Math.min(this.x(time_s), this.width - 3.5 * text.length), this.bottom + 11, COLOURS.muted, "center", 11);
    }
    this.clipped(0, this.bottom, () => owner.underlay(this));
    for (const lane of this.lanes) this.drawLane(lane);
    this.clipped(0, this.bottom, () => owner.overlay(this));
  }

  drawLane(lane) {
    const { top, height, title, unit } = lane;
    let [low, high] = lane.range;
    const known = Number.isFinite(high - low), tall = height > 44;
    const margin = 0.1 * (high - low) || 0.05 * Math.abs(high) || 1;
    [low, high] = [low - margin, high + margin];
    lane.y = (value) => top + height * (1 - (value - low) / (high - low));
    this.box(COLOURS.rule, 0, top + height - 1, this.width, 1);
    this.write(title, 8, top + height / 2 - (tall && unit ? 7 : 0), COLOURS.ink, "left", 12, 66);
    if (tall) this.write(unit, 8, top + height / 2 + 8, COLOURS.muted, "left", 11, 66);
    // It takes two numbers to make a scale.
    const inside = (most) => roundTicks(low, high, most).filter(([value]) => Math.abs(lane.y(value) - top - height / 2) < height / 2 - 4);
    const ticks = known && !lane.plain ? [height / 24, height / 15, height / 10].map(inside) : [[]];
    for (const [value, text] of ticks.find((each) => each.length > 1) ?? ticks[0]) this.write(text, GUTTER - 4, lane.y(value), COLOURS.muted, "right", 10);
    if (known) this.clipped(top, height, () => lane.draw(lane));
  }

  clipped(top, height, draw) {
    const { pen } = this;
    pen.save();
    pen.beginPath();
    pen.rect(GUTTER, top, this.pixels, height);
    pen.clip();
    draw();
    pen.restore();
  }

  box(colour, x, y, width, height, opacity = 1) {
    Object.assign(this.pen, { fillStyle: colour, globalAlpha: opacity }).fillRect(x, y, width, height);
    this.pen.globalAlpha = 1;
  }

  // A stretch of time, at least a pixel wide. Returns its left and right ends within the view.
  band(colour, from_s, to_s, top, height, opacity) {
    const [left, right] = [from_s, to_s].map((time_s) => clamp(this.x(time_s), GUTTER - 4, this.width + 4));
    this.box(colour, left, top, Math.max(1, right - left), height, opacity);
    return [left, right];
  }

  write(text, x, y, colour, align, size, widest) {
    Object.assign(this.pen, { font: `${size}px system-ui, sans-serif`, fillStyle: colour, textAlign: align });
    while (widest && text.length > 2 && this.pen.measureText(text).width > 1.2 * widest) text = `${text.slice(0, Math.min(text.length - 2, widest >> 2))}…`;
    this.pen.fillText(text, x, y, widest);
  }

  dot(colour, x, y, radius) {
    const { pen } = this;
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: colour }).fill();
  }

  // The lane of a channel. Lost samples leave a hole.
  traceLane(trace, colour = COLOURS.ink) {
    if (!trace) return { range: [NaN, NaN] };
    const { low, high, start_s, step_s } = trace, isSamples = low === high;
    const binAt = (time_s) => (time_s - start_s) / step_s - (isSamples ? 0 : 0.5);
    const first = Math.max(0, Math.floor(binAt(this.from_s))), last = Math.min(low.length - 1, Math.ceil(binAt(this.to_s)));
    const range = [Infinity, -Infinity];
    for (let i = first; i <= last; i++) {
      if (low[i] < range[0]) range[0] = low[i];
      if (high[i] > range[1]) range[1] = high[i];
    }
    const width = (step_s / this.span_s) * this.pixels, left = this.x(start_s) + (isSamples ? 0 : width / 2);
    const line = ({ y }) => {
      const { pen } = this;
      pen.beginPath();
      for (let i = first; i <= last; i++) {
        if (low[i] === low[i]) pen[i > first && low[i - 1] === low[i - 1] ? "lineTo" : "moveTo"](left + i * width, y(low[i]));
      }
      Object.assign(pen, { strokeStyle: colour, lineWidth: 1.2, lineJoin: "bevel" }).stroke();
    };
    // Upright bars, each reaching the one before. They draw far faster than a zigzag line.
    const bars = ({ y }) => {
      this.pen.fillStyle = colour;
      for (let i = first; i <= last; i++) {
        const [top, bottom] = [y(low[i - 1] > high[i] ? low[i - 1] : high[i]), y(high[i - 1] < low[i] ? high[i - 1] : low[i])];
        const thickness = Math.max(1.1, width);
        this.pen.fillRect(left + i * width - thickness / 2, top - 0.5, thickness, bottom - top + 1);
      }
    };
    const extreme = (time_s) => {
      const i = clamp(Math.round(binAt(time_s)), 0, low.length - 1), middle = (range[0] + range[1]) / 2;
      return high[i] - middle > middle - low[i] ? high[i] : low[i];
    };
    return { range, draw: isSamples && width > 1 ? line : bars, valueAt: extreme };
  }
}
