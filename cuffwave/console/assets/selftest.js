// The rig's self-test: its checks as they are made, and what they mean for recording.

function verdictOf({ now, checks, stopped, passed, emulated, saved }) {
  if (stopped) return ["The self-test was stopped", "Nothing was saved."];
  if (passed === null) return isIdle() ? ["The self-test could not be finished", "Nothing was saved."] : ["Testing…", now && `Now: ${now}`];
  const kept = saved ? `The result is saved as ${saved}.` : "";
  if (passed) return [emulated ? "The emulated rig passed" : "The rig passed", `All ${checks.length} checks are within their limits. ${kept}`];
  const failed = checks.filter((check) => !check.passed).length;
  return ["The rig FAILED", `${failed} of ${checks.length} checks failed. Mend the rig and test it again before it is used on a person. ${kept}`];
}

function renderOutcome(test) {
  const [verdict, text] = verdictOf(test);
  setText("verdict", verdict);
  setText("verdict-text", text);
  $("verdict").className = test.passed === false ? "failed" : "";
  $("use").hidden = !(test.passed && test.saved);
  if (!changed("checks", state.job, test.checks.length)) return;
  const failedFirst = test.checks.toSorted((a, b) => a.passed - b.passed);
  $("checks").replaceChildren(...failedFirst.map(({ passed, meaning, found, remedy }) => make(
    "tr", { className: passed ? "" : "failed" },
    make("td", {}, passed ? "Yes" : "NO"),
    make("td", {}, meaning, make("p", {}, make("strong", {}, remedy))),
    make("td", { className: "aside" }, found),
  )));
}

async function render() {
  const { stage, selftest } = state;
  const free = isIdle() || stage === "watching";
  if (!choices || (free && changed("setup", selftest?.saved))) await loadRigChoices();
  const testing = stage === "testing" && !state.stopping;
  showOnly({ setup: free, recording: !free && !selftest, live: testing, outcome: selftest?.mmhg });
  if (testing) renderFigures("figures", ["proximal", "distal"].map((name, cuff) => [`${name} sensor`, mmhg(selftest.mmhg[cuff]), ""]));
  if (selftest?.mmhg) renderOutcome(selftest);
}

form.oninput = () => (form.elements.speed.disabled = !isSim(field("port")));
onClick("test", () => act("/selftest/start", {}, {
  ...Object.fromEntries(["port", "rig", "calibration"].map((name) => [name, field(name)])),
  speed: Number(field("speed") || 1),
}));
follow(render, () => ({ beats: 1e9 }));
