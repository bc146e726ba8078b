// One measure in one phase: a point for each recording, by group and visit.

const COLOURS = {{ colours | tojson }};

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function ticksFor(values) {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const rough = (most - least || Math.abs(most) || 1) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const [first, last] = [Math.floor(least / step), Math.ceil(most / step) + (most === least)];
  return Array.from({ length: last - first + 1 }, (_, n) => Number(((first + n) * step).toPrecision(12)));
}

// By Tukey's fences.
function isFar(value, values) {
  const sorted = values.toSorted((a, b) => a - b);
  const [low, high] = [0.25, 0.75].map((share) => {
    const place = share * (sorted.length - 1);
    return sorted[Math.floor(place)] + (place % 1) * (sorted[Math.ceil(place)] - sorted[Math.floor(place)]);
  });
  return values.length > 4 && Math.max(low - value, value - high) > 1.5 * (high - low);
}

// Each of `points` has a recording, subject, group, visit, value and `words`.
function drawDots(svg, points, { levels, title, fromZero, chosen, choose }) {
  svg.replaceChildren();
  if (!points.length) return;
  const [left, right, top, bottom] = [70, svg.clientWidth - 8, 14, svg.clientHeight - 50];
  const ticks = ticksFor([...points.map(({ value }) => value), ...(fromZero ? [0] : [])]);
  const y = (value) => bottom - ((bottom - top) * (value - ticks[0])) / (ticks.at(-1) - ticks[0]);
  const cells = levels.group
    .flatMap((group) => levels.visit.map((visit) => ({ group, visit, own: points.filter((point) => point.group === group && point.visit === visit) })))
    .filter(({ own }) => own.length);
  const width = (right - left) / cells.length;
  const spread = Math.min(0.4 * width, 110);
  for (const tick of ticks) {
    svg.append(
      shape("line", { x1: left, x2: right, y1: y(tick), y2: y(tick), stroke: fromZero && !tick ? "#8793a0" : "#e9edf0" }),
      shape("text", { x: left - 8, y: y(tick) + 4, "text-anchor": "end" }, String(tick).replace("-", "−")));
  }
  svg.append(shape("text", { transform: `translate(12 ${(top + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, title));
  const [lines, marks, paths] = [shape("g", { fill: "none", stroke: "#c5ccd3" }), shape("g", {}), new Map()];
  cells.forEach(({ group, visit, own }, column) => {
    const [middle, values] = [left + (column + 0.5) * width, own.map(({ value }) => value)];
    const mean = y(values.reduce((sum, value) => sum + value) / values.length);
    const name = [group, /^[\d.]+$/.test(visit) ? `visit ${visit}` : visit].filter(Boolean).join(", ") || "all";
    marks.append(
      shape("line", { x1: middle - spread / 2 - 10, x2: middle + spread / 2 + 10, y1: mean, y2: mean, stroke: "#22303c", "stroke-width": 2 }),
      shape("text", { x: middle, y: bottom + 24, "text-anchor": "middle", fill: "#22303c" }, name),
      shape("text", { x: middle, y: bottom + 41, "text-anchor": "middle" }, `n = ${own.length}`));
    own.forEach((point, n) => {
      const [cx, cy] = [middle + spread * ((n + 0.5) / own.length - 0.5), y(point.value)];
      const fill = COLOURS[levels.group.indexOf(group) % COLOURS.length];
      const label = `${point.subject}, ${point.recording}: ${point.words}`;
      const dot = shape("circle", { cx, cy, r: 6, fill, tabindex: 0, role: "button", "aria-label": label, "aria-pressed": point.recording === chosen }, shape("title", {}, label));
      dot.onclick = () => {
        for (const each of marks.querySelectorAll("circle")) each.setAttribute("aria-pressed", each === dot);
        choose(point);
      };
      dot.onkeydown = ({ key }) => key === "Enter" && dot.onclick();
      marks.append(dot, isFar(point.value, values) ? shape("text", { x: cx + 10, y: cy + 4, fill: "#22303c" }, point.subject) : "");
      paths.set(point.subject, [...(paths.get(point.subject) ?? []), `${cx},${cy}`]);
    });
  });
  if (cells.length > 1) lines.append(...[...paths.values()].map((path) => shape("polyline", { points: path.join(" ") })));
  svg.append(lines, marks);
}
