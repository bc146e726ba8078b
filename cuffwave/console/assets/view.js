// The page around a report: its address, its downloads, and whether it is out of date.

const NAME = new URLSearchParams(location.search).get("name");
const frame = $("report");
const EXPORTS = { figures: "Figures for print, 180 mm wide (ZIP)", "narrow-figures": "Figures for print, 85 mm wide (ZIP)", zip: "The whole report (ZIP)" };
let item;

addEventListener("message", ({ source, data }) => {
  if (source !== frame.contentWindow) return;
  if (data?.escape && document.activeElement === frame) stopRun();
  if (typeof data?.at === "string" && data.at.startsWith(frame.dataset.base)) {
    const file = decodeURIComponent(data.at.slice(frame.dataset.base.length));
    history.replaceState(null, "", addressOf("/view", { name: NAME, ...(file !== "report.html" && { file }) }) + location.hash);
  }
});
frame.src = frame.dataset.base + frame.dataset.file + location.hash;

async function load() {
  const details = await ask("/item/details", { name: NAME });
  if (!item) {
    const files = details.files.map((name) => new Option(name.slice(NAME.length + 1), `/${name}`));
    $("downloads").append(...Object.entries(EXPORTS).map(([value, text]) => new Option(text, value)), make("optgroup", { label: "One file" }, ...files));
    const sources = details.item.sources.slice(0, 4).flatMap((name) => [" ", linkTo({ name })]);
    $("sources").replaceChildren(...(sources.length ? ["of", ...sources, details.item.sources.length > 4 ? " …" : ""] : []));
  }
  ({ item } = details);
  $("review").hidden = !(item.analysis === "vascular" && item.sources.length === 1);
  $("review").href = addressOf("/review", { name: item.sources[0] });
  $("stale").hidden = !item.stale;
  $("why").textContent = item.kind === "study"
    ? "A recording has been corrected since this study ran. Run it again, under Studies."
    : `This report is older than ${item.stale} of its recording, and does not show them.`;
  $("renew").hidden = item.kind === "study";
}

$("downloads").onchange = () => {
  const { value } = $("downloads");
  $("downloads").value = "";
  showProblem();
  if (EXPORTS[value]) exportItem({ name: NAME, format: value }).catch(showProblem);
  else make("a", { href: addressOf("/download", { name: value.slice(1) }), download: "" }).click();
};
onPress($("renew"), async () => {
  const done = await runTask("/analyse", { name: item.sources[0] });
  if (done) done.result.name === NAME ? location.reload() : location.assign(addressOf("/view", done.result));
});
// Corrections are often made in another tab.
addEventListener("visibilitychange", () => document.hidden || load().catch(console.warn));
load().catch(showProblem);
