// The recording page's form: which fields apply, what it remembers, and what it warns of.

const USUAL_PROTOCOLS = { cuff: "vascular", bitalino: "gestures", cyton: "arms" };
const SWITCHES = ["adapt", "unknown"];
const SHARED = ["kind", "subject", "output"]; // every other field belongs to the device
const KEPT_AS = `form ${TOKEN.slice(0, 6)}`; // for this tab, and this start of the console
const controls = [...form.querySelectorAll("[name]")];
const listOf = (text, separator = ",") => text.split(separator).map((s) => s.trim()).filter(Boolean);
const devicesOf = () => [`${field("kind")}:${field("port")}`, ...listOf(field("more"), ";")];
let [byKind, shownKind, offeredModel, previewed] = [{}, "", "", Promise.resolve()];

const readForm = () => Object.fromEntries(controls.map((c) => [c.name, c.type === "checkbox" ? c.checked : c.value]));

function fillForm(fields) {
  for (const control of controls.filter(({ name }) => name in fields)) {
    const value = fields[control.name] ?? "";
    if (control.type === "checkbox") control.checked = Boolean(value);
    else if (control.options) control.selectedIndex = Math.max(0, [...control.options].findIndex((o) => o.value === value));
    else control.value = value;
    if (control.value !== (control.defaultValue ?? "")) control.closest("details")?.setAttribute("open", "");
  }
  shownKind = field("kind");
}

// Each device has settings of its own, so that none is refused for the last one's.
function switchKind(kind) {
  byKind[shownKind] = readForm();
  const fresh = Object.fromEntries(controls.map(({ name, defaultValue }) => [name, defaultValue]));
  const fields = byKind[kind] ?? { ...fresh, protocol: USUAL_PROTOCOLS[kind] };
  fillForm({ ...Object.fromEntries(Object.entries(fields).filter(([name]) => !SHARED.includes(name))), kind });
}

async function loadChoices() {
  await loadRigChoices();
  offer(form.elements.kind, Object.keys(choices.kinds));
  offer(form.elements.protocol, Object.keys(choices.protocols), "none: record until stopped");
  offer(form.elements.model, choices.models, "no model");
  offer($("learning").elements.add_to, choices.emg_models, "none: start afresh");
}

function describeForm() {
  const { elements } = form;
  const ports = devicesOf().map((device) => device.split(/:(.*)/s)).map(([kind, port = ""]) => [kind.toLowerCase(), port]);
  const rig = ports.find(([kind]) => kind === "cuff");
  elements.speed.disabled = !ports.every(([kind, port]) => isSim(port) || kind === "replay");
  elements.send_to.disabled = !field("model");
  const applies = { calibration: rig, ...Object.fromEntries(SWITCHES.map((name) => [name, choices.emg_models.includes(field("model"))])) };
  for (const [name, does] of Object.entries(applies)) elements[name].disabled = elements[name].parentElement.hidden = !does;
  for (const option of elements.calibration.options) {
    option.disabled = Boolean(rig && !isSim(rig[1]) && choices.selftests[option.value]?.emulated);
    if (option.disabled && option.selected) elements.calibration.value = "";
  }
  const parts = [choices.kinds[field("kind")], choices.protocols[field("protocol")]];
  if (isSim(field("port"))) parts.push("The port sim is an emulator with a virtual subject");
  setText("about", parts.filter(Boolean).join(". ") + ".");
  setText("watch", field("model") ? "Recognise live" : "Check the signals");
  keepForm();
  previewed = previewed.then(preview);
}

async function preview() {
  const { cues, repeats, output } = form.elements;
  const ask = (fields) => post("/start/preview", {}, { ...orderOf(true), ...fields });
  try {
    const { takes } = await ask({ cues: [], repeats: null, output: "" });
    for (const control of [cues, repeats]) control.disabled = !takes.includes(control.name);
    const { name, duration_s, warnings } = await ask({});
    output.placeholder = output.value.trim() ? "" : name.replace(/\.h5$/, "");
    const length = duration_s ? `It takes about ${Math.max(1, Math.round(duration_s / 60))} min. ` : "";
    setText("destination", `${length}It will be saved as ${name} in ${choices.folder}`);
    setList("forewarnings", warnings);
  } catch (error) {
    setText("destination", "");
    setList("forewarnings", error.field ? [error.message] : []);
  }
}

function keepForm() {
  sessionStorage.setItem(KEPT_AS, JSON.stringify({ job: state.job, offeredModel, byKind, fields: readForm() }));
}

// Not the session's name: the order's is taken by now.
function fieldsOf({ order: { devices: [device, ...more], names, roles, cues, output, ...plain }, selftest }) {
  const [, port] = device.split(/:(.*)/s);
  if (selftest) return { port, ...(selftest.passed && { calibration: selftest.saved }) };
  return { ...plain, port, more: more.join("; "), names: names.join(", "), roles: roles.join(", "), cues: cues.join(", ") };
}

// What was last started, from any tab, unless this one has chosen something since.
function restoreForm() {
  const kept = JSON.parse(sessionStorage.getItem(KEPT_AS)) ?? {};
  ({ byKind = {}, offeredModel = "" } = kept);
  fillForm(kept.fields ?? { protocol: USUAL_PROTOCOLS[field("kind")] });
  if (state.order && kept.job !== state.job) {
    switchKind(state.order.devices[0].split(":")[0].toLowerCase());
    fillForm(fieldsOf(state));
  }
}

function orderOf(record) {
  return {
    devices: devicesOf(),
    ...Object.fromEntries(["names", "roles", "cues"].map((name) => [name, listOf(field(name))])),
    ...Object.fromEntries(["protocol", "subject", "model", "calibration", "send_to"].map((name) => [name, field(name)])),
    ...Object.fromEntries(SWITCHES.map((name) => [name, Boolean(field(name)) && form.elements[name].checked])),
    speed: Number(field("speed") || 1),
    repeats: field("repeats") ? Number(field("repeats")) : null,
    record,
    output: record ? field("output") : "",
  };
}

async function start(record) {
  if (!field("port")) return showProblem({ message: "“Port” must be filled in.", field: "port" });
  await previewed;
  await act("/start", {}, orderOf(record));
}

onClick("watch", () => start(false));
onClick("record", () => start(true));
form.oninput = ({ target }) => target.name !== "kind" && keepForm();
form.onchange = ({ target }) => {
  if (target.name === "kind") switchKind(target.value);
  describeForm();
};
// A protocol or a model may have been put into the folder meanwhile.
addEventListener("focus", () => choices && !state.running && loadChoices().then(describeForm, console.warn));
