"""The draft of the methods and the provenance follow what was really done."""

import hashlib
import json
from dataclasses import replace

import pytest

import cuffwave
from cuffwave import Event
from cuffwave.reports import provenance, write_vascular
from cuffwave.reports.methods import draft_recording, draft_study
from cuffwave.simulation import simulate
from cuffwave.sysid import Edit, analyse, analyse_study, write_edits
from cuffwave.sysid.account import account_of
from cuffwave.sysid.cardiac.screening import REASONS
from tests.recordings import resting, without_ecg
from tests.reports.in_print import page_faults

EDITS = [
    Edit(onset_s=10, duration_s=4, action="exclude", reason="coughed"),
    Edit(onset_s=9000, action="add_r_peak"),  # which matches nothing
]


def sha256(data):
    return hashlib.sha256(data).hexdigest()


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    """An analysis with edits, a manoeuvre and tests, and its report's folder."""
    folder = tmp_path_factory.mktemp("Anna Person")
    phases = [("rest", 125), ("valsalva", 15), ("recovery", 35)]
    cuffwave.write(simulate(phases, rate_hz=250, seed=2).session, folder / "s1.h5")
    write_edits(EDITS, folder / "s1_edits.tsv")
    analysis = analyse(cuffwave.read(folder / "s1.h5"), distance_cm=25)
    return analysis, write_vascular(analysis, folder / "out").parent


def test_the_draft_says_what_was_done(full):
    analysis, out = full
    text, accepted = (out / "methods.txt").read_text("utf-8"), analysis.beats["accepted"]
    for said in (
        f"cuffwave {cuffwave.__version__}",
        "the ECG (250 Hz)",
        "corrections were made: one stretch excluded. In all, 4.0 s",
        f"Of {len(accepted)} beats, {accepted.sum()} (",
        "stable models with 1–6 poles, 1–8 input terms and a delay of 0–6 samples",
        "(25 cm)",
        "One Valsalva manoeuvre was timed",
        "SDNN",
        "Baroreflex sensitivity was",
        "Bonferroni",
    ):
        assert said in text
    for unsaid in ("added", "cold pressor", "standing", "cuffs", "very low", "Holm", " of 1 rec"):
        assert unsaid not in text


def test_the_draft_changes_with_the_settings():
    session = without_ecg(resting(30).session)
    options = {"method": "stable", "criterion": "aic", "na": 3, "fit_rate_hz": 40}
    text = draft_recording(account_of(analyse(session, **options)))
    for said in ("at 40 Hz", "with 3 poles", "Akaike", "leading edge", "from the upstrokes"):
        assert said in text
    for unsaid in ("ECG", "description length", "Manual", "velocity", "Valsalva", "SDNN", "Phases"):
        assert unsaid not in text

    alone = replace(session, channels=[session.channel("proximal")])
    text = draft_recording(account_of(analyse(alone)))
    assert not {"ARX", "distal", "Transit"} & set(text.replace("(", " ").replace(")", " ").split())


def test_an_instrument_is_said_to_be_corrected_only_if_it_was(full):
    found = [["sawtooth", True], ["clock_drift", False]]
    account = account_of(full[0]) | {"instrument": found, "rejections": dict.fromkeys(REASONS, 1)}
    text = draft_recording(account)
    assert "was corrected for a sawtooth in the monitor's delay." in text
    assert "could not be corrected for drift between the recorders' clocks." in text
    assert text.count("(1)") == len(REASONS)


def test_an_untagged_rest_is_the_time_before_the_first_phase(full):
    text = draft_recording(account_of(full[0]) | {"against": [""]})
    assert "compared with the time before the first phase" in text


def test_provenance_has_the_checksums_and_no_folder(full):
    out = full[1]
    text = (out / "summary.json").read_text("utf-8")
    recorded = json.loads(text)["provenance"]
    assert recorded["inputs"] == [
        {"name": name, "sha256": sha256((out.parent / name).read_bytes())}
        for name in ("s1.h5", "s1_edits.tsv")
    ]
    assert recorded["events_sha256"] == sha256(
        b'[0.0, 125.0, "rest"]\n[125.0, 15.0, "valsalva"]\n[140.0, 35.0, "recovery"]\n'
    )
    assert recorded["edits_sha256"] == sha256(
        b'[10.0, 4.0, "exclude", ""]\n[9000.0, 0.0, "add_r_peak", ""]\n'
    )
    assert recorded["cuffwave_version"] == cuffwave.__version__
    assert recorded["settings"]["distance_cm"] == 25
    assert "Anna" not in text


def test_what_python_changed_has_another_checksum(full):
    analysis = full[0]
    louder = replace(analysis.distal, samples=1.01 * analysis.distal.samples)
    events = (*analysis.events, Event(onset_s=3, duration_s=0, label="mark"))
    before = account_of(analysis)["checksums"]
    after = account_of(replace(analysis, distal=louder, events=events))["checksums"]
    assert {key for key in before if before[key] != after[key]} == {
        "signals_sha256",
        "events_sha256",
    }


def test_every_figure_of_the_page_prints(full):
    assert page_faults(full[1] / "report.html") == []


def test_a_studys_draft_follows_its_design(tmp_path):
    rows = ["recording,subject,group,visit"]
    for n in range(8):
        session = simulate([("rest", 20)], rate_hz=125, seed=n).session
        channels = [c for c in session.channels if c.role == "proximal" or (n and c.role == "ecg")]
        cuffwave.write(replace(session, channels=channels), tmp_path / f"r{n}.h5")
        rows.append(f"r{n}.h5,s{n // 2},{'ab'[n // 4]},{n % 2}")
    design, options = tmp_path / "design.csv", {"jobs": 1, "cache": tmp_path / ".cache"}
    design.write_text("\n".join(rows))
    study = analyse_study(design=design, **options)
    text = draft_study(study)
    for said in (
        "8 recordings of 4 subjects in 2 groups (a, n = 2; b, n = 2) at 2 visits",
        "SleepECG in 7 of 8 recordings",
        "(REML), with group, visit and their interaction as fixed effects and a random intercept",
        "Satterthwaite",
        "averaged over the other factor",
        "Holm",
        "ICC(3,1)",
    ):
        assert said in text
    for unsaid in ("ARX", "change from rest", "paired", "F test", "averaged first", "duplicate"):
        assert unsaid not in text
    recorded = provenance.of_study(study)
    assert recorded["design"] == {"name": "design.csv", "sha256": sha256(design.read_bytes())}
    assert len({each["signals_sha256"] for each in recorded["recordings"].values()}) == 8

    design.write_text("\n".join(rows[:1] + rows[1::2]))
    text = draft_study(analyse_study(design=design, **options))
    assert "Student's t-test" in text
    for unsaid in ("visit", "REML", "ICC"):
        assert unsaid not in text
