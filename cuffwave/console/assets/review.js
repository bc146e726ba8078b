// The review page: what is chosen, the corrections that it allows, the side panel and the keys.

const MOST_CHANNELS = 24, USUAL_CHANNELS = 8, USUAL_VIEW_S = 10, TRENDS_VIEW_S = 600, MOST_LISTED = 500;
const EVENT_COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#5d4a9c", "#8c6d31"];
const ACTIONS = {
  exclude: "Exclude", reject: "Reject", restore: "Keep", add_r_peak: "Add an R peak", remove_r_peak: "Remove an R peak",
  move_r_peak: "Move an R peak", phase: "Phase", remove_phase: "Remove the phase", strain: "Strain", baseline: "Baseline",
};
const rounded = (time_s, decimals = 3) => Number(time_s.toFixed(decimals));
const counted = (count, thing) => `${count} ${thing}${count === 1 ? "" : "s"}`;
const between = (from_s, to_s) => (to_s > from_s ? `${from_s.toFixed(1)} to ${to_s.toFixed(1)} s` : `${from_s.toFixed(2)} s`);
const spanOf = ({ from_s, to_s }) => ({ onset_s: rounded(from_s), duration_s: rounded(rounded(to_s) - rounded(from_s)) });
const complain = (error) => showProblem(isLost(error) ? new Error("The console did not answer, so this may not have been saved.") : error);

// Runs `render` only when its inputs are others than last time, so that focus and scrolling stay.
const rendered = new Map();
function whenChanged(render, ...inputs) {
  const before = rendered.get(render);
  rendered.set(render, inputs);
  if (!before || inputs.some((each, i) => each !== before[i])) render();
}

const page = {
  recording: null, picture: null, shown: [], selecting: false, moving: null, eventBars: [], markers: [],
  chosen: null, // { kind: "beat", time_s, clicked_s }, { kind: "stretch", from_s, to_s } or { kind: "bar", bar }
  file: new EditsFile(() => page.refresh()),

  // Everything is drawn from the state, at most once a frame.
  redraw() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      for (const pane of [this.signals, this.trends, this.overview]) pane.draw();
      dispatchEvent(new Event("drawn"));
    });
  },

  refresh() {
    const { file } = this;
    const isFirst = !this.picture;
    this.picture = file.picture();
    // A rig's session begins with empty cuffs.
    const first_s = this.picture?.beats.onset_s[0];
    if (isFirst && this.signals.from_s === 0 && first_s > this.signals.to_s) this.signals.show(first_s - 1);
    if (this.chosen?.kind === "bar" && this.picture && file.isCurrent(file.preview)) {
      this.chosen.bar = this.picture.stretches.find((bar) => this.isChosen(bar)) ?? this.chosen.bar;
    }
    const current = [file.isCurrent(file.preview), file.isCurrent(file.settled)];
    whenChanged(redraw, this.picture, this.chosen, file.rows, ...current);
    whenChanged(showChosen, this.picture, this.chosen, file.rows, file.failure, current[1], $("doubts").value);
    if (!this.hasBeats) return;
    whenChanged(showDoubts, this.picture);
    whenChanged(showResults, file.settled);
    whenChanged(showEdits, file.rows, this.picture, current[0]);
    whenChanged(showElsewhere, file.elsewhere);
    showState();
  },

  viewChanged(pane) {
    const { signals, trends } = this, middle_s = signals.from_s + signals.span_s / 2;
    if (pane === signals && (!trends.shows(middle_s) || signals.span_s > trends.span_s)) trends.centre(middle_s, Math.max(signals.span_s, trends.span_s));
    clearTimeout(this.noting);
    this.noting = setTimeout(() => history.replaceState(null, "", addressOf("/review", { name: NAME, at_s: rounded(middle_s, 1) })), 500);
    this.redraw();
  },

  choose(chosen) {
    this.chosen = chosen ?? null;
    this.refresh();
  },

  move(moving) {
    this.moving = moving;
    this.redraw();
  },

  isChosen(bar) {
    const own = this.chosen?.bar;
    return own?.kind === bar.kind && Math.abs(own.from_s - bar.from_s) < 0.01 && (bar.kind !== "phase" || own.label === bar.label);
  },

  chosenRow() {
    const beats = this.picture?.beats;
    const row = beats && this.chosen?.kind === "beat" ? nearest(beats.onset_s, this.chosen.time_s) : -1;
    return Math.abs(beats?.onset_s[row] - this.chosen?.time_s) < 0.12 ? row : -1;
  },

  goTo(from_s, to_s = from_s) {
    const { signals } = this;
    signals.centre((from_s + to_s) / 2, Math.max(1.3 * (to_s - from_s), signals.span_s > 60 ? USUAL_VIEW_S : signals.span_s));
  },

  doubtfulRows() {
    const kind = $("doubts").value;
    return (this.picture?.beats.doubt ?? []).flatMap((each, row) => (each && (!kind || each === kind) ? [row] : []));
  },

  // From the chosen beat if that is in view, and else from the view's edge.
  step(way, rows, passRun = false) {
    const beats = this.picture?.beats, { signals } = this, inView = this.chosen?.kind === "beat" && signals.shows(this.chosen.time_s);
    if (!beats) return;
    const from_s = inView ? this.chosen.time_s + 0.12 * way : way > 0 ? signals.from_s : signals.to_s;
    let ahead = (rows ?? [...beats.onset_s.keys()]).filter((row) => way * (beats.onset_s[row] - from_s) >= 0);
    if (way < 0) ahead.reverse();
    if (passRun && inView) ahead = ahead.filter((row, i) => way * (row - (ahead[i - 1] ?? this.chosenRow())) > 2);
    $("readout").textContent = ahead.length ? "" : `No such beat comes ${way > 0 ? "later" : "earlier"}.`;
    if (!ahead.length) return;
    this.choose({ kind: "beat", time_s: beats.onset_s[ahead[0]] });
    this.goTo(this.chosen.time_s);
  },
};

const redraw = () => page.redraw();

const corrections = {
  async save(change, from) {
    showProblem(null);
    try {
      return await page.file.save(change, from);
    } catch (error) {
      complain(error);
    }
  },

  // A row that replaces another keeps its reason and its further cells, unless a reason is typed.
  async add(rows, remove = []) {
    const [reason, cells] = [$("reason").value || (remove[0]?.reason ?? ""), remove[0]?.cells ?? {}];
    const saved = await this.save({ add: rows.map((row) => ({ reason, cells, ...row })), remove });
    if (saved) $("reason").value = "";
    return saved;
  },

  async travel(from) {
    const change = await this.save(null, from), row = change && [...change.add, ...change.remove][0];
    if (row && (row.onset_s > page.signals.to_s || row.onset_s + row.duration_s < page.signals.from_s)) page.goTo(row.onset_s);
  },

  // The edit that put an R peak where it is, if there is one.
  placed(peak_s) {
    const place = { add_r_peak: (row) => row.onset_s, move_r_peak: (row) => Number(row.label) };
    return page.file.rows.findLast((row) => Math.abs(place[row.action]?.(row) - peak_s) < 0.001);
  },

  async addRPeak(time_s, free) {
    const onset_s = await tipNear(time_s, free).catch(complain);
    if (onset_s !== undefined) await this.add([{ action: "add_r_peak", onset_s: rounded(onset_s, 4) }]);
  },

  async moveRPeak(peak_s, time_s, free) {
    const [old, to_s] = [this.placed(peak_s), await tipNear(time_s, free).catch(complain)];
    if (to_s === undefined) return;
    const moved = { action: "move_r_peak", onset_s: old?.onset_s ?? rounded(peak_s, 4), label: to_s.toFixed(4) };
    await this.add([old?.action === "add_r_peak" ? { action: old.action, onset_s: rounded(to_s, 4) } : moved], old ? [old] : []);
  },

  removeRPeak(peak_s) {
    const old = this.placed(peak_s);
    if (old?.action === "add_r_peak") return this.save({ remove: [old] });
    return this.add([{ action: "remove_r_peak", onset_s: old?.onset_s ?? rounded(peak_s, 4) }], old ? [old] : []);
  },

  // The rows of an action that lie in a bar.
  rowsIn({ from_s, to_s }, action) {
    return page.file.rows.filter((row) => row.action === action && row.onset_s <= to_s && row.onset_s + row.duration_s >= from_s);
  },

  // The rows that give just this bar.
  rowsOf({ from_s, to_s }, action) {
    return page.file.rows.filter((row) => row.action === action && Math.abs(row.onset_s - from_s) + Math.abs(row.onset_s + row.duration_s - to_s) < 0.01);
  },

  // One baseline replaces all others.
  baseline(row) {
    return this.add([{ action: "baseline", reason: $("reason").value, cells: {}, ...row }], page.file.rows.filter((each) => each.action === "baseline"));
  },

  removal: (bar) => ({ action: "remove_phase", label: bar.label, ...spanOf(bar) }),

  // Gives a phase other times or another name. A baseline that names it follows.
  async changePhase(bar, to, label = bar.label) {
    if (to.to_s - to.from_s < 2) return showProblem(new Error("A phase must last at least 2 s."));
    const own = this.rowsOf(bar, "phase").filter((row) => row.at === page.file.rows.length - 1);
    const replaces = label === bar.label && Math.min(bar.to_s, to.to_s) - Math.max(bar.from_s, to.from_s) > 0.1;
    // The last row can simply be rewritten if the new times cover all that it replaced.
    const rewrites = replaces && to.from_s <= bar.from_s && to.to_s >= bar.to_s ? own : [];
    const baselines = bar.baseline ? this.rowsIn(bar, "baseline") : [];
    const rows = [...(replaces ? [] : [this.removal(bar)]), { action: "phase", label, ...spanOf(to) }];
    if (baselines.length) rows.push({ action: "baseline", label, onset_s: rounded((to.from_s + to.to_s) / 2) });
    if (await this.add(rows, [...rewrites, ...baselines])) page.choose({ kind: "bar", bar: { ...bar, ...to, label } });
  },

  async moveBar(bar, to) {
    if (bar.kind === "phase") return this.changePhase(bar, to);
    const action = bar.kind === "strain" ? "strain" : "exclude", old = this.rowsIn(bar, action);
    if (await this.add([{ action, ...spanOf(to) }], old)) page.choose({ kind: "bar", bar: { ...bar, ...to } });
  },
};

function named(use) {
  const label = $("label").value.trim();
  if (label) return use(label);
  showProblem(new Error("Give the phase a name."));
  $("label").focus();
}

// What is chosen: its title, some sentences, and its actions as [words, key, deed].
function aboutBeat() {
  const [row, { clicked_s, time_s }, { beats, pulse_unit }] = [page.chosenRow(), page.chosen, page.picture];
  const adds = "ecg" in page.recording.roles && clicked_s !== undefined && ["Add an R peak here", "A", () => corrections.addRPeak(clicked_s)];
  if (row < 0) return { title: `${time_s.toFixed(2)} s`, text: ["No beat lies here."], actions: [adds] };
  const [onset_s, peak_s, verdict] = [rounded(beats.onset_s[row]), beats.r_peak_s[row], beats.verdict[row]];
  const own = page.file.rows.filter((each) => ["reject", "restore"].includes(each.action) && !each.duration_s && Math.abs(each.onset_s - onset_s) < SAME_BEAT_S);
  const judge = (action) => () => corrections.add([{ action, onset_s, reason: $("reason").value }], own);
  const restored = beats.edited[row] === "restored", rows = page.doubtfulRows(), { file } = page;
  const [systolic, diastolic] = [beats.proximal_systolic[row], beats.proximal_diastolic[row]].map((value) => Number(value.toPrecision(3)));
  const figures = [
    beats.interval_ms[row] && `${beats.interval_ms[row].toFixed(0)} ms to the next`,
    systolic - diastolic && `${systolic} / ${diastolic} ${pulse_unit}`,
    beats.transit_ms[row] && file.isCurrent(file.settled) && `transit ${beats.transit_ms[row].toFixed(1)} ms`,
  ];
  const timed = beats.normal[row] || beats.normal[row - 1] ? "Its intervals count, but its pulse" : "It";
  const kept = verdict ? `${timed} cannot be restored. ${beats.why[row]}` : "Kept by an edit.";
  return {
    title: `Beat at ${onset_s.toFixed(2)} s${rows.includes(row) ? ` · ${rows.indexOf(row) + 1} of ${rows.length}` : ""}`,
    text: [restored ? kept : beats.why[row] ?? "Accepted.", figures.filter(Boolean).join(" · ")],
    actions: [
      verdict !== "rejected" && verdict !== "excluded" && ["Reject", "X", judge("reject")],
      // A rejection is taken back, so that the beat is judged as it was before.
      verdict === "rejected" && own.length ? ["Restore", "K", () => corrections.save({ remove: own })]
        : !restored && verdict !== "excluded" && (verdict || beats.doubt[row]) && [verdict ? "Restore" : "Keep", "K", judge("restore")],
      !Number.isNaN(peak_s) && ["Remove its R peak", "Del", () => corrections.removeRPeak(peak_s)],
      adds,
    ],
  };
}

function aboutStretch() {
  const { from_s, to_s } = page.chosen, span = spanOf(page.chosen), onset_s = page.picture?.beats.onset_s;
  const done = (saving) => saving.then((saved) => saved && page.choose(null));
  const add = (action, more) => () => done(corrections.add([{ action, ...span, ...more }]));
  return {
    title: between(from_s, to_s),
    text: [`${(to_s - from_s).toFixed(to_s - from_s < 10 ? 3 : 1)} s${onset_s ? `, ${counted(bisect(onset_s, to_s) - bisect(onset_s, from_s), "beat")}` : ""}`],
    names: Boolean(onset_s),
    actions: [
      ["Zoom", "Z", () => page.signals.show(from_s, to_s - from_s)],
      ...(page.hasBeats ? [
        ["Exclude", "E", add("exclude")],
        ["Reject", "X", add("reject")],
        ["Restore", "K", add("restore")],
        ["Strain", "S", () => done(corrections.add([{ action: "strain", ...span }], corrections.rowsIn(page.chosen, "strain")))],
        ["Baseline", "B", () => done(corrections.baseline(span))],
        ["Add as a phase", "Enter", () => named((label) => add("phase", { label })())],
      ] : []),
    ],
  };
}

function aboutBar() {
  const { bar } = page.chosen, drag = "Drag it, or one of its ends, to move it.";
  const remove = (change) => () => change().then((saved) => saved && page.choose(null));
  const rows = corrections.rowsIn(bar, { excluded: "exclude", strain: "strain", phase: "baseline" }[bar.kind]);
  const takeBack = (words) => rows.length && [words, "Del", remove(() => corrections.save({ remove: rows }))];
  const about = {
    event: { text: [], actions: [] },
    excluded: { text: [rows.length ? drag : "The recording itself marks this stretch as bad."], actions: [takeBack("Include it again")] },
    strain: {
      text: [bar.doubt ? `Not believed: ${bar.doubt.replace(/\.$/, "")}.` : rows.length ? "Timed by an edit." : "Found in the signals.", drag],
      actions: [takeBack("Remove this edit"), !rows.length && ["Confirm these times", "S", () => corrections.moveBar(bar, bar)]],
    },
    phase: {
      text: [bar.baseline ? "It is the baseline." : "", drag],
      names: true,
      actions: [
        bar.baseline
          ? ["No longer the baseline", "B", () => corrections.save({ remove: rows })]
          : ["Use as the baseline", "B", () => corrections.baseline({ label: bar.label, onset_s: rounded((bar.from_s + bar.to_s) / 2) })],
        ["Remove", "Del", remove(() => corrections.add([corrections.removal(bar)], bar.baseline ? rows : []))],
        ["Rename", "Enter", () => named((label) => corrections.changePhase(bar, bar, label))],
      ],
    },
  }[bar.kind];
  return { ...about, title: `${spoken(bar.label)}, ${between(bar.from_s, bar.to_s)}`, actions: [["Zoom", "Z", () => page.goTo(bar.from_s, bar.to_s)], ...about.actions] };
}

function aboutRecording() {
  const { channels, duration_s, subject } = page.recording, beats = page.picture?.beats;
  const size = `${subject ? `${subject} · ` : ""}${counted(channels.length, "channel")} · ${clock(duration_s)} min`;
  if (!page.hasBeats) {
    const choose = make("a", { href: $("item").href }, "choose its channels");
    return { title: "Signals and events", text: [size, make("span", {}, "If this recording has a pulse, ", choose, " to review its beats.")], actions: [] };
  }
  if (!beats) return { title: page.file.failure ? "No beats" : "Finding the beats…", text: [size], actions: [] };
  const doubtful = beats.doubt.filter(Boolean).length;
  return {
    title: `${counted(beats.onset_s.length, "beat")}, ${doubtful || "none"} doubtful`,
    text: [size, "Click a beat or a phase to correct it. Drag with Shift to select a stretch."],
    actions: [doubtful && ["Next doubtful beat", "N", () => $("next").click()]],
  };
}

function showChosen() {
  const about = ({ beat: page.picture && aboutBeat, stretch: aboutStretch, bar: aboutBar }[page.chosen?.kind] ?? aboutRecording)();
  page.actions = about.actions.filter(Boolean);
  $("chosen-title").textContent = about.title;
  $("chosen-text").replaceChildren(...about.text.map((text, i) => make("p", { className: i ? "aside" : "" }, text)));
  $("actions").replaceChildren(...page.actions.map(([words, key, onclick]) => make("button", { className: "small", onclick, ariaLabel: words }, words, make("kbd", {}, key))));
  $("label").hidden = !about.names;
}

function showDoubts() {
  const [counts, kind] = [new Map(), $("doubts").value];
  for (const each of page.picture?.beats.doubt ?? []) if (each) counts.set(each, (counts.get(each) ?? 0) + 1);
  const all = [...counts.values()].reduce((sum, count) => sum + count, 0);
  if (kind && !counts.has(kind)) counts.set(kind, 0);
  const options = [...counts].sort().map(([each, count]) => new Option(`${each} (${count})`, each, false, each === kind));
  $("doubts").replaceChildren(new Option(`Doubtful beats (${all})`, ""), ...options);
  const phases = (page.picture?.stretches ?? []).filter((bar) => bar.kind === "phase").map((bar) => bar.label);
  $("labels").replaceChildren(...[...new Set([...phases, "rest", "valsalva", "cold_pressor", "standing"])].map((label) => new Option(label)));
}

function showResults() {
  const { settled, earlier } = page.file;
  if (!settled) return;
  const tables = settled.groups.flatMap(({ title, figures }) => {
    const before = earlier?.groups.find((group) => group.title === title)?.figures ?? [];
    const rows = figures.filter((figure) => figure.value !== null).map(({ key, name, unit, text, interval, changed, withheld }) => {
      const was = before.find((figure) => figure.key === key)?.text ?? text;
      const value = make("td", { className: "numeric" }, make(changed ? "b" : "span", {}, `${text} ${unit}`));
      if (was !== text) value.append(make("span", { className: "was" }, `was ${was}`));
      return make("tr", { title: withheld ?? "" }, make("td", {}, name), value, make("td", { className: "numeric aside" }, interval));
    });
    const missing = figures.filter((figure) => figure.value === null);
    const why = missing.map(({ name, withheld }) => make("li", {}, `${name}: ${withheld || "it cannot be measured"}`));
    const withheld = make("details", { className: "aside" }, make("summary", {}, `${missing.length} withheld`), make("ul", {}, ...why));
    return [make("h3", {}, spoken(title)), make("table", {}, ...rows), ...(missing.length ? [withheld] : [])];
  });
  const warnings = [...page.recording.warnings, ...settled.warnings];
  $("results").replaceChildren(
    make("details", { hidden: !warnings.length }, make("summary", {}, counted(warnings.length, "warning")), make("ul", {}, ...warnings.map((text) => make("li", {}, text)))),
    ...tables,
    make("p", { className: "aside" }, "Beside each figure is its 95 % interval. A change in bold passes its test. The report has the rest."),
  );
}

function showEdits() {
  const { rows } = page.file, outcomes = page.picture?.version === page.file.version ? page.picture.outcomes : [];
  $("edit-count").textContent = rows.length ? `(${rows.length})` : "";
  $("edit-list").replaceChildren(...rows.toReversed().map((row) => {
    const { action, label, reason, onset_s, duration_s } = row, { matched, outcome } = outcomes[row.at] ?? { matched: true, outcome: "" };
    const title = `${ACTIONS[action]}${label && action !== "move_r_peak" ? ` “${label}”` : ""}, ${between(onset_s, onset_s + duration_s)}`;
    const lines = [make("span", { className: `aside${matched ? "" : " unmatched"}` }, matched ? outcome : `No effect: ${outcome}`), make("span", { className: "aside" }, reason)];
    const explain = () => corrections.add([{ ...row, reason: $("reason").value }], [row]);
    return make("li", {},
      make("button", { className: "grow", onclick: () => page.goTo(onset_s, onset_s + duration_s) }, title, ...lines),
      make("button", { title: "Give it the reason that is typed above", ariaLabel: `Set the reason: ${title}`, onclick: () => ($("reason").value ? explain() : $("reason").focus()) }, "✎"),
      make("button", { title: "Remove this edit", ariaLabel: `Remove: ${title}`, onclick: () => corrections.save({ remove: [row] }) }, "✕"));
  }));
}

function showEvents() {
  const { events, warnings } = page.recording;
  const item = ({ onset_s, duration_s, label }) => make("li", {},
    make("button", { className: "grow", onclick: () => page.goTo(onset_s, onset_s + duration_s) }, `${label}, ${between(onset_s, onset_s + duration_s)}`));
  const note = events.length > MOST_LISTED ? `The first ${MOST_LISTED} of ${events.length}. All are drawn.` : `The recording has ${counted(events.length, "event")}.`;
  $("events").replaceChildren(make("ol", {}, ...events.slice(0, MOST_LISTED).map(item)), ...[note, ...warnings].map((text) => make("p", { className: "aside" }, text)));
}

// A spreadsheet that was opened earlier overwrites what the page has saved since.
function showElsewhere() {
  const { file } = page, { added, removed } = file.elsewhere;
  const forget = () => ((file.elsewhere = { added: [], removed: [] }), page.refresh());
  const bringBack = () => corrections.save({ add: lacking(removed, file.rows).map(({ at, ...row }) => row) }).then((saved) => saved && forget());
  $("elsewhere").hidden = !(added.length + removed.length);
  $("elsewhere").replaceChildren(
    `The edits were changed elsewhere, and the page has followed: ${added.length} added, ${removed.length} removed. `,
    make("button", { className: "small", hidden: !removed.length, onclick: bringBack }, "Bring back what was removed"), " ",
    make("button", { className: "small", onclick: forget }, "Dismiss"),
  );
}

function showState() {
  const { file } = page, { failure } = file, current = file.isCurrent(file.settled);
  const say = (box, text) => box.textContent === text || (box.textContent = text); // or a screen reader repeats it
  $("freshness").dataset.state = current ? "current" : failure ? "failed" : "stale";
  const why = failure ? "See the message above." : `Analysing… ${Math.round(100 * file.progress)} %`;
  say($("freshness"), current ? "The results are up to date." : `${file.settled ? "Out of date." : "No results yet."} ${why}`);
  $("results").classList.toggle("stale", !current);
  const remedy = failure && !file.lost && !file.problem && file.rows.length ? " If an edit is the cause, undo it or remove it under Edits." : "";
  say($("failure"), (failure ?? "") + remedy);
  $("failure").hidden = !failure;
  for (const way of ["undo", "redo"]) $(way).disabled = !file.steps[way].length;
  $("report").textContent = page.reported === file.version ? "Open the report" : "Report (out of date)";
}

function showReport(name, version) {
  page.reported = version;
  Object.assign($("report"), { href: addressOf("/view", { name }), hidden: false });
  showState();
}

async function findReport() {
  const { version } = await ask("/review/edits", { name: NAME }), { items } = await ask("/items");
  const item = (name) => items.find((each) => each.name === name), report = item(item(NAME)?.reports[0]);
  if (report && $("report").hidden) showReport(report.name, report.stale ? null : version);
}

async function renewReport() {
  const { version } = page.file;
  $("renew").disabled = true;
  showProblem(null);
  try {
    const done = await followTask(await post("/analyse", {}, { name: NAME }), $("tasks"));
    if (done) showReport(done.result.name, version);
  } catch (error) {
    showProblem(error);
  } finally {
    $("renew").disabled = false;
  }
}

function showChannels() {
  const show = (shown) => {
    if (shown.length && shown.length <= MOST_CHANNELS) page.shown = shown;
    boxes.forEach((box, channel) => (box.checked = page.shown.includes(channel)));
    page.redraw();
  };
  const toggle = (channel) => show(page.shown.includes(channel) ? page.shown.filter((each) => each !== channel) : [...page.shown, channel]);
  const boxes = page.recording.channels.map((_, channel) => make("input", { type: "checkbox", onchange: () => toggle(channel) }));
  const turn = () => {
    const first = (Math.max(...page.shown) + 1) % boxes.length;
    show([...boxes.keys()].slice(first, first + USUAL_CHANNELS));
  };
  $("channels").replaceChildren(
    make("div", {}, ...boxes.map((box, channel) => make("label", { className: "switch" }, box, page.recording.channels[channel].name))),
    make("p", { className: "aside", hidden: boxes.length <= USUAL_CHANNELS }, make("button", { className: "small", onclick: turn }, `Show the next ${USUAL_CHANNELS}`), ` At most ${MOST_CHANNELS} at once.`),
  );
  show(page.shown);
}

function showTab(name) {
  for (const tab of $("tabs").children) {
    const own = tab.getAttribute("aria-controls");
    [tab.ariaSelected, $(own).hidden, tab.onclick] = [own === name, own !== name, () => showTab(own)];
  }
}

function setSelecting(selecting) {
  [page.selecting, $("selects").ariaPressed, $("pans").ariaPressed] = [selecting, selecting, !selecting];
}

// Escape is not here: it vents the cuffs.
function onKey(event) {
  const { signals } = page, key = event.key.length === 1 ? event.key.toUpperCase() : event.key;
  const typing = event.target.matches("input:not([type=checkbox])");
  const act = (name) => page.actions.find((action) => action[1] === name)?.[2];
  const zoom = (factor) => () => signals.zoom(factor, signals.shows(page.chosen?.time_s) ? page.chosen.time_s : undefined);
  const step = (way) => () => page.step(way, page.doubtfulRows(), event.shiftKey);
  let deed;
  if (typing) deed = key === "Enter" && (() => (event.target.blur(), event.target === $("label") && act("Enter")?.()));
  else if (event.ctrlKey || event.metaKey) deed = page.hasBeats && "ZY".includes(key) && (() => corrections.travel(key === "Z" && !event.shiftKey ? "undo" : "redo"));
  else if (!event.altKey && !(key === "Enter" && event.target.matches("button, a, summary, select")) && !(key.startsWith("Arrow") && event.target.matches("select"))) {
    deed = {
      ArrowLeft: () => signals.pan(-0.2), ArrowRight: () => signals.pan(0.2), PageUp: () => signals.pan(-1), PageDown: () => signals.pan(1),
      Home: () => signals.show(0), End: () => signals.show(Infinity),
      ArrowUp: zoom(0.5), "+": zoom(0.5), "=": zoom(0.5), ArrowDown: zoom(2), "-": zoom(2),
      0: () => $("zoom-all").click(), 1: zoom(USUAL_VIEW_S / signals.span_s),
      N: step(1), P: step(-1), ".": () => page.step(1), ",": () => page.step(-1), "?": () => showTab("keys"),
    }[key] ?? (!event.repeat && act(["Delete", "Backspace"].includes(key) ? "Del" : key));
  }
  if (!deed) return;
  event.preventDefault();
  deed();
}

async function open() {
  $("item").href = addressOf("/item", { name: NAME });
  showTab("keys");
  const recording = await answered("/review/recording"), { channels, duration_s, events, roles } = recording;
  const labels = [...new Set(events.map((event) => event.label))], hasBeats = "proximal" in roles;
  const fetchWindow = (shown, from_s, to_s, bins) => answered("/review/signals", { channels: shown, from_s, to_s, bins })
    .then((answer) => answer.traces, (error) => (isLost(error) || showProblem(error), pause(POLL_MS)));
  Object.assign(page, {
    recording, hasBeats,
    shown: hasBeats ? [...new Set(Object.values(roles))] : [...channels.keys()].slice(0, USUAL_CHANNELS),
    markers: events.filter((event) => !event.duration_s),
    eventBars: events.filter((event) => event.duration_s).map(({ onset_s, duration_s, label }) => (
      { kind: "event", from_s: onset_s, to_s: onset_s + duration_s, label, colour: EVENT_COLOURS[labels.indexOf(label) % EVENT_COLOURS.length] })),
    traces: new Traces(channels, duration_s, fetchWindow, redraw),
    signals: new Pane($("signals"), duration_s, signalsOwner),
    trends: new Pane($("trends"), duration_s, trendsOwner),
    overview: new Pane($("overview"), duration_s, overviewOwner),
  });
  const { signals } = page, at_s = Number(new URLSearchParams(location.search).get("at_s"));
  document.body.classList.toggle("has-beats", hasBeats);
  page.trends.centre(at_s, duration_s < 2 * TRENDS_VIEW_S ? duration_s : TRENDS_VIEW_S);
  signals.centre(at_s, USUAL_VIEW_S);
  page.overview.show = () => {};
  showChannels();
  showEvents();
  showTab(hasBeats ? "results" : "events");

  const clicks = {
    "zoom-in": () => signals.zoom(0.5), "zoom-out": () => signals.zoom(2), "zoom-all": () => [signals, page.trends].map((pane) => pane.show(0, duration_s)),
    pans: () => setSelecting(false), selects: () => setSelecting(true), renew: renewReport,
    previous: () => page.step(-1, page.doubtfulRows()), next: () => page.step(1, page.doubtfulRows()),
    undo: () => corrections.travel("undo"), redo: () => corrections.travel("redo"),
  };
  for (const [id, deed] of Object.entries(clicks)) $(id).onclick = deed;
  $("doubts").onchange = () => ($("doubts").blur(), page.refresh());
  $("panes").onpointerdown = () => (document.activeElement.blur(), ($("picker").open = false));
  $("signals").ondblclick = (event) => {
    const point = signals.point(event);
    if (page.picture && point.lane && point.lane.channel === roles.ecg && signalsOwner.rPeakAt(signals, point) === null) corrections.addRPeak(point.time_s, point.free);
  };
  addEventListener("keydown", onKey);
  addEventListener("beforeunload", (event) => page.file.saving && event.preventDefault());
  page.refresh();
  if (!hasBeats) return;
  page.file.follow();
  findReport().catch(() => {}); // the button still makes one
}

open().catch((error) => {
  showProblem(error);
  $("error").append(" ", make("a", { href: $("item").href }, "Go to the recording's page."));
  $("desk").hidden = $("toolbar").hidden = true;
});
