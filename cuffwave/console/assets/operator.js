// The recording page: the step, the signals, what is recognised, and the last recording.

const learning = $("learning");
const percent = (part, whole = 1) => `${Math.round((100 * part) / whole)} %`;
let [beats, formIsReady] = [[], false];

function trainingOrder() {
  const { add_to, ring, target = "", ...times } = Object.fromEntries(new FormData(learning));
  return {
    add_to,
    ring: Boolean(ring),
    target: listOf(target),
    ...Object.fromEntries(Object.entries(times).map(([name, text]) => [name, text ? Number(text) : null])),
  };
}

function figuresOf({ signals = [], scene, recognition, stage, phases }) {
  const figures = signals.filter((s) => s.gauge && s.level !== null && (s.role !== "mouth" || scene.target_mmhg)).map((s) => [
    words(s.name), `${Math.round(s.level) + 0} ${s.unit}`, s.role === "mouth" ? `target ${scene.target_mmhg}` : "",
  ]);
  if (phases && signals.length) figures.push(["transit time", beats.length ? `${beats.at(-1).transit_ms.toFixed(1)} ms` : "–", "last beat"]);
  if (!recognition || stage === "connecting") return figures;
  return [...figures, ...(stage === "done" ? [] : decisionsOf(recognition)), ...scoresOf(recognition)];
}

function decisionsOf({ label, confidence, cued, cues, unknown_cues, eyes, strength, turn, mirrored, targets, trials }) {
  const sure = confidence === null ? "" : `confidence ${percent(confidence)}`;
  const figures = [["recognised", words(label), label === "unknown" ? "like nothing in training" : sure, label === "no signal"]];
  if (cued || cues.length) figures.push(["cued", words(cued || "–"), unknown_cues.includes(cued) ? "not in the model" : ""]);
  if (strength !== null) figures.push(["strength", percent(strength), "of this motion's range"]);
  if (turn !== null) figures.push(["armband turned by", String(turn), `electrodes${mirrored ? ", and mirrored" : ""}`]);
  for (const [name, value] of targets) figures.push([name, value === null ? "–" : String(Number(value.toPrecision(3))), ""]);
  for (const name of trials.length ? ["early", "confirmed"] : []) {
    const [, decided, delay] = trials.find(([each]) => each === name) ?? [];
    figures.push([name, decided ? words(decided) : "…", decided ? `${Number(delay.toFixed(1))} s after the movement began` : "after the rebound"]);
  }
  if (eyes !== null) figures.push(["eyes", eyes ? "moving" : "still", "", eyes]);
  return figures;
}

function scoresOf({ scores, trial_scores, cues, unknown_cues }) {
  const scope = unknown_cues.length ? ` on ${cues.length - unknown_cues.length} of ${cues.length} cues` : "";
  return [
    ...scores.filter(([, , all]) => all).map(([name, right, all]) => [name, percent(right, all) + scope, `${right} of ${all} windows`]),
    ...trial_scores.map(([name, right, all]) => [`${name} decisions`, percent(right, all) + scope, `${right} of ${all} movements`]),
  ];
}

function noticedOf({ recognition, stage }) {
  if (!recognition) return "";
  const { error, noticed, unknown_cues, unscored: [left, all] } = recognition;
  const unknown = `The model does not know ${unknown_cues.map(words).join(", ")}. The score leaves out their windows: ${left} of ${all} so far.`;
  return [error, unknown_cues.length && unknown, ...(stage === "done" ? [] : noticed.map((text) => `EMG: ${text}`))].filter(Boolean).join(" ");
}

function renderStep({ scene, notices, markers }) {
  setText("phase", words(scene.label));
  setText("countdown", scene.left_s === null ? "" : clock(scene.left_s));
  setText("operator-prompt", scene.operator);
  setText("subject-prompt", scene.subject && `The subject sees: ${scene.subject}`);
  setText("stop-rules", scene.stop_rules.length ? `Stop for: ${scene.stop_rules.join("; ")}.` : "");
  setText("next", scene.next && `Step ${scene.place[0]} of ${scene.place[1]}. Next: ${words(scene.next)}`);
  setText("markers", markers.length ? `Marker ${markers.at(-1)[0]} is at ${markers.at(-1)[1].toFixed(1)} s.` : "");
  showOnly({ continue: scene.waiting, end: !scene.waiting });
  setList("notices", notices.toReversed());
}

function renderArtery({ job, phases, markers }) {
  const map = $("map");
  setText("map-note", beats.length
    ? `The impulse response and transit time of each of the ${beats.length} beats accepted so far. The report judges every beat again.`
    : "The map of the artery begins some 15 s into the first hold of both cuffs.");
  if (!changed("map", job, beats.length, Math.floor(phases.at(-1)?.end_s), markers.length, map.clientWidth, map.clientHeight)) return;
  if (beats.length && phases.length) drawArtery(map, beats, phases, markers);
  else cleared(map);
}

async function renderResult({ recorded, report, model }) {
  const { name, outcome, duration_s, cause, notices, learns } = recorded;
  setText("result-title", `Saved ${name}: ${outcome} after ${clock(duration_s)}`);
  setText("result-text", cause);
  setList("result-notices", notices.filter((notice) => !cause.includes(notice)));
  $("item").href = addressOf("/item", { name });
  if (report?.done) $("report").href = addressOf("/view", { name: report.name });
  setText("report-note", report?.working ? "Writing the report…" : report?.error ? `No report. ${report.error}` : "");
  showOnly({ report: report?.done, training: learns, learning: learns === "emg" });
  $("train").disabled = Boolean(model?.working);
  setText("train", model?.done ? "Train again" : "Train on this recording");
  setText("model-note", model?.working ? "Training…" : model?.done ? `Saved ${model.done}.` : "");
  setList("model-warnings", model?.warnings ?? []);
  if (changed("training-error", name, model?.error)) {
    showProblem(model?.error ? { message: model.error, field: model.field } : null, learning, $("training-error"));
  }
  if (model?.done && model.done !== offeredModel) {
    offeredModel = model.done;
    await loadChoices();
    if (field("kind") === recorded.device) form.elements.model.value = model.done;
    describeForm();
  }
}

async function render(before) {
  if (state.job !== before.job && beats.length) beats = []; // this answer left out that many
  else beats.push(...(state.beats ?? []));
  if (!formIsReady) {
    await loadChoices();
    restoreForm();
  }
  if (!formIsReady || (isIdle() && changed("setup", state.job))) describeForm();
  formIsReady = true;

  const { stage, stopping, signals, phases, markers, last, selftest } = state;
  const free = isIdle() || stage === "watching";
  document.body.dataset.stage = stopping ? "stopping" : stage;
  setText("noticed", noticedOf(state));
  const shown = {
    live: !stopping, signals, setup: free, result: free && last, testing: selftest && !free,
    noticed: $("noticed").textContent, step: stage === "recording" && state.scene,
    artery: phases && (stage === "recording" || beats.length),
  };
  showOnly(shown);
  if (shown.result) await renderResult(last);
  if (stopping) return;
  if (shown.step) renderStep(state);
  renderFigures("figures", figuresOf(state));
  if (signals) drawTraces($("traces"), signals.filter((signal) => !signal.gauge), markers, state.time_s);
  if (shown.artery) renderArtery(state);
}

for (const id of ["continue", "mark", "end"]) onClick(id, () => act(`/${id}`, { about: state.step }));
onClick("train", () => act("/train", {}, trainingOrder(), learning));
learning.onsubmit = (event) => event.preventDefault();
// A model that is added to keeps its own settings.
learning.onchange = () => {
  for (const input of learning.querySelectorAll("details input")) input.disabled = Boolean(learning.elements.add_to.value);
};
follow(render, () => ({ beats: beats.length }));
