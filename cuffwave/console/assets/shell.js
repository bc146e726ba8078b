// What every page has: Escape and the stop button, links with the token, problems and long work.

{% include "escape.js" %}

// `make("a", { href }, "text")`. Text is always text, never markup.
function make(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Shows an error of `get`, `post` or `followTask`, and marks its field. Without one, clears both.
function showProblem(problem, within = document, box = $("error")) {
  for (const marked of document.querySelectorAll("[aria-invalid]")) marked.removeAttribute("aria-invalid");
  box.textContent = problem?.message ?? "";
  box.hidden = !problem;
  const control = problem?.field && within.querySelector(`[name="${CSS.escape(problem.field)}"]`);
  if (problem) box.scrollIntoView({ block: "nearest" });
  if (!control) return;
  control.closest("details")?.setAttribute("open", "");
  control.closest("label")?.removeAttribute("hidden");
  control.setAttribute("aria-invalid", "true");
  control.focus();
}

// Shows a task's progress in `box`, with a Cancel button. Gives the task once it is done, and null
// if it was cancelled. If it failed, throws its error.
async function followTask(task, box) {
  const [step, bar] = [make("span", { className: "aside" }), make("progress")];
  const cancel = make("button", { type: "button", className: "small", onclick: () => post("/task/cancel", { id: task.id }) }, "Cancel");
  const row = box.appendChild(make("div", { className: "task", role: "status" }, make("span", {}, task.title), bar, step, cancel));
  try {
    while (["waiting", "running"].includes(task.stage)) {
      step.textContent = task.step;
      if (task.done) bar.value = task.done;
      await pause(150);
      task = await ask("/task", { id: task.id });
    }
  } finally {
    row.remove();
  }
  if (task.stage === "failed") throw Object.assign(new Error(task.error), { field: task.field });
  return task.stage === "done" ? task : null;
}

async function stopRun() {
  try {
    await ask("/stop", {}, { method: "POST", keepalive: true });
  } catch {
    showProblem(new Error("The console did not answer. Check that the cuffs are slack."));
  }
}

// Anything may be running by now.
const LOST_CONSOLE = { doing: "No connection to the console", running: "", alarm: true, vents: true };

// Only the button's look changes. It is never disabled: another tab may just have started a run.
function renderBar({ stage, doing, running, alarm, vents }) {
  const idle = ["idle", "done"].includes(stage);
  for (const [id, text] of Object.entries({ doing, running, stop: vents && !idle ? "Stop and vent" : "Stop" })) {
    if ($(id).textContent !== text) $(id).textContent = text;
  }
  $("status").className = alarm ? "alarm" : "";
  $("stop").className = idle ? "idle" : "";
}

async function followRun() {
  for (;; await pause(1000)) renderBar(await get("/state", { beats: 1e9 }).catch(() => LOST_CONSOLE));
}

// On the press, not the release, and before any other listener: nothing should come between the
// hand and the valves. So no page may use Escape for anything else.
$("stop").onpointerdown = $("stop").onclick = stopRun;
onEscape(stopRun);
// A field's list of suggestions would keep Escape for itself, so during a run there is none.
addEventListener("focusin", ({ target }) => {
  if (!target.matches("input")) return;
  target.autocomplete = "off";
  const list = target.getAttribute("list");
  if (!list || $("stop").className === "idle") return;
  target.removeAttribute("list");
  target.addEventListener("blur", () => target.setAttribute("list", list), { once: true });
});
for (const link of document.querySelectorAll("a[data-to]")) link.href = addressOf(link.dataset.to);
