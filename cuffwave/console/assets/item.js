// One item of the library. For a recording: its channels, what to make of them, and what was made.

const query = new URLSearchParams(location.search);
const [NAME, OTHERS] = [query.get("name"), query.get("others")?.split("\n").filter(Boolean) ?? []];
const form = $("choices");
const LISTS = ["channels", "target", "exclude", "rename"];
const ROLES = { proximal: "proximal", distal: "distal", ecg: "ECG", breathing: "breathing" };
const ANOTHER_FILE = "/"; // which is no name
let [details, preview, previewing] = [null, null, null];

function choices() {
  const chosen = {};
  for (const { name, type, value, checked, validity, labels } of form.querySelectorAll("[name]:not([name=add_to])")) {
    if (validity.badInput) throw Object.assign(new Error(`“${labels[0].firstChild.textContent.trim()}” must be a number.`), { field: name });
    if (type === "checkbox") chosen[name] = checked;
    else if (LISTS.includes(name)) chosen[name] = value.split(",").map((each) => each.trim()).filter(Boolean);
    else if (value) chosen[name] = type === "number" ? Number(value) : value;
  }
  return chosen;
}

function fill(values) {
  for (const [name, value] of Object.entries(values)) {
    const control = form.elements[name];
    if (control.options && ![...control.options].some((option) => option.value === value)) control.add(new Option(value, value));
    control[control.type === "checkbox" ? "checked" : "value"] = Array.isArray(value) ? value.join(", ") : value;
  }
}

function offer(name, values, none) {
  const select = form.elements[name];
  const before = select.value;
  select.replaceChildren(new Option(none, ""), ...values.map((value) => new Option(value, value)));
  if (values.includes(before)) select.value = before;
}

// Each column's range is joined to the last, and a lost stretch stays empty.
function draw(canvas, [lows, highs] = [[], []]) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const known = [...lows, ...highs].filter((value) => value !== null);
  const [least, most] = [Math.min(...known), Math.max(...known)];
  const y = (value) => (most > least ? 2 + ((height - 4) * (most - value)) / (most - least) : height / 2);
  lows.forEach((low, n) => {
    if (low === null) return;
    const x = (width * (n + 0.5)) / lows.length;
    pen[(lows[n - 1] ?? null) === null ? "moveTo" : "lineTo"](x, y(low));
    pen.lineTo(x, y(highs[n]));
  });
  Object.assign(pen, { strokeStyle: "#0b5f8f", lineJoin: "round" });
  pen.stroke();
}

function renderChannels() {
  const channels = preview?.channels ?? [];
  $("unread").hidden = channels.length > 0;
  $("channels").parentElement.hidden = !channels.length;
  const isVascular = form.elements.analysis.value === "vascular";
  $("channels").replaceChildren(...channels.map(({ name, unit, rate_hz }) => {
    const roles = Object.keys(ROLES).filter((role) => isVascular && form.elements[role].value === name);
    const facts = [unit, `${Number(rate_hz.toPrecision(6))} Hz`].filter(Boolean).join(", ");
    const about = make("td", { className: "name" }, name, " ", ...roles.map((role) => tag(ROLES[role], "role")), make("div", { className: "aside" }, facts));
    return make("tr", {}, about, ...["whole", "excerpt"].map((part) => make("td", {}, make("canvas", { role: "img", ariaLabel: `${name}: ${part}` }))));
  }));
  const canvases = $("channels").querySelectorAll("canvas");
  channels.forEach(({ whole, excerpt }, n) => [whole, excerpt].forEach((outline, side) => draw(canvases[2 * n + side], outline)));
}

function renderForm() {
  const analysis = form.elements.analysis.value;
  for (const part of form.querySelectorAll("[data-for]")) part.hidden = !part.dataset.for.split(" ").includes(analysis);
  if (preview?.about) for (const part of form.querySelectorAll("[data-for]")) part.hidden = true; // a table of beats
  $("analyse").textContent = ["emg", "eeg"].includes(analysis) ? "Evaluate" : "Analyse";
  $("review").textContent = analysis === "vascular" ? "Review and correct" : "View signals";
  offer("add_to", details.models.filter((model) => model.analysis === analysis).map((model) => model.name), "none: start afresh");
  renderChannels();
}

function note(warnings) {
  $("noted").replaceChildren(make("ul", {}, ...warnings.map((text) => make("li", {}, text))));
  $("noted").hidden = !warnings.length;
}

// Reads the file as the form now says. Roles are proposed only while none is chosen.
async function look() {
  if (previewing) post("/task/cancel", { id: previewing.id });
  const task = (previewing = await post("/item/preview", {}, { name: NAME, choices: choices() }));
  let done;
  try {
    done = await followTask(task, $("work"));
  } catch (error) {
    if (task !== previewing) return;
    preview = null;
    renderChannels();
    const offered = error.message.match(/one of: (.*)\.$/)?.[1].split(", ") ?? [];
    $("offered").replaceChildren(...offered.map((value) => new Option(value)));
    $("reading").open = true;
    throw error;
  }
  if (!done || task !== previewing) return;
  preview = done.result;
  const [names, labels] = [preview.channels.map(({ name }) => name), preview.labels.map(([label]) => label)];
  for (const role of Object.keys(ROLES)) offer(role, names, "not chosen");
  for (const side of ["left", "right", "rest"]) offer(side, labels, labels.includes(side) ? `the events “${side}”` : side === "rest" ? "before each cue" : "choose its events…");
  $("channel-names").replaceChildren(...names.map((name) => new Option(name)));
  if (!form.elements.proximal.value) fill(preview.roles);
  if (!form.elements.analysis.value) fill({ analysis: preview.analysis });
  if (preview.about) $("unread").textContent = `${preview.about}. It gives the autonomic measures.`;
  const counted = preview.labels.slice(0, 16).map(([label, count]) => tag(count > 1 ? `${label} × ${count}` : label));
  $("labels").replaceChildren(...(counted.length ? [make("span", { className: "aside" }, "Events: "), ...counted, labels.length > 16 ? "…" : ""] : []));
  note(done.warnings);
  renderFacts();
  renderForm();
}

function renderFacts() {
  const { item } = details;
  const length = lengthOf(preview?.duration_s ?? item.duration_s);
  const facts = [kindOf(item), item.subject && `subject ${item.subject}`, item.protocol && `protocol ${item.protocol}`, item.date, length, item.trouble ? "" : item.outcome];
  $("title").textContent = shortName(item) + (OTHERS.length ? ` and ${OTHERS.length} more` : "");
  $("facts").textContent = OTHERS.length ? `With ${OTHERS.join(", ")}. Those never opened are read as this one is.` : facts.filter(Boolean).join(" · ");
  form.elements.subject.placeholder = preview?.subject || "such as S01";
}

async function load() {
  details = await ask("/item/details", { name: NAME });
  const made = [...details.reports, ...details.models.filter((model) => model.sources.includes(NAME))];
  $("made").hidden = !made.length;
  $("made").replaceChildren(...made.map((item) => make("div", { className: "row" },
    linkTo(item), make("span", { className: "aside" }, [kindOf(item), item.date, item.outcome].filter(Boolean).join(" · ")),
    item.stale ? tag(`older than ${item.stale}: analyse again`, "warn") : "")));
  const beside = NAME.replace(/\.[^./]*$/, "_events.tsv");
  const chosen = form.elements.events.value;
  offer("events", details.files.filter((name) => name !== beside), details.files.includes(beside) ? beside : "none");
  if (chosen && chosen !== ANOTHER_FILE) fill({ events: chosen });
  form.elements.events.add(new Option("another file…", ANOTHER_FILE));
  renderFacts();
}

const order = () => ({ name: NAME, choices: choices() });
const goTo = (done) => done && location.assign(addressOf("/item", done.result));

async function keep() {
  await post("/item/keep", {}, order());
  await load();
  $("kept").textContent = "Saved";
}

function reread() {
  showProblem();
  look().catch(showProblem);
}

form.onsubmit = (event) => event.preventDefault();
form.onchange = ({ target }) => {
  $("kept").textContent = "";
  if (target.value === ANOTHER_FILE && target.name === "events") {
    target.value = "";
    $("events-file").click();
  } else if (target === $("events-file")) {
    upload([...target.files], LIMIT_GB).then((names) => names && (fill({ events: names[0] }), reread())).catch(showProblem);
  } else if ($("reading").contains(target)) reread();
  else renderForm();
};
onPress($("keep"), keep);
onPress($("review"), () => keep().then(() => location.assign(addressOf("/review", { name: NAME }))));
onPress($("analyse"), async () => goTo(await runTask("/analyse", { ...order(), others: OTHERS })));
onPress($("train"), async () => {
  const done = await runTask("/item/train", { ...order(), others: OTHERS, add_to: form.elements.add_to.value });
  await load();
  if (done) note(done.warnings);
});
onPress($("export-now"), async () => {
  const done = await exportItem({ ...order(), format: document.querySelector("[name=format]").value });
  if (done) note(done.warnings);
});
onPress($("recover"), async () => goTo(await runTask("/item/recover", { name: NAME })));
addEventListener("resize", renderChannels);

(async () => {
  await load();
  const { item } = details;
  const isReadable = isRecording(item) || (item.kind === "damaged" && !/\.(h5|hdf5|journal)$/.test(NAME));
  $("trouble").textContent = item.trouble;
  $("trouble").hidden = !item.trouble || (isReadable && item.outcome !== "failed"); // the form will say it
  $("recover").hidden = item.kind !== "cut-off";
  $("download").href = addressOf("/download", { name: NAME });
  $("download").hidden = $("model").hidden = item.kind !== "model";
  $("columns").hidden = !isReadable;
  $("export").hidden = !isReadable || OTHERS.length > 0;
  followOthers(NAME, load);
  if (item.kind === "model") $("about-model").textContent = (await runTask("/item/describe", { name: NAME }))?.result ?? "";
  if (!isReadable) return;
  fill({ analysis: item.analysis, ...details.choices });
  renderForm();
  await look();
})().catch(showProblem);
