// What the pages of the library share: an item's words and address, uploads and exports.

const ANALYSES = { vascular: "Vascular", emg: "EMG", eeg: "EEG" };
const isReport = ({ kind }) => ["report", "study"].includes(kind);
const isRecording = ({ kind, outcome }) => ["session", "recording"].includes(kind) && outcome !== "being recorded";
const shortName = ({ name }) => name.replace(/\.journal$/, "");
const linkTo = (item, text = shortName(item), className = "") =>
  make("a", { href: addressOf(isReport(item) ? "/view" : "/item", { name: item.name }), className }, text);
const tag = (text, tone = "") => make("span", { className: `tag ${tone}` }, text);

function kindOf({ kind, analysis }) {
  if (["report", "model"].includes(kind)) return `${ANALYSES[analysis] ?? ""} ${kind}`;
  return { session: "Session", recording: "Recording", "cut-off": "Session", study: "Study", damaged: "Unreadable file" }[kind];
}

function lengthOf(seconds) {
  if (seconds === null || seconds === undefined) return "";
  const minutes = Math.round(seconds / 60);
  if (seconds < 100) return `${Number(seconds.toPrecision(2))} s`;
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

// Runs `work`, and shows what goes wrong. A second press while it runs does nothing.
function onPress(button, work) {
  button.onclick = async () => {
    button.disabled = true;
    showProblem();
    try {
      await work();
    } catch (error) {
      showProblem(error);
    }
    button.disabled = false;
  };
  return button;
}

const runTask = async (path, order) => followTask(await post(path, {}, order), $("work"));

async function exportItem(order) {
  const done = await runTask("/item/export", order);
  if (done) make("a", { href: addressOf("/exported", done.result), download: "" }).click();
  return done;
}

// Gives the files' names in the library, or null if it was cancelled.
async function upload(files, limitGb) {
  const tooLarge = files.find((file) => file.size > limitGb * 1e9);
  if (tooLarge) throw new Error(`${tooLarge.name} is larger than the limit of ${limitGb} GB. Copy it into the library's folder instead.`);
  const batch = crypto.randomUUID().replaceAll("-", "");
  const bar = make("progress", { max: files.reduce((sum, file) => sum + file.size, 1), value: 0 });
  const [step, cancel] = [make("span"), make("button", { type: "button", className: "small" }, "Cancel")];
  const row = $("work").appendChild(make("div", { className: "task", role: "status" }, step, bar, cancel));
  const send = (file, before) => new Promise((resolve, reject) => {
    const request = new XMLHttpRequest(); // fetch tells no progress
    request.open("POST", addressOf("/upload", { batch, name: file.name }));
    request.responseType = "json";
    request.upload.onprogress = ({ loaded }) => (bar.value = before + loaded);
    request.onload = () => (request.status === 200 ? resolve(true) : reject(new Error(request.response?.error)));
    request.onerror = () => reject(new Error(`${file.name} could not be copied. If it is a folder, choose the files in it.`));
    request.onabort = () => resolve(false);
    cancel.onclick = () => request.abort();
    request.send(file);
  });
  try {
    let sent = 0;
    for (const file of files) {
      step.textContent = `Copying ${file.name}`;
      if (!(await send(file, sent))) return null;
      sent += file.size;
    }
    return (await post("/upload/place", { batch })).names;
  } finally {
    row.remove();
    await post("/upload/discard", { batch });
  }
}

// Work that was started elsewhere, or before a reload, is shown too.
const followed = new Set();
async function followOthers(about, then = () => {}) {
  for (const task of await get("/tasks")) {
    if (followed.has(task.id) || !["waiting", "running"].includes(task.stage) || (about && task.about !== about)) continue;
    followed.add(task.id);
    followTask(task, $("work")).then(then, showProblem);
  }
}
