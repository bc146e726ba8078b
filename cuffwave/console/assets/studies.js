// A study: its design is saved and run, and a point of its results leads to that recording.

const place = new URLSearchParams(location.search);
const KINDS = { change: "Change from rest", level: "Level", manoeuvre: "Manoeuvres" };
const EFFECTS = { group: "Group", visit: "Visit", "group:visit": "Group × visit", change: "Change" };
let [savedAs, result] = [place.get("name") ?? "", null];

const list = (items) => make("ul", {}, ...items.map((item) => make("li", {}, ...[item].flat())));
const withUnit = ({ name, unit }) => (name[1] === name[1].toUpperCase() ? name : name[0].toUpperCase() + name.slice(1)) + (unit ? ` (${unit})` : "");

// The address holds what is shown, so that Back returns to it from a report or the review.
function remember(shown) {
  for (const [name, value] of Object.entries(shown)) place.set(name, value);
  history.replaceState(null, "", `?${place}`);
}

async function loadList() {
  const found = await ask("/studies/list");
  proposals = found.recordings;
  const link = (text, name, title = "") => make("a", { className: "button small", href: addressOf("/studies", name ? { name } : {}), title, ariaCurrent: name === savedAs ? "page" : null }, text);
  $("saved").replaceChildren(link("New study", ""), ...found.studies.map(({ name, ran }) => link(name, name, ran ? `Last run ${ran}` : "Not run yet")));
  return found;
}

async function loadResult() {
  result = savedAs ? await ask("/studies/result", { name: savedAs }) : null;
  $("result").hidden = !result;
  if (!result) return;
  $("ran").textContent = `of ${result.ran}`;
  $("stale").hidden = !result.stale;
  $("report").href = addressOf("/view", { name: result.folder });
  $("failed").hidden = !result.failures.length;
  $("failed").replaceChildren(list(result.failures.map(({ recording, name, cause }) => [name ? linkTo({ name }) : recording, ` could not be analysed: ${cause}`])));
  $("doubts").hidden = !result.warnings.length;
  $("doubts").open = result.warnings.length < 4;
  $("doubts").firstChild.textContent = `Warnings about the study (${result.warnings.length})`;
  $("doubts").lastChild.replaceChildren(list(result.warnings));
  $("measure").replaceChildren(...Object.entries(KINDS).map(([kind, label]) => {
    const own = result.measures.filter((measure) => measure.kind === kind).sort((a, b) => b.primary - a.primary);
    return own.length ? make("optgroup", { label }, ...own.map((measure) => new Option(withUnit(measure) + (kind === "change" ? ": change" : ""), measure.key))) : "";
  }));
  if (result.measures.some(({ key }) => key === place.get("measure"))) $("measure").value = place.get("measure");
  renderResult();
}

function renderResult() {
  const measure = result.measures.find(({ key }) => key === $("measure").value);
  $("outcome").hidden = !measure;
  if (!measure) return;
  const values = result.values.filter(([key]) => key === measure.key);
  const phases = [...new Set(values.map(([, phase]) => phase))];
  const phase = phases.includes(place.get("phase")) ? place.get("phase") : phases[0];
  const unnamed = phases.length > 1 ? "outside the phases" : "whole recording";
  $("phase").replaceChildren(...phases.map((each) => new Option(each.replaceAll("_", " ") || unnamed, each, false, each === phase)));
  const points = values.filter(([, own]) => own === phase).map(([, , name, value]) => ({
    ...result.recordings.find(({ recording }) => recording === name),
    value,
    words: `${value.toFixed(measure.decimals).replace("-", "−")} ${measure.unit}`.trim(),
  }));
  const [chosen, fromZero] = [place.get("point"), measure.kind === "change"];
  const choose = (point) => (remember({ point: point.recording }), renderPoint(point));
  drawDots($("dots"), points, { levels: result.levels, title: $("measure").selectedOptions[0].text, fromZero, chosen, choose });
  renderPoint(points.find(({ recording }) => recording === chosen));
  const effects = result.effects.filter((each) => each.measure === measure.key && each.phase === phase);
  $("effects").hidden = !effects.length;
  $("effects").tBodies[0].replaceChildren(...effects.map(({ effect, contrast, estimate, p, verdict }) =>
    make("tr", { className: ["differs", "changed"].includes(verdict) ? "marked" : "" },
      make("td", {}, EFFECTS[effect] ?? effect, make("div", { className: "aside" }, contrast === "any" ? "any difference" : contrast)),
      make("td", { className: "numeric" }, estimate), make("td", { className: "numeric" }, p), make("td", {}, verdict))));
}

function renderPoint(point) {
  if (!point) return $("point").replaceChildren(make("p", { className: "aside" }, "Click a point to see whose it is, and to open or correct that recording."));
  const report = make("a", { className: "button small", href: addressOf("/view", { name: result.folder, file: point.report }) }, "Its report");
  const review = onPress(make("button", { type: "button", className: "small" }, "Review and correct"), async () => {
    await post("/studies/adopt", {}, { name: savedAs, recording: point.name });
    location.assign(addressOf("/review", { name: point.name }));
  });
  $("point").replaceChildren(
    make("p", {}, make("strong", {}, `${point.subject}: ${point.words}`), make("br"), make("span", { className: "aside" }, point.name || point.recording)),
    make("div", { className: "row" }, point.report ? report : "", point.name ? review : ""),
    Object.assign(list(point.warnings), { className: "aside" }));
}

const order = () => ({ name: $("study").value.trim(), saved_as: savedAs, table: tableToSend(), repeats_apart: $("apart").checked });

// A draft is saved with its faults, which are then shown. Gives whether it can be run.
async function save() {
  showFault();
  const asked = order();
  const { problem, warnings } = await post("/studies/save", {}, asked);
  [savedAs, unsaved] = [asked.name, false];
  remember({ name: savedAs });
  $("kept").textContent = `Saved as ${savedAs}_design.csv`;
  $("noted").hidden = !warnings.length;
  $("noted").replaceChildren(list(warnings));
  await Promise.all([loadList(), loadResult().catch(() => {})]); // a run mends damaged results
  if (problem) showFault(Object.assign(new Error(problem.error), problem));
  return !problem;
}

async function follow(task) {
  $("run").disabled = true;
  try {
    if (await followTask(task, $("work"))) await loadResult();
  } finally {
    $("run").disabled = false;
  }
}

async function run() {
  if (!(await save())) return;
  const task = await post("/studies/run", {}, order());
  scrollTo(0, 0);
  await follow(task).catch(showProblem);
}

onPress($("save"), () => save().catch(showFault));
onPress($("run"), () => run().catch(showFault));
$("study").oninput = touch;
$("measure").onchange = ({ target }) => (remember({ measure: target.value }), renderResult());
$("phase").onchange = ({ target }) => (remember({ phase: target.value }), renderResult());
addEventListener("resize", () => result && renderResult());
addEventListener("beforeunload", (event) => unsaved && event.preventDefault());
addEventListener("pageshow", ({ persisted }) => persisted && loadResult().catch(showProblem));

(async () => {
  let found = await loadList();
  // Until a file has been looked into, its subject and kind are not known.
  while (!savedAs && proposals.some(({ pending }) => pending)) {
    $("work").textContent = "Looking through the library…";
    found = await loadList();
  }
  $("work").textContent = "";
  $("study").value = savedAs || found.free_name;
  if (savedAs) table.rows = takeColumns(await ask("/studies/design", { name: savedAs })).map(withFullName);
  else addRecordings(proposals);
  renderTable();
  $("design").hidden = false;
  await loadResult();
  $("apart").checked = result?.repeats_apart ?? false;
  const running = (await get("/tasks")).find(({ about, stage }) => about === `${savedAs}-results` && ["waiting", "running"].includes(stage));
  if (running) await follow(running);
})().catch(showProblem);
