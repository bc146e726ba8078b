// What the three panes show, and what the pointer does in them. `page` is in review.js.

const MARKS = { reject: "×", restore: "✓", add_r_peak: "+R", remove_r_peak: "−R", move_r_peak: "↔R" };
const BARS = { excluded: COLOURS.grey, strain: "#cc79a7" };
const spoken = (label) => label.replaceAll("_", " ");

// A beat runs from foot to foot. In the ECG it comes earlier, from its P wave on.
function beatSpan({ onset_s, r_peak_s }, row, lane) {
  const inEcg = lane?.channel !== undefined && lane.channel === page.recording.roles.ecg;
  const start_s = (each) => (inEcg && r_peak_s[each] - 0.2) || onset_s[each];
  return [start_s(row), Math.min(start_s(row + 1) ?? start_s(row) + 0.8, start_s(row) + 2)];
}

function colourOf({ verdict, doubt }, row) {
  if (verdict[row]) return verdict[row] === "excluded" ? COLOURS.grey : COLOURS.rejected;
  return doubt[row] ? COLOURS.doubtful : null;
}

function rowsInView(pane, times_s) {
  return [Math.max(0, bisect(times_s, pane.from_s) - 1), Math.min(times_s.length, bisect(times_s, pane.to_s) + 1)];
}

// The stretches as bars above the lanes. Without beats, the recording's events take their place.
function barsOf(pane) {
  const bars = page.picture?.stretches ?? page.eventBars;
  return bars.map((bar) => (page.moving?.bar && page.isChosen(bar) ? { ...bar, ...page.moving.to } : bar))
    .filter((bar) => bar.to_s >= pane.from_s && bar.from_s <= pane.to_s);
}

const rowOf = (bar) => (bar.kind in BARS ? 1 : 0);

function drawBars(pane, height = ROW) {
  for (const bar of barsOf(pane)) {
    const [colour, top] = [bar.colour ?? BARS[bar.kind], rowOf(bar) * height];
    if (bar.kind in BARS && height === ROW) pane.band(colour, bar.from_s, bar.to_s, pane.top, pane.bottom - pane.top, bar.kind === "excluded" ? 0.25 : 0.09);
    pane.band("white", bar.from_s, bar.to_s, top + 1, height - 1);
    const [left, right] = pane.band(colour, bar.from_s, bar.to_s, top + 1, height - 1, bar.doubt ? 0.15 : 0.35);
    if (right - left > 8 || bar.kind !== "event") for (const x of [left, right - 2]) pane.box(colour, x, top + 1, 2, height - 1);
    const text = spoken(bar.label) + (bar.baseline ? " (baseline)" : "");
    if (right - left > Math.min(44, 7 * text.length) && height === ROW) pane.write(text, (left + right) / 2, top + 9, COLOURS.ink, "center", 12, right - left - 6);
  }
}

function drawMarkers(pane) {
  let free = 0;
  for (const { onset_s, label } of page.markers.filter((each) => pane.shows(each.onset_s))) {
    const x = pane.x(onset_s);
    pane.box(COLOURS.muted, x, pane.top, 1, pane.bottom - pane.top, 0.5);
    if (x > free) pane.write(label, x + 3, pane.top + 8, COLOURS.muted, "left", 11, 120);
    if (x > free) free = x + Math.min(124, 7 * label.length);
  }
}

function drawChoice(pane) {
  const { chosen } = page, height = pane.bottom - pane.top;
  for (const row of page.file.rows) {
    const time_s = row.action === "move_r_peak" ? Number(row.label) : row.onset_s;
    if (MARKS[row.action] && pane.shows(time_s)) pane.write(MARKS[row.action], pane.x(time_s), 1.5 * ROW + 1, COLOURS.edited, "center", 12);
  }
  const beat = page.chosenRow(), { from_s, to_s } = page.moving?.to ?? chosen?.bar ?? chosen ?? {};
  for (const lane of beat < 0 ? [] : pane.lanes) {
    const [left, right] = beatSpan(page.picture.beats, beat, lane).map((time_s) => pane.x(time_s));
    Object.assign(pane.pen, { strokeStyle: COLOURS.blue, lineWidth: 1.5 }).strokeRect(left, lane.top + 1, right - left, lane.height - 2);
  }
  if (from_s !== undefined) {
    const top = chosen?.kind === "bar" ? rowOf(chosen.bar) * ROW : pane.top;
    const ends = pane.band(COLOURS.blue, from_s, to_s, top, pane.bottom - top, 0.09);
    for (const x of ends) pane.box(COLOURS.blue, x - 0.5, top, 1.5, pane.bottom - top);
  }
  if (chosen?.clicked_s !== undefined && pane === page.signals) pane.box(COLOURS.chosen, pane.x(chosen.clicked_s), pane.top, 1, height);
}

function barAt(pane, { x, row }) {
  const near = barsOf(pane).filter((bar) => rowOf(bar) === row && x > pane.x(bar.from_s) - 3 && x < pane.x(bar.to_s) + 3);
  return near.findLast((bar) => x >= pane.x(bar.from_s) && x <= pane.x(bar.to_s)) ?? near.at(-1);
}

// A bar's ends can always be dragged, and the whole of it once it is chosen.
function grabBar(pane, start) {
  const bar = barAt(pane, start);
  if (!bar || !page.picture) return null;
  const end = ["from_s", "to_s"].find((name) => Math.abs(pane.x(bar[name]) - start.x) <= Math.min(REACH, (pane.x(bar.to_s) - pane.x(bar.from_s)) / 3));
  if (!end && !page.isChosen(bar)) return null;
  const placed = ({ time_s }) => {
    const shift_s = clamp(time_s - start.time_s, -bar.from_s, Math.max(0, pane.duration_s - bar.to_s));
    const ends = end ? [bar[end === "to_s" ? "from_s" : "to_s"], time_s] : [bar.from_s + shift_s, bar.to_s + shift_s];
    return { from_s: Math.min(...ends), to_s: Math.max(...ends) };
  };
  return {
    cursor: end ? "ew-resize" : "move",
    drag: (point) => (page.choose({ kind: "bar", bar }), page.move({ bar, to: placed(point) })),
    drop: (point) => corrections.moveBar(bar, placed(point)).finally(() => page.move(null)),
  };
}

// What the signals and the trends share.
const timeline = {
  rows: () => (page.hasBeats ? ["Phases", "Strains, edits"] : ["Events"]),
  selects: (event) => page.selecting !== event.shiftKey,
  select: (from_s, to_s) => page.choose({ kind: "stretch", from_s, to_s }),
  changed: (pane) => page.viewChanged(pane),
  grab: grabBar,
  hover(pane, { time_s, lane }) {
    const value = lane?.valueAt?.(time_s);
    $("readout").textContent = `${time_s.toFixed(3)} s${Number.isFinite(value) ? ` · ${Number(value.toPrecision(4))} ${lane.unit}` : ""}`;
  },
};

// Where an R peak goes that is placed near `time_s`: to the tip that stands out most, within reach
// of the pointer. It is read from the samples, whatever the zoom.
async function tipNear(time_s, free) {
  const reach_s = clamp(page.signals.seconds(REACH), 0.004, 0.06);
  if (free) return time_s;
  const query = { channels: page.recording.roles.ecg, from_s: Math.max(0, time_s - 0.2), to_s: time_s + 0.2, bins: 32768 };
  const [{ low, start_s, step_s }] = (await answered("/review/signals", query)).traces;
  const samples = unpack(low), known = samples.filter(Number.isFinite).sort(), level = known[known.length >> 1];
  const heights = Array.from(samples, (value, i) => (Math.abs(start_s + i * step_s - time_s) <= Math.max(reach_s, step_s) && Math.abs(value - level)) || 0);
  const tip = heights.indexOf(Math.max(...heights)), [before, top, after] = [heights[tip - 1], heights[tip], heights[tip + 1]];
  if (!(before && after)) return time_s; // on a slope, or among lost samples
  return start_s + step_s * (tip + (before - after) / (2 * (before - 2 * top + after) || 1));
}

const signalsOwner = {
  ...timeline,
  lanes(pane) {
    page.traces.want(page.shown, pane.from_s, pane.to_s, pane.pixels);
    const found = page.shown.map((channel) => page.traces.best(channel, pane.from_s, pane.to_s, pane.pixels));
    pane.sharp = found.every((each) => each.sharp);
    return page.shown.map((channel, i) => {
      const { name, unit } = page.recording.channels[channel];
      return { title: name, unit, channel, ...pane.traceLane(found[i].trace) };
    });
  },

  underlay(pane) {
    drawBars(pane);
    drawMarkers(pane);
    const beats = page.picture?.beats;
    if (!beats) return;
    for (let [row, last] = rowsInView(pane, beats.onset_s); row < last; row++) {
      const colour = colourOf(beats, row);
      if (!colour || colour === COLOURS.grey) continue;
      for (const lane of pane.lanes) pane.band(colour, ...beatSpan(beats, row, lane), lane.top, lane.height, 0.2);
    }
  },

  overlay(pane) {
    drawChoice(pane);
    const beats = page.picture?.beats, { roles } = page.recording;
    const [first, last] = beats ? rowsInView(pane, beats.onset_s) : [0, 0];
    if (!beats || last - first > pane.pixels / 7) return;
    for (const [role, column] of [["ecg", "r_peak_s"], ["proximal", "onset_s"], ["distal", "distal_foot_s"]]) {
      const lane = pane.lanes.find((each) => each.channel === roles[role] && each.valueAt);
      for (let row = Math.max(0, first - 1); lane && row < last; row++) {
        const time_s = page.moving?.r_peak_s === beats[column][row] ? page.moving.to_s : beats[column][row];
        if (Number.isNaN(time_s)) continue;
        const [x, y] = [pane.x(time_s), lane.y(lane.valueAt(time_s))];
        pane.dot(colourOf(beats, row) ?? COLOURS.blue, x, Number.isFinite(y) ? y : lane.top + 6, role === "ecg" ? 4 : 2.5);
      }
    }
    // Each interval, between the two beats that it joins.
    for (let row = first; row < last && last - first < pane.pixels / 36; row++) {
      const [start_s, interval_ms] = [beats.r_peak_s[row] || beats.onset_s[row], beats.interval_ms[row]];
      if (interval_ms) pane.write(interval_ms.toFixed(0), pane.x(start_s + interval_ms / 2000), pane.top + 9, beats.normal[row] ? COLOURS.muted : COLOURS.rejected, "center", 11);
    }
  },

  rPeakAt(pane, { x, time_s, lane }) {
    const peaks_s = page.picture?.r_peaks_s;
    if (!peaks_s?.length || lane?.channel !== page.recording.roles.ecg || pane.span_s > pane.pixels / 10) return null;
    const peak_s = peaks_s[nearest(peaks_s, time_s)];
    return Math.abs(pane.x(peak_s) - x) <= REACH ? peak_s : null;
  },

  grab(pane, start) {
    const r_peak_s = this.rPeakAt(pane, start);
    // Only by its dot, or a drag that is meant to pan would now and then move a peak.
    if (r_peak_s === null || Math.abs(start.lane.y(start.lane.valueAt?.(r_peak_s)) - start.y) > 2 * REACH) return grabBar(pane, start);
    return {
      cursor: "ew-resize",
      drag: ({ time_s }) => page.move({ r_peak_s, to_s: time_s }),
      drop: ({ time_s, free }) => corrections.moveRPeak(r_peak_s, time_s, free).finally(() => page.move(null)),
    };
  },

  click(pane, point) {
    const [bar, peak_s, beats] = [barAt(pane, point), this.rPeakAt(pane, point), page.picture?.beats];
    if (bar || !beats) return page.choose(bar && { kind: "bar", bar });
    const after = bisect(beats.onset_s, point.time_s), row = [after + 1, after, after - 1].find((each) => {
      const [from_s, to_s] = beatSpan(beats, each, point.lane);
      return point.time_s >= from_s && point.time_s < to_s;
    });
    page.choose({ kind: "beat", time_s: beats.onset_s[row] ?? point.time_s, clicked_s: peak_s === null ? point.time_s : undefined });
  },
};

// A dot for each beat. The scale is that of the beats in view, without the wildest of those left out.
function trendLane(pane, title, unit, columns, { counts = "accepted", stale = false } = {}) {
  const { beats } = page.picture, [first, last] = rowsInView(pane, beats.onset_s);
  const [all, own] = [[Infinity, -Infinity], [Infinity, -Infinity]];
  for (const values of columns) {
    for (let row = first; row < last; row++) {
      for (const range of beats[counts][row] ? [all, own] : [all]) {
        if (values[row] < range[0]) range[0] = values[row];
        if (values[row] > range[1]) range[1] = values[row];
      }
    }
  }
  const room = own[1] - own[0], range = room > 0 ? [Math.max(all[0], own[0] - room), Math.min(all[1], own[1] + room)] : all;
  const size = last - first > pane.pixels ? 1.5 : last - first > pane.pixels / 8 ? 2.5 : 4;
  const draw = ({ y, top, height }) => {
    const odd = [], { pen } = pane;
    const square = (row, value, side) => pen.fillRect(pane.x(beats.onset_s[row]) - side / 2, clamp(y(value), top + 2, top + height - 3) - side / 2, side, side);
    pen.fillStyle = stale ? "#b9c2ca" : COLOURS.blue;
    for (const values of columns) {
      for (let row = first; row < last; row++) {
        if (beats[counts][row] && !beats.doubt[row]) square(row, values[row], size);
        else odd.push([row, values[row]]);
      }
    }
    for (const [row, value] of odd) {
      pen.fillStyle = beats[counts][row] ? COLOURS.doubtful : COLOURS.rejected;
      square(row, value, size + 1.5);
    }
    if (stale) pane.write("out of date", pane.width - 12, top + 9, "#8a5a00", "right", 12);
  };
  return { title, unit, range, draw, valueAt: (time_s) => columns[0][nearest(beats.onset_s, time_s)] };
}

const trendsOwner = {
  ...timeline,
  lanes(pane) {
    if (!page.picture) return [];
    const { beats, pulse_unit } = page.picture, { file } = page, stale = !file.isCurrent(file.preview);
    return [
      trendLane(pane, "Interval", "ms", [beats.interval_ms], { counts: "normal", stale }),
      trendLane(pane, pulse_unit === "mmHg" ? "Pressure" : "Pulse", pulse_unit, [beats.proximal_systolic, beats.proximal_diastolic], { stale }),
      ...("distal" in page.recording.roles ? [trendLane(pane, "Transit", "ms", [beats.transit_ms], { stale: !file.isCurrent(file.settled) })] : []),
    ];
  },

  underlay(pane) {
    drawBars(pane);
    pane.band(COLOURS.ink, page.signals.from_s, page.signals.to_s, pane.top, pane.bottom - pane.top, 0.08);
  },

  overlay: drawChoice,

  // The dot nearest to the pointer, so that an outlier among thousands can be picked.
  click(pane, point) {
    const [bar, beats] = [barAt(pane, point), page.picture?.beats];
    if (bar || !beats) return page.choose(bar && { kind: "bar", bar });
    const away = (time_s) => Math.hypot(pane.x(time_s) - point.x, clamp(point.lane?.y(point.lane.valueAt(time_s)), 0, pane.bottom) - point.y) || Infinity;
    const near = beats.onset_s.filter((time_s) => Math.abs(pane.x(time_s) - point.x) <= REACH);
    const time_s = near.length ? near.reduce((best, each) => (away(each) < away(best) ? each : best)) : point.time_s;
    page.choose({ kind: "beat", time_s });
    page.signals.centre(time_s, Math.min(page.signals.span_s, 30));
  },
};

const overviewOwner = {
  rows: () => [],
  selects: () => false,
  changed: timeline.changed,
  hover: timeline.hover,
  grab: () => ({ cursor: "pointer", drag: ({ time_s }) => page.signals.centre(time_s) }),
  click: (pane, { time_s }) => page.signals.centre(time_s),
  underlay: (pane) => drawBars(pane, 6),

  lanes(pane) {
    const channel = page.shown.includes(page.recording.roles.proximal) ? page.recording.roles.proximal : page.shown[0];
    const lane = pane.traceLane(page.traces.best(channel, 0, pane.duration_s, pane.pixels).trace, COLOURS.grey);
    const [low, high] = lane.range;
    return [{ ...lane, title: "Overview", unit: page.recording.channels[channel].unit, range: [low, high + 0.3 * (high - low)], plain: true }];
  },

  overlay(pane) {
    const beats = page.picture?.beats;
    beats?.doubt.forEach((kind, row) => kind && pane.box(colourOf(beats, row), pane.x(beats.onset_s[row]), pane.bottom - 9, 1, 9));
    const [left, right] = pane.band(COLOURS.blue, page.signals.from_s, page.signals.to_s, 0, pane.bottom, 0.2);
    for (const x of [left, right]) pane.box(COLOURS.blue, x - 1, 0, 2, pane.bottom);
  },
};
