// Shows the beat that was clicked: its pulses, its model and its figures. vascular/beats.py writes the data.

const panel = document.getElementById("beat");
let chosenBeat;

const written = (value, decimals) => value.toFixed(decimals).replace("-", "−");

// The beat that holds this time, or else the nearest.
function beatAt({ start_s, end_s }, time_s) {
  const next = firstFrom({ length: start_s.length, time: (i) => start_s[i] }, time_s);
  if (next === 0) return 0;
  return next < start_s.length && start_s[next] - time_s < time_s - end_s[next - 1] ? next : next - 1;
}

// A fact's text has a {} for each of its columns, and shows only if the beat has them all.
function describe(beats, beat) {
  const phase = beats.phases[beats.phase[beat]];
  const [level, status] = beats.statuses[beats.status[beat]];
  panel.querySelector("h3").textContent =
    `Beat ${beat + 1} at ${written(beats.start_s[beat], 1)} s${phase ? `, in ${phase}` : ""}`;
  Object.assign(panel.querySelector("p"), { textContent: status, className: level });
  const lines = beats.facts.flatMap(({ name, text, columns }) => {
    if (!columns.every(({ values }) => Number.isFinite(values[beat]))) return [];
    const figures = columns.map(({ values, decimals }) => written(values[beat], decimals));
    return Object.entries({ dt: name, dd: text.replace(/\{\}/g, () => figures.shift()) }).map(
      ([tag, textContent]) => Object.assign(document.createElement(tag), { textContent }),
    );
  });
  panel.querySelector("dl").replaceChildren(...lines);
}

// Lanczos interpolation: the responses are band-limited, so few of their lags are stored.
function upsampled(values, factor) {
  const sinc = (x) => (x ? Math.sin(Math.PI * x) / (Math.PI * x) : 1);
  return Array.from({ length: (values.length - 1) * factor + 1 }, (_, n) => {
    let sum = 0;
    for (let i = Math.floor(n / factor) - 3; i <= Math.floor(n / factor) + 4; i++) {
      const distance = n / factor - i;
      sum += values[Math.max(0, Math.min(values.length - 1, i))] * sinc(distance) * sinc(distance / 4);
    }
    return sum;
  });
}

// The points of the traces that need a model, by their `part`.
function modelled(models, row) {
  const first = models.lengths.subarray(0, row).reduce((sum, length) => sum + length, 0);
  const [measured, error] = [models.measured, models.error].map((all) => all.slice(first, first + models.lengths[row]));
  const time_s = Array.from(measured, (_, i) => (models.first[row] + i) / models.rate_hz + models.shift_s);
  const [impulse, margin] = [models.impulse, models.margin].map((lags) => upsampled(lags.map((lag) => lag[row]), models.lag_stride));
  const lag_ms = Array.from(models.lag_ms);
  const edge = (sign) => impulse.map((value, i) => value + sign * margin[i]);
  return {
    measured: { x: time_s, y: measured },
    modelled: { x: time_s, y: measured.map((value, i) => value - error[i]) },
    impulse: { x: lag_ms, y: impulse },
    band: Number.isFinite(margin[0]) && { x: [...lag_ms, ...lag_ms.toReversed()], y: [...edge(-1), ...edge(1).reverse()] },
    usual: { x: lag_ms, y: models.usual },
  };
}

async function plotBeat(beats, beat) {
  const { data: signals } = await contentOf(document.getElementById(beats.figure.signals));
  const [start_s, end_s] = [beats.start_s[beat], beats.end_s[beat]];
  const row = beats.models?.row[beat];
  const parts = Number.isFinite(row) ? modelled(beats.models, row) : {};
  const layout = { ...structuredClone(beats.figure.layout), shapes: [], height: undefined };
  const margin_s = beats.figure.margin_s;
  const data = beats.figure.traces.flatMap(({ part, signal, delay_s = 0, unless, ...trace }) => {
    if (part) return parts[part] ? { ...trace, ...parts[part] } : [];
    const [xref, window_s] = [trace.xaxis, [start_s + delay_s - margin_s, end_s + delay_s + margin_s]];
    layout[xref.replace("x", "xaxis")].range = window_s;
    if (!layout.shapes.some((shape) => shape.xref === xref)) {
      layout.shapes.push({ ...beats.figure.shade, xref, x0: start_s + delay_s, x1: end_s + delay_s });
    }
    if (parts[unless]) return [];
    const { x, y } = pointsIn(seriesOf(signals[signal].source, signals), ...window_s);
    return { ...trace, x, y };
  });
  await Plotly.react(panel.querySelector(".plot"), data, layout, CONFIG);
}

async function showBeat(choose) {
  const beats = await contentOf(panel);
  const beat = (chosenBeat = Math.max(0, Math.min(beats.start_s.length - 1, choose(beats))));
  panel.hidden = false;
  describe(beats, beat);
  await plotBeat(beats, beat);
  document.dispatchEvent(new CustomEvent("beat-shown", { detail: [beats.start_s[beat], beats.end_s[beat]] }));
  panel.dataset.beat = beat;
}

function closeBeat() {
  panel.hidden = true;
  document.dispatchEvent(new CustomEvent("beat-shown"));
}

document.addEventListener("beat", ({ detail }) => showBeat((beats) => beatAt(beats, detail)));
for (const button of panel.querySelectorAll("[data-step]")) {
  button.onclick = () => showBeat(() => chosenBeat + Number(button.dataset.step));
}
panel.querySelector("[data-close]").onclick = closeBeat;
panel.querySelector("[data-visit]").onclick = async () => visit((await contentOf(panel)).start_s[chosenBeat]);
document.addEventListener("keydown", ({ key, target }) => {
  if (panel.hidden || target.matches("input")) return;
  const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
  if (step) showBeat(() => chosenBeat + step);
  if (key === "Escape") closeBeat();
});
