// The list of the library. It asks again every two seconds, and draws only what has changed.

const GROUPS = {
  All: () => true,
  Recordings: ({ kind }) => ["session", "recording", "cut-off"].includes(kind),
  Reports: ({ kind }) => kind === "report",
  Studies: ({ kind }) => kind === "study",
  Models: ({ kind }) => kind === "model",
  "Need attention": ({ trouble, stale }) => Boolean(trouble || stale),
};
const TONES = { aborted: "warn", recovered: "warn", "needs details": "warn", failed: "bad", "cut off": "bad", unreadable: "bad", "being recorded": "role" };
const inOrder = new Intl.Collator(undefined, { numeric: true }).compare;
const picked = new Set();
const canLearn = (item) => isRecording(item) && item.analysis !== "vascular";
let [items, rows, view] = [null, new Map(), { group: "All", sort: "date", down: true, ...history.state }];

function outcomeOf({ outcome, trouble, stale, pending }) {
  if (pending) return [make("span", { className: "aside" }, "reading…")];
  const shown = TONES[outcome] ? Object.assign(tag(outcome, TONES[outcome]), { title: trouble }) : outcome;
  return stale ? [shown, " ", tag(`older than ${stale}`, "warn")] : [shown];
}

function buttonsOf(item) {
  if (item.kind === "cut-off") {
    const recover = make("button", { type: "button", className: "small main" }, "Recover");
    return [onPress(recover, async () => {
      const task = await post("/item/recover", {}, { name: item.name });
      followed.add(task.id);
      await followTask(task, $("work"));
      await refresh();
    })];
  }
  return item.reports.length ? [linkTo({ name: item.reports[0], kind: "report" }, "Report", "button small")] : [];
}

function rowOf(item) {
  const pick = make("input", { type: "checkbox", ariaLabel: `Select ${item.name}`, checked: picked.has(item.name) });
  pick.onchange = () => {
    picked[pick.checked ? "add" : "delete"](item.name);
    render();
  };
  const cell = (...children) => make("td", {}, ...children);
  return make("tr", {},
    cell(canLearn(item) ? pick : ""),
    make("td", { className: "name" }, item.outcome === "being recorded" ? shortName(item) : linkTo(item)),
    cell(kindOf(item)), make("td", { className: "name" }, item.subject), cell(item.protocol), cell(item.date), cell(lengthOf(item.duration_s)),
    cell(...outcomeOf(item)), cell(...buttonsOf(item)));
}

function render() {
  if (!items) return;
  const words = $("search").value.toLowerCase().split(/\s+/);
  const text = (item) => [item.name, kindOf(item), item.subject, item.protocol, item.date, item.outcome].join(" ").toLowerCase();
  const found = items.filter((item) => words.every((word) => text(item).includes(word)));
  for (const button of $("kinds").children) {
    button.textContent = `${button.name} ${found.filter(GROUPS[button.name]).length}`;
    button.ariaPressed = String(button.name === view.group);
  }
  for (const button of document.querySelectorAll("[data-sort]")) {
    button.parentElement.ariaSort = button.dataset.sort !== view.sort ? null : view.down ? "descending" : "ascending";
  }
  const key = (item) => String(view.sort === "kind" ? kindOf(item) : view.sort === "duration_s" ? Math.round(item.duration_s) : item[view.sort]);
  const shown = found.filter(GROUPS[view.group]).sort((a, b) => (view.down ? -1 : 1) * inOrder(key(a), key(b)) || inOrder(a.name, b.name));
  rows = new Map(shown.map((item) => [JSON.stringify(item), rows.get(JSON.stringify(item)) ?? rowOf(item)]));
  // A row that stays is not touched, so that it keeps the focus and a click on it is not lost.
  const wanted = new Set(rows.values());
  for (const row of [...$("rows").children]) if (!wanted.has(row)) row.remove();
  let next = $("rows").firstChild;
  for (const row of wanted) row === next ? (next = next.nextSibling) : $("rows").insertBefore(row, next);
  $("all").style.visibility = shown.some(canLearn) ? "" : "hidden";
  $("list").hidden = !shown.length;
  $("empty").hidden = shown.length > 0;
  $("empty").textContent = items.length ? "Nothing here matches." : "The library is empty. Record a session, or open a file of your own.";
  $("together").hidden = picked.size < 2;
  $("together").textContent = `Train on or evaluate these ${picked.size}`;
}

function change(changes) {
  view = { ...view, ...changes };
  history.replaceState(view, "");
  render();
}

async function refresh() {
  ({ items } = await ask("/items"));
  for (const name of picked) if (!items.some((item) => item.name === name)) picked.delete(name);
  render();
}

// One recording goes straight to its page.
async function openFiles(files) {
  showProblem();
  $("note").hidden = true;
  const names = files.length && (await upload(files, LIMIT_GB));
  if (!names) return;
  const arrived = () => items.filter((item) => names.includes(item.name));
  do await refresh(); while (arrived().length > 1 && names.length < 6 && arrived().some((item) => item.pending));
  if (arrived().length === 1) return location.assign(linkTo(arrived()[0]).href);
  const listed = names.length > 5 ? `${names.length} files` : names.join(", ");
  $("note").textContent = `Copied ${listed} into the library's folder.${arrived().length ? "" : " That is no recording by itself, so it is not listed."}`;
  $("note").hidden = false;
}

$("kinds").append(...Object.keys(GROUPS).map((name) => make("button", { type: "button", name, onclick: () => change({ group: name }) }, name)));
for (const button of document.querySelectorAll("[data-sort]")) {
  const { sort } = button.dataset;
  button.onclick = () => change({ sort, down: sort === view.sort ? !view.down : sort === "date" });
}
$("search").oninput = render;
$("all").onchange = () => {
  for (const pick of $("rows").querySelectorAll("input")) if (pick.checked !== $("all").checked) pick.click();
};
$("together").onclick = () => {
  const [name, ...others] = picked;
  location.assign(addressOf("/item", { name, others: others.join("\n") }));
};
$("open").onclick = () => $("files").click();
$("files").onchange = () => openFiles([...$("files").files]).catch(showProblem).finally(() => ($("files").value = ""));
for (const type of ["dragover", "dragleave", "drop"]) {
  addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dropping", type === "dragover");
    if (type === "drop") openFiles([...event.dataTransfer.files]).catch(showProblem);
  });
}

(async () => {
  for (;; await pause(items?.some((item) => item.pending) ? 100 : 2000)) {
    // The bar tells of a lost connection.
    if (!document.hidden || !items) await refresh().then(() => followOthers("", refresh)).catch(console.warn);
  }
})();
