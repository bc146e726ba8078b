// Gives plotly only the part of a recording that is in view. timeline.py writes the data.

const BUCKETS = 900; // about one a pixel
const MOST_MARKS = 90;
const LOST = -32768;
const STRIP_PX = 20;
const LETTER_PX = 6.5;

const arrayOf = (values) => values;

async function levelsOf(packed) {
  const stream = new Blob([bytesOf(packed)]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const levels = new Int16Array(bytes.length / 2);
  for (let i = 0, level = 0; i < levels.length; i++) {
    level = (level + bytes[i] + (bytes[levels.length + i] << 8)) & 0xffff;
    levels[i] = level;
  }
  return levels;
}

// A series has a length, and gives the time and the value at an index.
async function seriesOf(source, earlier) {
  if (source.kind === "samples") {
    const { start_s, rate_hz, offset, scale } = source;
    const levels = await levelsOf(source.packed);
    return {
      length: levels.length,
      time: (i) => start_s + i / rate_hz,
      value: (i) => (levels[i] === LOST ? NaN : offset + scale * levels[i]),
      at(time_s) {
        const place = (time_s - start_s) * rate_hz;
        const i = Math.floor(place);
        return this.value(i) + (place - i) * (this.value(i + 1) - this.value(i));
      },
    };
  }
  const times = arrayOf(source.time_s);
  const series = { length: times.length, time: (i) => times[i] };
  if (source.kind === "marks") {
    return { ...series, marks: true, value: (i) => earlier[source.trace].at(times[i]) };
  }
  const values = arrayOf(source.values);
  return { ...series, value: (i) => values[i] };
}

function firstFrom(series, time_s) {
  let [low, high] = [0, series.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (series.time(middle) < time_s) low = middle + 1;
    else high = middle;
  }
  return low;
}

// Every point in view if they are few; otherwise the lowest and highest of each pixel.
function pointsIn(series, from_s, to_s) {
  const first = Math.max(0, firstFrom(series, from_s) - 1);
  const stop = Math.min(series.length, firstFrom(series, to_s) + 1);
  const points = { x: [], y: [], thinned: stop - first > 3 * BUCKETS };
  const add = (i) => {
    points.x.push(series.time(i));
    points.y.push(series.value(i));
  };
  if (series.marks && stop - first > MOST_MARKS) {
    // Nothing to see, but the legend keeps its entry.
  } else if (!points.thinned) {
    for (let i = first; i < stop; i++) add(i);
  } else {
    for (let bucket = 1, i = first; bucket <= BUCKETS; bucket++) {
      const end_s = from_s + ((to_s - from_s) * bucket) / BUCKETS;
      const [start, end] = [i, firstFrom(series, end_s)];
      let [lowest, highest, low, high] = [start, start, Infinity, -Infinity];
      for (; i < end; i++) {
        const value = series.value(i);
        if (value < low) [low, lowest] = [value, i];
        if (value > high) [high, highest] = [value, i];
      }
      if (end <= start) continue;
      // Where all is lost this adds NaN, which breaks the line.
      add(Math.min(lowest, highest));
      add(Math.max(lowest, highest));
    }
  }
  return points.x.length ? points : { x: [null], y: [null] };
}

function spansOf({ label, colour, start_s, end_s }) {
  const ends = arrayOf(end_s);
  return { label, colour, times: Array.from(arrayOf(start_s), (start, i) => [start, ends[i]]) };
}

function spansIn(times, from_s, to_s) {
  return times
    .filter(([start, end]) => end > from_s && start < to_s)
    .map(([start, end]) => [Math.max(start, from_s), Math.min(end, to_s)]);
}

// One shape for all the spans of a label: plotly slows down with each shape.
function boxes(times, bottom, top, style) {
  const path = times.map(([a, b]) => `M${a},${bottom}L${b},${bottom}L${b},${top}L${a},${top}Z`);
  const shape = { type: "path", xref: "x", yref: "paper", layer: "below", line: { width: 0 } };
  return { ...shape, path: path.join(""), ...style };
}

class Timeline {
  static async open(plot, data, layout, timeline, config) {
    const view = Object.assign(new Timeline(), timeline, { plot, data, layout, config });
    view.strips = timeline.strips.map(spansOf);
    view.shades = timeline.shades.map(spansOf);
    view.series = [];
    for (const trace of data) {
      view.series.push(trace.source && (await seriesOf(trace.source, view.series)));
      delete trace.source;
    }
    // Lines rescale to what is in view, so the mouse need only choose a time.
    for (const key of Object.keys(layout).filter((key) => key.startsWith("yaxis"))) {
      layout[key].fixedrange = view.series.some(Boolean);
    }
    view.opening = structuredClone(layout);
    view.config = { ...config, doubleClick: false };
    await view.reset();
    plot.on("plotly_relayout", () => view.show(...plot.layout.xaxis.range));
    plot.on("plotly_doubleclick", () => view.reset());
    return view;
  }

  reset() {
    this.layout = structuredClone(this.opening);
    return this.show(...this.layout.xaxis.range);
  }

  show(from_s, to_s) {
    const width_s = Math.min(Math.max(to_s - from_s, 0.05), this.duration_s);
    from_s = Math.max(0, Math.min(from_s, this.duration_s - width_s));
    this.window = [from_s, from_s + width_s];
    this.series.forEach((series, i) => {
      if (!series) return;
      const { x, y, thinned } = pointsIn(series, ...this.window);
      const trace = Object.assign(this.data[i], { x, y });
      if (trace.mode !== "markers" && trace.marker) trace.mode = thinned ? "lines" : "lines+markers";
    });
    const xaxis = { ...this.layout.xaxis, range: [...this.window], autorange: false };
    this.layout = { ...this.layout, xaxis, ...this.decorations() };
    this.moved?.();
    return Plotly.react(this.plot, this.data, this.layout, this.config);
  }

  // The strips along the top and the shades behind the data, named where there is room.
  decorations() {
    const [from_s, to_s] = this.window;
    const pixel_s = (to_s - from_s) / (this.plot.clientWidth - 140);
    // From the opening layout: plotly drops the height when the window is resized.
    const pixel = 1 / (this.opening.height - 110);
    const [shapes, annotations] = [[], []];
    const name = (label, [start, end], style) => {
      const place = { xref: "x", yref: "paper", x: (start + end) / 2, y: 1, showarrow: false };
      annotations.push({ ...place, text: label, font: { size: 11 }, ...style });
    };
    const fits = (label, [start, end]) => end - start > LETTER_PX * label.length * pixel_s;
    this.strips.forEach(({ label, colour, times }, index) => {
      const seen = spansIn(times, from_s, to_s);
      if (!seen.length) return;
      const above = this.strips.slice(index + 1).flatMap((other) => spansIn(other.times, from_s, to_s));
      const covered = ([a, b]) => above.some(([start, end]) => start < b && end > a);
      const named = seen.filter((span) => fits(label, span) && !covered(span));
      const key = { name: label, showlegend: !named.length };
      shapes.push(boxes(seen, 1 + 2 * pixel, 1 + 7 * pixel, { fillcolor: colour, ...key }));
      for (const span of named) name(label, span, { yanchor: "bottom", yshift: 6 });
    });
    for (const { label, colour, times } of this.shades) {
      const seen = spansIn(times, from_s, to_s);
      if (!seen.length) continue;
      shapes.push(boxes(seen, 0, 1, { fillcolor: `${colour}38`, name: label, showlegend: true }));
      for (const span of seen) if (fits(label, span)) name(label, span, { yanchor: "top" });
    }
    const legend = { ...this.layout.legend, y: 1 + (this.strips.length ? STRIP_PX + 8 : 4) * pixel };
    return { shapes, annotations, legend, showlegend: true };
  }

  addControls(bar) {
    const width = () => this.window[1] - this.window[0];
    const centre = () => this.window[0] + width() / 2;
    const go = (centre_s, width_s) => this.show(centre_s - width_s / 2, centre_s + width_s / 2);
    const button = (textContent, title, onclick) =>
      bar.appendChild(Object.assign(document.createElement("button"), { textContent, title, onclick }));
    button("←", "Earlier", () => go(centre() - 0.8 * width(), width()));
    button("→", "Later", () => go(centre() + 0.8 * width(), width()));
    button("+", "Zoom in", () => go(centre(), width() / 2));
    button("−", "Zoom out", () => go(centre(), width() * 2));
    button("All", "The whole recording", () => this.show(0, this.duration_s));

    const stops = this.shades.flatMap(({ times }) => times.map(([start]) => start));
    stops.sort((a, b) => a - b);
    if (stops.length) {
      const usual_s = width();
      // At either end of the recording a stop cannot be centred, so the last one is remembered.
      let last_s;
      const here = () => (last_s >= this.window[0] && last_s <= this.window[1] ? last_s : undefined);
      const visit = (stop_s) => go((last_s = stop_s), Math.min(width(), 3 * usual_s));
      button(`← ${this.shade_name}`, "Previous", () =>
        visit(stops.findLast((stop) => stop < (here() ?? this.window[1])) ?? stops.at(-1)));
      button(`${this.shade_name} →`, "Next", () =>
        visit(stops.find((stop) => stop > (here() ?? this.window[0])) ?? stops[0]));
    }

    const slider = bar.appendChild(document.createElement("input"));
    Object.assign(slider, { type: "range", min: 0, max: this.duration_s, step: 0.1 });
    slider.ariaLabel = "Time in the recording";
    slider.oninput = () => go(Number(slider.value), width());
    this.moved = () => (slider.value = centre());
    this.moved();
  }
}
