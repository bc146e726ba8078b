// The two canvases: scrolling traces, and the artery's map with its transit times.

const INK = "#22303c", MUTED = "#5c6b78", RULE = "#dfe4e8", BLUE = "#0072b2";
const QUALITY_COLOURS = { good: "#00794f", "cuff empty": MUTED, starting: MUTED };
const MAP_COLOURS = [[23, 69, 122], [106, 165, 205], [243, 238, 226], [230, 143, 94], [116, 19, 40]];
const LOST = 255;
const words = (label) => label.replaceAll("_", " ");

function cleared(canvas, height) {
  canvas.style.height = `${height}px`;
  const [width, density] = [canvas.clientWidth, devicePixelRatio];
  Object.assign(canvas, { width: width * density, height: height * density });
  const pen = canvas.getContext("2d");
  pen.scale(density, density);
  pen.textBaseline = "middle";
  return [pen, width];
}

function write(pen, text, x, y, size, colour, align = "left", widest = undefined) {
  Object.assign(pen, { font: `${size}px system-ui, sans-serif`, fillStyle: colour, textAlign: align });
  pen.fillText(text, x, y, widest);
}

function drawTraces(canvas, signals) {
  const row = Math.max(22, Math.min(100, Math.floor(480 / signals.length)));
  const [pen, width] = cleared(canvas, row * signals.length);
  const [left, right, size] = [190, 140, Math.min(20, row - 7)];
  signals.forEach(({ name, unit, span, quality, trace }, index) => {
    const [top, middle] = [index * row, (index + 0.5) * row];
    write(pen, name, 0, middle, size, INK, "left", 95);
    if (span) write(pen, `${Number(span.toPrecision(1))} ${unit}`, left - 10, middle, 13, MUTED, "right", 80);
    write(pen, quality, width, middle, size, QUALITY_COLOURS[quality] ?? "#b35c00", "right");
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
  canvas.ariaLabel = signals.map(({ name, quality }) => `${name}: ${quality}`).join(", ");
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

function drawArtery(canvas, beats, phases) {
  const [pen, width] = cleared(canvas, 380);
  const [left, right, mapTop, mapHeight, top, bottom] = [135, width - 20, 30, 170, 220, 330];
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

  write(pen, "Lag (ms)", 0, mapTop + mapHeight / 2, 16, INK);
  write(pen, "Transit (ms)", 0, (top + bottom) / 2, 16, INK);
  write(pen, "Time (s)", (left + right) / 2, bottom + 38, 16, INK, "center");
  canvas.ariaLabel = `${beats.length} beats through ${phases.map(({ label }) => words(label)).join(", ")}`;
}
