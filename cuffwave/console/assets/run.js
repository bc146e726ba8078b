// A page that follows a run. It keeps nothing that matters: all comes from the server, ten times a second.

const form = $("setup");
let [choices, state] = [undefined, { job: -1 }];

// A field that does not apply is disabled, and then counts as empty.
const field = (name) => (form.elements[name].disabled ? "" : form.elements[name].value.trim());
const isSim = (port) => /^sim(,|$)/i.test(port);
const isIdle = () => ["idle", "done"].includes(state.stage);
const mmhg = (value) => `${Math.round(value) + 0} mmHg`;

// Unchanged text is left alone, so that it can be selected.
function setText(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

function changed(id, ...facts) {
  const before = $(id).dataset.shows;
  $(id).dataset.shows = JSON.stringify(facts);
  return before !== $(id).dataset.shows;
}

function setList(id, lines) {
  if (changed(id, lines)) $(id).replaceChildren(...lines.map((line) => make("li", {}, line)));
}

function showOnly(shown) {
  for (const [id, visible] of Object.entries(shown)) $(id).hidden = !visible;
}

function offer(select, values, none, labelOf = String) {
  const before = select.value;
  select.replaceChildren(...(none ? [new Option(none, "")] : []), ...values.map((v) => new Option(labelOf(v), v)));
  if (values.includes(before)) select.value = before;
}

async function loadRigChoices() {
  choices = await get("/choices");
  offer($("ports"), ["sim", ...choices.ports], "Found");
  offer(form.elements.calibration, choices.calibrations, "none: nominal gains", (name) => {
    const test = choices.selftests[name];
    return test ? `${name} (${test.passed ? "passed" : "FAILED"})` : name;
  });
}

async function act(path, query, body, within = form) {
  showProblem(null);
  try {
    await post(path, query, body);
  } catch (error) {
    showProblem(error, within);
  }
}

// The second click of a double click does nothing, not even to a button that has taken the first's place.
function onClick(id, action) {
  let busy = false;
  $(id).onclick = async (event) => {
    if (busy || event.detail > 1) return;
    busy = true;
    await action().finally(() => (busy = false));
  };
}

function renderFigures(id, figures) {
  if (!changed(id, figures)) return;
  $(id).replaceChildren(...figures.map(([name, value, note, alarm]) => {
    const box = make("div", { className: alarm ? "alarm" : "" }, make("dt", {}, name), make("dd", { className: "value" }, value), make("dd", {}, note));
    box.dataset.name = name;
    return box;
  }));
}

// The text is the terminal's, in which a list's lines begin with a dash.
function renderQuestion({ number, text }) {
  if (!changed("question-text", number)) return;
  const box = $("question-text");
  box.replaceChildren();
  for (const line of text.split("\n")) {
    const [isItem, topic = "", rest] = line.match(/^ +- ([^:]{1,30}: )?(.*)/s) ?? [];
    if (isItem) {
      const list = box.querySelector("ul:last-child") ?? box.appendChild(make("ul"));
      list.append(make("li", {}, make("strong", {}, topic), rest));
    } else box.append(make("p", {}, line));
  }
}

function renderCuffs({ verdict, headline, advice, rows, empty_mmhg }) {
  if (!changed("cuffs", state.job, verdict, rows.length, $("emptying").clientWidth)) return;
  $("cuffs").dataset.verdict = verdict;
  setText("cuffs-headline", headline);
  setText("cuffs-advice", advice);
  renderFigures("cuffs-figures", ["proximal", "distal"].map((name, cuff) => {
    const [first, last] = [rows[0][cuff + 1], rows.at(-1)[cuff + 1]];
    return [name, mmhg(last), verdict === "not seen" ? "when last measured" : `from ${mmhg(first)}`, last > empty_mmhg];
  }));
  $("emptying").style.visibility = rows.length > 1 ? "" : "hidden";
  drawEmptying($("emptying"), rows, empty_mmhg);
}

function renderRun(before) {
  renderBar(state);
  // After a self-test that ran to its end, the verdict matters more than an empty bottle.
  const routine = state.selftest?.saved && state.cuffs.verdict === "empty";
  showOnly({ lost: false, question: state.question, cuffs: state.cuffs && !routine });
  if (state.question) renderQuestion(state.question);
  if (state.cuffs) renderCuffs(state.cuffs);
  if (state.job !== before.job || Boolean(state.cuffs) > Boolean(before.cuffs)) scrollTo(0, 0);
  // Once, so that it does not take the focus again and again.
  if (changed("error", state.job, state.error)) showProblem(state.error ? { message: state.error, field: state.field } : null, form);
}

// `render` is given the state before. `query` gives that of the next request.
async function follow(render, query = () => ({})) {
  for (;; await pause(100)) {
    try {
      const before = state;
      state = await get("/state", query());
      renderRun(before);
      await render(before);
    } catch (error) {
      console.warn(error);
      renderBar(LOST_CONSOLE);
      showOnly({ lost: true, question: false, live: false, cuffs: state.cuffs && state.cuffs.verdict !== "emptying" });
    }
  }
}

for (const id of ["yes", "no"]) onClick(id, () => act(`/${id}`, { about: state.question?.number }));
$("ports").oninput = ({ target }) => {
  form.elements.port.value = target.value || field("port");
  target.value = "";
};
form.onsubmit = (event) => event.preventDefault();
