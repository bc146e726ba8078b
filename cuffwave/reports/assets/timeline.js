// Gives plotly only the part of a recording that is in view. timeline.py writes the data.

const BUCKETS = 900; // about one a pixel
const MOST_MARKS = 90;
const STRIP_PX = 20;
const LETTER_PX = 6.5;
const BANDS = [[0.05, 0.95, "22"], [0.25, 0.75, "44"]]; // two quantiles and an opacity

// A series has a length, and gives the time and the value at an index.
function seriesOf(source, traces) {
  const { values, time_s, start_s, rate_hz } = source;
  if (source.kind === "samples") {
    return {
      length: values.length,
      time: (i) => start_s + i / rate_hz,
      value: (i) => values[i],
      at(when_s) {
        const place = (when_s - start_s) * rate_hz;
        const i = Math.floor(place);
        return values[i] + (place - i) * (values[i + 1] - values[i]);
      },
    };
  }
  const series = { length: time_s.length, time: (i) => time_s[i] };
  if (source.kind === "events") return { ...series, value: (i) => values[i] };
  const under = seriesOf(traces[source.trace].source);
  return { ...series, marks: true, value: (i) => under.at(time_s[i]) };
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

// For each bin of time, its centre and the sorted values in it.
function binsIn(series, values, from_s, to_s, count) {
  const edge = (bin) => from_s + ((to_s - from_s) * bin) / count;
  return Array.from({ length: count }, (_, bin) => ({
    x: edge(bin + 0.5),
    sorted: values.subarray(firstFrom(series, edge(bin)), firstFrom(series, edge(bin + 1))).filter(Number.isFinite).sort(),
  }));
}

function quantile(sorted, share) {
  const place = share * (sorted.length - 1);
  const [below, above] = [sorted[Math.floor(place)], sorted[Math.ceil(place)]];
  return below + (place % 1) * (above - below);
}

// The outline of the area between two quantiles, in one piece for each run of bins with values.
function bandOf(bins, low, high) {
  const runs = [[]];
  for (const bin of bins) bin.sorted.length ? runs.at(-1).push(bin) : runs.push([]);
  const corners = runs.flatMap((run) => [
    ...run.map(({ x, sorted }) => [x, quantile(sorted, low)]),
    ...run.reverse().map(({ x, sorted }) => [x, quantile(sorted, high)]),
    [null, null],
  ]);
  return { x: corners.map(([x]) => x), y: corners.map(([, y]) => y) };
}

function spansOf({ start_s, end_s, ...rest }) {
  return { ...rest, times: Array.from(start_s, (start, i) => [start, end_s[i]]) };
}

function spansIn(times, from_s, to_s) {
  return times
    .filter(([start, end]) => end >= from_s && start <= to_s)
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
    for (const kind of ["strips", "shades", "pins"]) view[kind] = timeline[kind].map(spansOf);
    // Lines rescale to what is in view, so the mouse need only choose a time.
    for (const key of Object.keys(layout).filter((key) => key.startsWith("yaxis"))) {
      layout[key].fixedrange = data.some(({ source }) => source);
    }
    view.opening = structuredClone(layout);
    view.config = { ...config, doubleClick: false };
    await view.reset();
    plot.on("plotly_relayout", () => view.show(...plot.layout.xaxis.range));
    plot.on("plotly_doubleclick", () => view.reset());
    onPlainClick(plot, ({ target, clientX }) => {
      if (!target.matches(".nsewdrag")) return;
      const [{ left, width }, [from_s, to_s]] = [target.getBoundingClientRect(), view.window];
      showBeatAt(from_s + ((clientX - left) / width) * (to_s - from_s));
    });
    document.addEventListener("beat-shown", ({ detail }) => {
      view.chosen = detail;
      const { top, bottom } = plot.getBoundingClientRect();
      if (view.marked || (bottom > 0 && top < innerHeight)) view.show(...view.window);
    });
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
    const data = this.data.flatMap((trace) => (trace.source ? this.inView(trace) : trace));
    const xaxis = { ...this.layout.xaxis, range: [...this.window], autorange: false };
    this.layout = { ...this.layout, xaxis, ...this.decorations() };
    this.moved?.();
    // Plotly keeps what was hidden by a click on the legend, and finds it again by its uid.
    return Plotly.react(this.plot, data, this.layout, this.config);
  }

  // The traces that stand for one: its points, or the quantiles of bins if they are too many.
  inView(whole) {
    const { source, ...trace } = { ...whole, uid: `t${this.data.indexOf(whole)}` };
    const [series, [from_s, to_s]] = [seriesOf(source, this.data), this.window];
    if (source.kind !== "events" || firstFrom(series, to_s) - firstFrom(series, from_s) <= this.most_points) {
      const { x, y } = pointsIn(series, from_s, to_s);
      return { ...trace, x, y, mode: trace.mode === "lines" && trace.marker ? "lines+markers" : trace.mode };
    }
    if (source.near_only) return [];
    const bins = binsIn(series, source.values, from_s, to_s, this.bins);
    const shared = { type: "scatter", yaxis: trace.yaxis, legend: trace.legend, legendgroup: trace.uid };
    const area = { ...shared, mode: "none", fill: "toself", hoverinfo: "skip", showlegend: false };
    const bands = BANDS.map(([low, high, opacity], n) => (
      { ...area, ...bandOf(bins, low, high), fillcolor: trace.line.color + opacity, uid: `${trace.uid}b${n}` }
    ));
    const [x, y] = [bins.map((bin) => bin.x), bins.map(({ sorted }) => quantile(sorted, 0.5))];
    const name = trace.mode === "markers" ? "median" : trace.name;
    return [...bands, { ...trace, ...shared, name, x, y, mode: "lines+markers", marker: { size: 2 }, line: { ...trace.line, width: 1.5 } }];
  }

  // The strips along the top and the shades behind the data, named where there is room.
  decorations() {
    const [from_s, to_s] = this.window;
    const pixel_s = (to_s - from_s) / (this.plot.clientWidth - 140);
    // From the opening layout: plotly drops the height when the window is resized.
    const pixel = 1 / (this.opening.height - this.opening.margin.t - this.opening.margin.b);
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
    for (const { label, colour, times, notes } of this.pins) {
      const inside = (time_s) => time_s >= from_s && time_s <= to_s;
      const path = [...new Set(times.flat().filter(inside))].map((x) => `M${x},0L${x},1`).join("");
      const line = { color: colour, width: 1.5, dash: "dot" };
      if (path) shapes.push({ ...boxes([], 0, 1, { line, layer: "above", name: label, showlegend: true }), path });
      let free_s = from_s;
      times.forEach(([start], i) => {
        if (start < free_s || start > to_s) return;
        free_s = start + LETTER_PX * notes[i].length * pixel_s;
        const xanchor = free_s > to_s ? "right" : "left";
        name(notes[i], [start, start], { y: 0, xanchor, yanchor: "bottom", bgcolor: "#ffffffcc", font: { size: 11, color: colour } });
      });
    }
    this.marked = this.chosen && spansIn([this.chosen], from_s, to_s)[0];
    if (this.marked) shapes.push(boxes([this.marked], 0, 1, { fillcolor: "#0b5f8f1c", line: { color: "#0b5f8f", width: 1 } }));
    const legend = { ...this.layout.legend, y: 1 + (this.strips.length ? STRIP_PX + 8 : 4) * pixel };
    return { shapes, annotations, legend: { ...legend, uirevision: 1 }, showlegend: true };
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

    const [usual_s, kinds] = [width(), [...this.shades, ...this.pins].filter(({ stop }) => stop)];
    for (const name of new Set(kinds.map(({ stop }) => stop))) {
      const stops = kinds.filter(({ stop }) => stop === name).flatMap(({ times }) => times.map(([start]) => start));
      stops.sort((a, b) => a - b);
      // At either end of the recording a stop cannot be centred, so the last one is remembered.
      let last_s;
      const here = () => (last_s >= this.window[0] && last_s <= this.window[1] ? last_s : undefined);
      const visit = (stop_s) => go((last_s = stop_s), Math.min(width(), 3 * usual_s));
      button(`← ${name}`, "Previous", () =>
        visit(stops.findLast((stop) => stop < (here() ?? this.window[1])) ?? stops.at(-1)));
      button(`${name} →`, "Next", () =>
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
