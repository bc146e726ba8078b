// Draws each figure from the JSON beside it once it shows, and works its buttons.

const CONFIG = { displayModeBar: false, responsive: true, showTips: false };
const PNG_SCALE = 3; // over 400 dots an inch across a journal's page
const drawings = new Map();

// Calls `act` on a click, but not at the end of a drag or for a double click.
function onPlainClick(plot, act) {
  let down, waiting;
  plot.addEventListener("pointerdown", (event) => {
    down = waiting ? undefined : event;
    waiting = clearTimeout(waiting);
  }, true);
  // On the document, since plotly covers the page while a button is down.
  document.addEventListener("pointerup", (up) => {
    const start = down;
    down = undefined;
    if (!start || start.button || Math.hypot(up.clientX - start.clientX, up.clientY - start.clientY) > 4) return;
    waiting = setTimeout(() => {
      waiting = undefined;
      act(start);
    }, 250);
  }, true);
}

function showBeatAt(time_s) {
  if (Number.isFinite(time_s)) document.dispatchEvent(new CustomEvent("beat", { detail: time_s }));
}

async function drawPlain(plot, data, layout) {
  // The wheel scrolls the page, also over a 3-D figure.
  const config = { ...CONFIG, scrollZoom: false };
  const reset = () => Plotly.react(plot, structuredClone(data), structuredClone(layout), config);
  await reset();
  let point;
  plot.on("plotly_hover", ({ points }) => ([point] = points));
  plot.on("plotly_click", ({ points }) => ([point] = points));
  // A 3-D figure also says so while a button is down.
  plot.on("plotly_unhover", () => layout.scene || (point = undefined));
  onPlainClick(plot, ({ target }) => {
    if (target.closest(".legend")) return;
    const { links, beat } = point?.data.meta ?? {};
    if (links?.[point.pointNumber]) location.href = links[point.pointNumber];
    if (beat) showBeatAt(point[beat]);
  });
  return { reset };
}

async function draw(figure) {
  const plot = figure.querySelector(".plot");
  const { data, layout, timeline } = await contentOf(figure);
  const view = await (timeline ? Timeline.open(plot, data, layout, timeline, CONFIG) : drawPlain(plot, data, layout));
  if (timeline?.navigate) view.addControls(figure.querySelector(".moves"));
  figure.querySelector("[data-reset]").onclick = () => view.reset();
  for (const button of figure.querySelectorAll("[data-save]")) {
    const format = button.dataset.save;
    button.onclick = () =>
      Plotly.downloadImage(plot, {
        format,
        filename: figure.id,
        width: plot.clientWidth,
        height: plot.clientHeight,
        scale: format === "png" ? PNG_SCALE : 1,
      });
  }
  return view;
}

// A figure's view, drawn once. One failure spoils no other figure.
function drawn(figure) {
  if (!drawings.has(figure)) {
    const failed = (error) => {
      console.error(error);
      figure.querySelector(".plot").textContent =
        `This browser could not draw the figure (${error.message}). Try a newer one.`;
    };
    drawings.set(figure, draw(figure).catch(failed));
  }
  return drawings.get(figure);
}

// One at a time, so that the text can be read meanwhile.
async function drawShown() {
  for (const figure of document.querySelectorAll("figure")) {
    if (figure.hidden || figure.closest("details:not([open])") || drawings.has(figure)) continue;
    await new Promise((resume) => setTimeout(resume));
    await drawn(figure);
  }
}

// The next view of a switch is turned or zoomed as the last one was.
async function switchView(button) {
  const [last, next] = [button.closest("figure"), document.getElementById(button.dataset.view)];
  if (last === next) return;
  const [from, to] = [last, next].map((figure) => figure.querySelector(".plot"));
  [last.hidden, next.hidden] = [true, false];
  next.querySelector(`[data-view="${next.id}"]`).focus({ preventScroll: true });
  const [before, after] = [await drawn(last), await drawn(next)];
  if (from.layout?.scene && to.layout?.scene) await Plotly.relayout(to, { "scene.camera": from.layout.scene.camera });
  if (before?.window && after?.window) await after.show(...before.window);
  if (after && !next.hidden) Plotly.Plots.resize(to);
}

// Scrolls to the signals, or else the trends, and shows the time around `time_s` in them.
async function visit(time_s) {
  const signals = document.getElementById("signals");
  const [figure, half_s] = signals ? [signals, 5] : [document.getElementById("trends"), 30];
  figure.scrollIntoView();
  await (await drawn(figure)).show(time_s - half_s, time_s + half_s);
}

for (const link of document.querySelectorAll('a[href^="#at="]')) {
  link.onclick = (event) => {
    event.preventDefault();
    visit(Number(link.hash.slice("#at=".length)));
  };
}
for (const button of document.querySelectorAll("[data-view]")) button.onclick = () => switchView(button);
for (const fold of document.querySelectorAll("details")) fold.ontoggle = drawShown;
drawShown().then(() => (document.body.dataset.drawn = "true"));
