// The edits file and what follows from it, kept in step with the server. Every answer belongs to
// one version of the file, and is current only while that version is the file's.

const NAME = new URLSearchParams(location.search).get("name");
const QUIET_MS = 400, POLL_MS = 1000, SAME_BEAT_S = 0.02, KEPT_STEPS = 200;

// The server answers at once, with `waiting` if it has not finished.
async function answered(path, query = {}) {
  for (;; await pause(5)) {
    const answer = await ask(path, { name: NAME, ...query });
    if (!answer.waiting) return answer;
  }
}

const isLost = (error) => error instanceof TypeError || error instanceof SyntaxError;
const keyOf = (row) => JSON.stringify([row.onset_s, row.duration_s, row.action, row.label, row.reason]);

// The rows of one list that the other lacks.
function lacking(rows, others) {
  const left = others.map(keyOf);
  return rows.filter((row) => !left.includes(keyOf(row)) || !left.splice(left.indexOf(keyOf(row)), 1));
}

class EditsFile {
  constructor(onChange) {
    Object.assign(this, {
      onChange, version: "", rows: [], problem: "", lost: "", progress: 0, changed_ms: -Infinity,
      quick: null, full: null, // the last answers of each kind, which may be errors
      preview: null, settled: null, earlier: null, // the last that were none
      elsewhere: { added: [], removed: [] }, turn: Promise.resolve(), saving: 0,
    });
    this.steps = JSON.parse(sessionStorage.getItem(`steps ${NAME}`)) ?? { undo: [], redo: [] };
  }

  isCurrent(answer) { return answer?.version === this.version && !(this.saving || this.lost || this.problem || answer.error); }
  get failure() { return this.lost || this.problem || [this.quick, this.full].find((each) => each?.version === this.version && each.error)?.error; }

  // Reading and writing take turns, so that an old listing never follows a newer one.
  inTurn(work) {
    const done = this.turn.then(work);
    this.turn = done.catch(() => {});
    return done;
  }

  async follow() {
    for (;;) {
      let rest_ms = POLL_MS;
      try {
        await this.inTurn(async () => this.take(await ask("/review/edits", { name: NAME, version: this.version })));
        this.lost = "";
        if (!this.problem) rest_ms = await this.catchUp();
      } catch (error) {
        this.lost = isLost(error) ? "There is no connection to the console. Your edits are saved. If it was restarted, open its new address." : error.message;
      }
      this.onChange();
      if (!this.saving && this.quick?.version !== this.version && !this.failure) continue;
      await new Promise((resume) => setTimeout((this.wake = resume), rest_ms));
    }
  }

  // Asks for what is not current, and says how long to rest.
  async catchUp() {
    const { version } = this, kind = this.quick?.version === version ? "full" : "quick";
    if (this[kind]?.version === version || (kind === "full" && this.quick.error)) return POLL_MS;
    if (kind === "full" && performance.now() - this.changed_ms < QUIET_MS) return 100;
    const answer = await ask(kind === "full" ? "/review/results" : "/review/beats", { name: NAME, version }).catch((error) => {
      if (isLost(error)) throw error;
      return { error: error.message };
    });
    this.progress = answer.done ?? 0;
    // The first time, both processes load the recording side by side.
    if (kind === "quick") this.begun ??= ask("/review/results", { name: NAME, version }).catch(() => {});
    if (answer.waiting) return 50;
    for (const [name, column] of Object.entries(answer.beats ?? {})) if (column.bdata !== undefined) answer.beats[name] = unpack(column);
    this[kind] = Object.assign(answer, { version });
    if (answer.error) return POLL_MS;
    if (kind === "quick") this.preview = answer;
    else [this.earlier, this.settled] = [this.settled, { ...answer, preview: this.quick }];
    return 0;
  }

  // `undo` tells which differences are this page's own.
  take({ version, recording, rows, problem, undo = { add: [], remove: [] } }) {
    if ((this.recording ??= recording) !== recording) return location.reload();
    if (!rows) return;
    if (this.version && !problem) {
      const expected = [...lacking(this.rows, undo.add), ...undo.remove], { added, removed } = this.elsewhere;
      const [now, gone] = [[...added, ...lacking(rows, expected)], [...removed, ...lacking(expected, rows)]];
      this.elsewhere = { added: lacking(now, gone), removed: lacking(gone, now) };
    }
    Object.assign(this, { version, problem, progress: 0, rows: problem ? this.rows : rows });
  }

  // Saves a change, or the last of `from`'s steps, and keeps the way back.
  async save(change, from) {
    this.saving++;
    this.onChange();
    try {
      await this.inTurn(async () => {
        if (!(change ??= this.steps[from].at(-1))) return;
        const answer = await post("/review/edits", { name: NAME }, change);
        this.take(answer);
        this.changed_ms = performance.now();
        if (from) this.steps[from].pop();
        if (answer.undo.add.length + answer.undo.remove.length) {
          const to = from === "undo" ? "redo" : "undo";
          this.steps[to] = [...this.steps[to], answer.undo].slice(-KEPT_STEPS);
          if (!from) this.steps.redo = [];
        }
        sessionStorage.setItem(`steps ${NAME}`, JSON.stringify(this.steps));
      });
    } finally {
      this.saving--;
      this.onChange();
      this.wake?.();
    }
    return change;
  }

  // The beats and stretches to draw. Only a full analysis knows the models' verdicts, the transit
  // times and the strains. Until there is a new one, beats that the edits left alone keep theirs.
  picture() {
    const { preview, settled } = this;
    if (this.drawn?.preview === preview && this.drawn.settled === settled) return this.drawn.picture;
    const twin = (beats, time_s) => {
      const row = nearest(beats.onset_s, time_s);
      return Math.abs(beats.onset_s[row] - time_s) < SAME_BEAT_S ? row : -1;
    };
    let picture = preview;
    if (settled?.preview === preview && preview) {
      const edited = Array.from(settled.beats.onset_s, (time_s) => preview.beats.edited[twin(preview.beats, time_s)] ?? "");
      picture = { ...settled, beats: { ...settled.beats, edited } };
    } else if (settled) {
      const [beats, before] = [structuredClone(preview.beats), settled.preview.beats];
      beats.onset_s.forEach((time_s, row) => {
        const [old, full] = [twin(before, time_s), twin(settled.beats, time_s)];
        if (old < 0 || full < 0 || !["verdict", "edited", "doubt"].every((name) => before[name][old] === beats[name][row])) return;
        for (const name of ["verdict", "accepted", "doubt", "why", "transit_ms", "distal_foot_s"]) beats[name][row] = settled.beats[name][full];
      });
      const overlaps = (one) => (other) => other.kind === "strain" && one.from_s < other.to_s && other.from_s < one.to_s;
      const given = [...preview.stretches, ...settled.preview.stretches];
      const found = settled.stretches.filter((each) => each.kind === "strain" && !given.some(overlaps(each)));
      picture = { ...preview, beats, stretches: [...preview.stretches, ...found] };
    }
    // A beat that a person has kept is no longer in doubt.
    if (picture) {
      const { doubt, edited, accepted } = picture.beats;
      picture = { ...picture, beats: { ...picture.beats, doubt: doubt.map((kind, row) => (edited[row] === "restored" && accepted[row] ? "" : kind)) } };
      picture.r_peaks_s = picture.beats.r_peak_s.filter(Number.isFinite).sort();
    }
    this.drawn = { preview, settled, picture };
    return picture;
  }
}
