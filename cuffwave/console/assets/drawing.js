// The canvases: scrolling traces, the artery's map with its transit times, and the cuffs emptying.

const INK = "#22303c", MUTED = "#5c6b78", RULE = "#dfe4e8", BLUE = "#0072b2", ORANGE = "#b35c00", MARKER = "#8a3f91";
const QUALITY_COLOURS = { good: "#00794f", "cuff empty": MUTED, starting: MUTED };
const MAP_COLOURS = [[23, 69, 122], [106, 165, 205], [243, 238, 226], [230, 143, 94], [116, 19, 40]];
const LOST = 255, TRACES_S = 6;
const words = (label) => label.replaceAll("_", " ");

// The page's layout gives a canvas its size.
function cleared(canvas) {
  const [width, height, density] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
  Object.assign(canvas, { width: width * density, height: height * density });
  const pen = canvas.getContext("2d");
  pen.scale(density, density);
  pen.textBaseline = "middle";
  return [pen, width, height];
}

function write(pen, text, x, y, size, colour, align = "left", widest = undefined) {
  Object.assign(pen, { font: `${size}px system-ui, sans-serif`, fillStyle: colour, textAlign: align });
  pen.fillText(text, x, y, widest);
}

function drawMarker(pen, number, x, top, bottom) {
  pen.fillStyle = MARKER;
  pen.fillRect(x - 1, top, 2, bottom - top);
  pen.fillRect(x - 1, top, 10 + 8 * String(number).length, 17);
  write(pen, number, x + 4, top + 9, 14, "white");
}

const markersInWords = (markers) => markers.map(([number]) => `, marker ${number}`).join("");

function drawTraces(canvas, signals, markers, now_s) {
  canvas.style.minHeight = `${12 * signals.length}px`;
  const [pen, width, height] = cleared(canvas);
  const row = height / signals.length;
  const [left, right, size] = [170, 120, Math.min(17, row - 1)];
  signals.forEach(({ name, unit, span, quality, trace }, index) => {
    const [top, middle] = [index * row, (index + 0.5) * row];
    write(pen, name, 0, middle, size, INK, "left", 95);
    if (span) write(pen, `${Number(span.toPrecision(1))} ${unit}`, left - 10, middle, Math.min(13, size), MUTED, "right", 65);
    write(pen, quality, width, middle, size, QUALITY_COLOURS[quality] ?? ORANGE, "right");
    const levels = atob(trace);
    const step = (2 * (width - left - right)) / levels.length;
    pen.beginPath();
    for (let i = 0, broken = true; i < levels.length; i++) {
      const level = levels.charCodeAt(i);
      const point = [left + step * (i >> 1), top + 2 + (row - 4) * (1 - level / 254)];
      if (level !== LOST) broken ? pen.moveTo(...point) : pen.lineTo(...point);
      broken = level === LOST;
    }
    Object.assign(pen, { strokeStyle: BLUE, lineWidth: 1, lineJoin: "bevel" }).stroke();
  });
  const recent = markers.filter(([, time_s]) => time_s > now_s - TRACES_S);
  for (const [number, time_s] of recent) {
    drawMarker(pen, number, width - right - ((width - left - right) * (now_s - time_s)) / TRACES_S, 0, height);
  }
  canvas.ariaLabel = signals.map(({ name, quality }) => `${name}: ${quality}`).join(", ") + markersInWords(recent);
}

function mapColour(share) {
  const place = Math.min(3.999, Math.max(0, 2 + 2 * share));
  const [from, to] = [MAP_COLOURS[Math.floor(place)], MAP_COLOURS[Math.floor(place) + 1]];
  return from.map((value, i) => value + (place % 1) * (to[i] - value));
}

// Round values from `low` to `high`, with at most `most` steps between them.
function ticks(low, high, most) {
  const decade = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = decade * [1, 2, 5, 10].find((n) => n * decade * most >= high - low);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

// A column of pixels for each beat.
function pictureOf(beats) {
  const lags = beats[0].impulse.length;
  const peaks = beats.map(({ impulse }) => Math.max(...impulse)).sort((a, b) => a - b);
  const image = new ImageData(beats.length, lags);
  beats.forEach(({ impulse }, x) => impulse.forEach((value, y) => {
    const colour = mapColour(value / peaks[Math.floor(0.9 * peaks.length)]);
    image.data.set([...colour, 255], 4 * ((lags - 1 - y) * beats.length + x));
  }));
  const picture = new OffscreenCanvas(beats.length, lags);
  picture.getContext("2d").putImageData(image, 0, 0);
  return picture;
}

function drawArtery(canvas, beats, phases, markers) {
  const [pen, width, height] = cleared(canvas);
  const [left, right, mapTop, bottom] = [135, width - 20, 30, height - 26];
  const mapHeight = Math.round(0.55 * (bottom - mapTop));
  const top = mapTop + mapHeight + 14;
  const box = (colour, ...place) => Object.assign(pen, { fillStyle: colour }).fillRect(...place);
  const from_s = phases[0].start_s;
  const to_s = Math.max(from_s + 120, phases.at(-1).end_s, beats.at(-1).end_s);
  const xOf = (s) => Math.round(left + ((right - left) * (s - from_s)) / (to_s - from_s));
  for (const s of ticks(from_s, to_s, Math.max(2, (right - left) / 70))) {
    box(MUTED, xOf(s), bottom, 1, 5);
    write(pen, s, xOf(s), bottom + 16, 14, MUTED, "center");
  }

  const picture = pictureOf(beats);
  pen.imageSmoothingEnabled = false;
  beats.forEach(({ onset_s, end_s }, i) => {
    pen.drawImage(picture, i, 0, 1, picture.height, xOf(onset_s), mapTop, xOf(end_s) - xOf(onset_s) + 1, mapHeight);
  });
  const [first, last] = beats[0].lag_ms;
  for (const lag of ticks(first, last - 20, 4)) {
    write(pen, lag, left - 8, mapTop + mapHeight * (1 - (lag - first) / (last - first)), 14, MUTED, "right");
  }

  const times = beats.map((beat) => beat.transit_ms);
  const [low, high] = [Math.floor(Math.min(...times) - 1), Math.ceil(Math.max(...times) + 1)];
  const yOf = (ms) => Math.round(bottom - ((bottom - top) * (ms - low)) / (high - low));
  for (const ms of ticks(low, high, Math.min(5, high - low))) {
    write(pen, ms, left - 8, yOf(ms), 14, MUTED, "right");
    box(RULE, left, yOf(ms), right - left, 1);
  }
  box(MUTED, left, bottom, right - left, 1);
  for (const { label, colour, start_s, end_s } of phases) {
    const [x, room] = [xOf(start_s), xOf(end_s) - xOf(start_s)];
    box(colour, x, mapTop - 8, room, 5);
    box(colour, x, mapTop - 8, 1, bottom - mapTop + 8);
    if (room > 4 * label.length) write(pen, words(label), x + room / 2, 10, 14, INK, "center", room - 4);
  }
  for (const { onset_s, transit_ms } of beats) box(BLUE, xOf(onset_s) - 1, yOf(transit_ms) - 1, 3, 3);
  const drawn = markers.filter(([, time_s]) => time_s >= from_s);
  for (const [number, time_s] of drawn) drawMarker(pen, number, xOf(time_s), mapTop, bottom);

  write(pen, "Lag (ms)", 0, mapTop + mapHeight / 2, 16, INK);
  write(pen, "Transit (ms)", 0, (top + bottom) / 2, 16, INK);
  write(pen, "Time (s)", 0, bottom + 16, 16, INK);
  canvas.ariaLabel = `${beats.length} beats through ${phases.map(({ label }) => words(label)).join(", ")}${markersInWords(drawn)}`;
}

// Rows of the seconds since the stop and both pressures.
function drawEmptying(canvas, rows, empty_mmhg) {
  const [pen, width, height] = cleared(canvas);
  const [left, right, top, bottom] = [78, width - 14, 8, height - 22];
  const to_s = Math.max(2, rows.at(-1)[0]);
  const highest = Math.max(50, ...rows.flatMap(([, ...mmhg]) => mmhg));
  const xOf = (s) => left + ((right - left) * s) / to_s;
  const yOf = (mmhg) => bottom - ((bottom - top) * Math.max(0, mmhg)) / highest;
  Object.assign(pen, { fillStyle: "#e3f1ea" }).fillRect(left, yOf(empty_mmhg), right - left, bottom - yOf(empty_mmhg));
  for (const mmhg of ticks(0, highest, 4)) write(pen, mmhg ? mmhg : "0 mmHg", left - 8, yOf(mmhg), 13, MUTED, "right");
  for (const s of ticks(0, to_s, 4)) write(pen, `${s} s`, xOf(s), bottom + 13, 13, MUTED, "center");
  [BLUE, ORANGE].forEach((strokeStyle, cuff) => {
    pen.beginPath();
    for (const [s, ...mmhg] of rows) pen.lineTo(xOf(s), yOf(mmhg[cuff]));
    Object.assign(pen, { strokeStyle, lineWidth: 2 }).stroke();
  });
}
