// The design table, edited like a spreadsheet. `table` is what the server saves.

const PEOPLE = { recording: "Recording", subject: "Subject", group: "Group", visit: "Visit" };
const CHANNELS = ["proximal", "distal", "ecg", "breathing"];
const USUAL = ["proximal", "distal", "ecg", "distance_cm"];
const HEADINGS = { ...LABELS, ...PEOPLE, proximal: "Proximal", distal: "Distal", distance_cm: "Distance (cm)", events_file: LABELS.events, label_channel: LABELS.labels };
let [table, proposals, unsaved] = [{ others: [], rows: [] }, [], false];
let othersMade = 0;

// An added column has a key of its own, so that its name can be anything while it is typed.
const newOther = (name = "", adjust = true) => ({ key: `#${othersMade++}`, name, adjust });
const proposalFor = (name) => proposals.find(({ row }) => row.recording === name);
const cellAt = (n, key) => $("sheet").querySelector(`[data-row="${n}"][data-key="${key}"]`);

function columnKeys() {
  const settings = SETTINGS.filter((key) => !(key in PEOPLE) && (USUAL.includes(key) || table.rows.some((row) => row[key])));
  return [...Object.keys(PEOPLE), ...table.others.map(({ key }) => key), ...settings];
}

// The server's rows, with the page's keys. Columns that the table lacks are added to it.
function takeColumns({ others, rows }) {
  const keys = new Map(others.map(({ name, adjust }) => {
    const known = table.others.find((other) => other.name.toLowerCase() === name.toLowerCase());
    return [name, (known ?? table.others[table.others.push(newOther(name, adjust)) - 1]).key];
  }));
  return rows.map((row) => Object.fromEntries(Object.entries(row).map(([name, cell]) => [keys.get(name) ?? name, cell])));
}

function tableToSend() {
  table.rows = table.rows.filter((row) => Object.values(row).some((cell) => cell.trim()));
  renderTable();
  const names = new Map(table.others.map(({ key, name }) => [key, name.trim()]));
  return {
    others: table.others.map(({ name, adjust }) => ({ name, adjust })),
    rows: table.rows.map((row) => Object.fromEntries(Object.entries(row).map(([key, cell]) => [names.get(key) ?? key, cell]))),
  };
}

// A spreadsheet often names a recording without its folder or suffix.
function withFullName(row) {
  const end = `/${(row.recording ?? "").replaceAll("\\", "/").toLowerCase()}`;
  const names = proposals.map(({ row }) => row.recording).filter((name) => {
    const whole = `/${name.toLowerCase()}`;
    return whole.endsWith(end) || whole.replace(/\.[^./]*$/, "").endsWith(end);
  });
  return names.length === 1 && !proposalFor(row.recording) ? { ...row, recording: names[0] } : row;
}

// Empty cells take what the library knows of the recording.
function completed(row) {
  const named = withFullName(row);
  const { visit, ...known } = proposalFor(named.recording)?.row ?? {};
  return { ...known, ...Object.fromEntries(Object.entries(named).filter(([, cell]) => cell)) };
}

// Visits are proposed only if every name tells one.
function addRecordings(added) {
  const hasVisits = added.every(({ row }) => row.visit) && table.rows.every((row) => row.visit);
  table.rows.push(...added.map(({ row }) => ({ ...row, visit: hasVisits ? row.visit : "" })));
}

function touch() {
  unsaved = true;
  $("kept").textContent = "Not saved";
}

function change(edit) {
  edit();
  touch();
  renderTable();
}

const iconButton = (sign, title, edit) => make("button", { type: "button", title, ariaLabel: title, tabIndex: -1, onclick: () => change(edit) }, sign);

function heading(key) {
  const other = table.others.find((each) => each.key === key);
  if (!other) {
    const fillDown = () => table.rows.forEach((row, n) => (row[key] ||= table.rows[n - 1]?.[key] ?? ""));
    return make("th", { scope: "col" }, HEADINGS[key], key === "recording" ? "" : iconButton("↓", `${HEADINGS[key]}: fill each empty cell from the one above`, fillDown));
  }
  const name = make("input", { name: `other:${table.others.indexOf(other)}`, value: other.name, placeholder: "such as age", ariaLabel: "The column's name", maxLength: 100 });
  const adjust = make("input", { type: "checkbox", checked: other.adjust });
  name.oninput = adjust.oninput = () => (Object.assign(other, { name: name.value, adjust: adjust.checked }), touch());
  const remove = iconButton("×", "Remove this column", () => {
    table.others = table.others.filter((each) => each !== other);
    for (const row of table.rows) delete row[key];
  });
  return make("th", { scope: "col" }, name, make("label", { className: "switch" }, adjust, "adjust for it", remove));
}

function cell(row, n, key) {
  const other = table.others.find((each) => each.key === key);
  const input = make("input", { name: `${n}:${other?.name.trim() ?? key}`, value: row[key] ?? "", ariaLabel: `${other?.name ?? HEADINGS[key]}, row ${n + 2}`, autocomplete: "off", spellcheck: false });
  Object.assign(input.dataset, { row: n, key });
  if (key in PEOPLE || CHANNELS.includes(key)) input.setAttribute("list", "offered");
  return make("td", {}, input);
}

function renderTable() {
  const keys = columnKeys();
  $("sheet").querySelector("thead").replaceChildren(make("tr", {}, make("th"), ...keys.map(heading), make("th")));
  $("sheet").querySelector("tbody").replaceChildren(...table.rows.map((row, n) => make("tr", {},
    make("th", { scope: "row" }, n + 2), // as in the file, whose first line is the header
    ...keys.map((key) => cell(row, n, key)),
    make("td", {}, iconButton("×", `Remove row ${n + 2}`, () => table.rows.splice(n, 1))))));
  renderUnlisted();
}

const unlisted = () => proposals.filter(({ row }) => !table.rows.some(({ recording }) => recording === row.recording));

function renderUnlisted() {
  const names = unlisted().map(({ row }) => row.recording);
  const first = new Option(names.length ? `Add a recording (${names.length} not in the study)…` : "Every recording is in the study", "");
  $("unlisted").replaceChildren(first, ...(names.length > 1 ? [new Option("All of them", "/")] : []), ...names.map((name) => new Option(name, name)));
  $("unlisted").disabled = !names.length;
  $("none").hidden = proposals.length > 0 || table.rows.length > 0;
}

function pasteCells(cells, top, key) {
  const keys = columnKeys().slice(columnKeys().indexOf(key));
  if (cells.some((line) => line.slice(keys.length).some(Boolean))) throw new Error("What was pasted is wider than the table. Paste it with its header, or add columns first.");
  cells.forEach((line, n) => {
    const pasted = Object.fromEntries(line.slice(0, keys.length).map((text, column) => [keys[column], text]));
    const before = table.rows[top + n] ?? {};
    // Another recording does not inherit this row's subject and channels.
    const isAnother = "recording" in pasted && withFullName(pasted).recording !== before.recording;
    table.rows[top + n] = isAnother ? completed(pasted) : withFullName({ ...before, ...pasted });
  });
}

// A table of recordings replaces the rows. A table of subjects adds to each subject's rows.
function pasteTable(pasted) {
  const rows = takeColumns(pasted);
  if ("recording" in rows[0]) {
    table.rows = rows.map(withFullName).map((row) => completed({ ...table.rows.find(({ recording }) => recording === row.recording), ...row }));
    return;
  }
  const code = (text = "") => text.trim().toLowerCase().replace(/^sub-/, "");
  const missing = rows.filter(({ subject, ...cells }, _, all) => {
    const isOfVisit = all.filter((each) => code(each.subject) === code(subject)).length > 1;
    const own = table.rows.filter((row) => code(row.subject) === code(subject) && (!isOfVisit || code(row.visit) === code(cells.visit)));
    for (const row of own) Object.assign(row, cells);
    return !own.length;
  });
  if (missing.length) showFault(new Error(`No row is of ${missing.map(({ subject }) => subject).join(", ")}, so what was pasted for them is not used.`));
}

const showFault = (problem) => showProblem(problem, $("design"), $("fault"));

$("sheet").oninput = ({ target }) => {
  if (!target.dataset.key) return;
  table.rows[target.dataset.row][target.dataset.key] = target.value;
  target.removeAttribute("aria-invalid");
  touch();
};
$("sheet").onchange = ({ target: { dataset: { row: n, key } } }) => {
  if (key !== "recording") return;
  table.rows[n] = completed(table.rows[n]);
  for (const each of columnKeys()) if (cellAt(n, each)) cellAt(n, each).value = table.rows[n][each] ?? "";
  renderUnlisted();
};
$("sheet").addEventListener("focusin", ({ target: { dataset: { row: n, key } } }) => {
  if (!key) return;
  let offered = table.rows.map((row) => row[key]);
  if (key === "recording") offered = unlisted().map(({ row }) => row.recording);
  if (CHANNELS.includes(key)) offered = proposalFor(table.rows[n].recording)?.channels ?? [];
  $("offered").replaceChildren(...[...new Set(offered)].filter(Boolean).map((value) => new Option(value)));
});
$("sheet").onkeydown = ({ key, shiftKey, target: { dataset } }) => {
  if (key === "Enter" && dataset.key) cellAt(Number(dataset.row) + (shiftKey ? -1 : 1), dataset.key)?.select();
};
document.addEventListener("paste", async (event) => {
  const text = event.clipboardData.getData("text/plain");
  const { row, key } = event.target.dataset ?? {};
  if (!/[\t\n]/.test(text.trimEnd())) return;
  event.preventDefault();
  showFault();
  try {
    const pasted = await post("/studies/paste", {}, { text });
    if (!pasted.table && !key) throw new Error("Click the cell where the first pasted one belongs, and paste again.");
    change(() => (pasted.table ? pasteTable(pasted.table) : pasteCells(pasted.cells, Number(row), key)));
  } catch (error) {
    showFault(error);
  }
});
$("unlisted").onchange = ({ target: { value } }) => change(() => addRecordings(value === "/" ? unlisted() : [proposalFor(value)]));
$("add-column").onclick = () => {
  change(() => table.others.push(newOther()));
  document.querySelector(`[name="other:${table.others.length - 1}"]`).focus();
};
