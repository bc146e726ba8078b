import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from rich.console import Console

import cuffwave
from cuffwave import InputError
from cuffwave.drivers import CuffRig
from cuffwave.drivers.cuff import codec
from cuffwave.drivers.cuff import emulator as emulator_module
from cuffwave.drivers.cuff.emulator import CuffEmulator
from cuffwave.drivers.emulation.emulator import LoopbackPort
from cuffwave.protocols import load
from cuffwave.protocols.language.files import parse
from cuffwave.protocols.recording.operator import Operator, Request
from cuffwave.protocols.recording.recorder import Recorder
from cuffwave.protocols.recording.runner import run_protocol
from cuffwave.protocols.recording.terminal import TerminalOperator, screen
from cuffwave.sessions.labels import events_by_task
from cuffwave.signals.gaps import runs
from cuffwave.sysid import analyse
from tests.protocols.fault_trials import SQUEEZE, damage_trial, fault_trial


class Scripted(Operator):
    """Gives these answers, and makes each request once its time has come."""

    def __init__(self, *requests, answers=()):
        self.requests, self.answers = list(requests), list(answers)
        self.asked, self.told, self.shown = [], [], []

    def confirm(self, question):
        self.asked.append(question)
        return self.answers.pop(0)

    def show(self, status):
        self.shown.append(status)

    def notify(self, notice):
        self.told.append(notice)

    def poll(self, *, waiting):
        if self.requests and self.shown and self.shown[-1].time_s >= self.requests[0][0]:
            request = self.requests.pop(0)[1]
            if isinstance(request, BaseException):
                raise request
            return request
        return None


class Lab:
    def __init__(self, folder):
        self.path, self.log = folder / "s.h5", []
        self.emulator = CuffEmulator(log=self.log.append)

    def run(self, protocol, operator=None, yes=True, port=LoopbackPort):
        loaded = parse(protocol, "p") if "[[" in str(protocol) else load(protocol)
        with CuffRig(port(self.emulator)) as rig:
            recorder = Recorder(rig, operator or Scripted(), self.path, overwrite=True)
            run_protocol(loaded, recorder, yes=yes)
        return cuffwave.read(self.path)

    def assert_within_limits(self):
        for mmhg in np.array(self.log).T[1:]:
            spans_s = runs(mmhg > 15) / 10
            assert mmhg.max() <= 220 and mmhg[-1] < 15  # noqa: PT018
            assert (spans_s[:, 1] - spans_s[:, 0] <= 180).all()
            assert (spans_s[1:, 0] - spans_s[:-1, 1] >= 30).all()


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)


def events(session, label):
    return [event for event in session.events if event.label == label]


def test_every_kind_of_step_runs(lab):
    operator = Scripted((5, Request.CONTINUE), (9, Request.MARK), answers=[True])
    session = lab.run(Path(__file__).parents[1] / "version_1.toml", operator, yes=False)
    lab.assert_within_limits()
    assert "Coffee" in operator.asked[0]
    assert events(session, "wait")[0].end_s == pytest.approx(5, abs=0.2)
    assert events(session, "marker 1")[0].onset_s == pytest.approx(9, abs=0.2)
    assert [event.duration_s for event in events(session, "squeeze")] == [60, 60]
    rig = session.devices[0]
    assert (session.outcome, rig["protocol_seed"], rig["ceiling_mmhg"]) == ("finished", 3, 220)
    diastolic_mmhg = rig["blood_pressure"][0]["diastolic_mmhg"]
    assert diastolic_mmhg == pytest.approx(75, abs=6)
    held_s = events(session, "squeeze")[0].onset_s + 19
    held_mmhg = session.channel("distal_cuff").samples[round(500 * held_s)]
    assert held_mmhg == pytest.approx(diastolic_mmhg - 30, abs=3)
    # The subject strains when the event says so.
    strain_s = runs(session.channel("mouth").samples > 5)[0] / 500
    assert strain_s[0] == pytest.approx(events(session, "valsalva")[0].onset_s + 0.2, abs=0.15)


def test_phases_ended_early_keep_their_true_length_and_the_limits(lab):
    ends = [(time_s, Request.END_STEP) for time_s in (110, 120, 125, 150)]
    session = lab.run("vascular", Scripted(*ends))
    lab.assert_within_limits()
    assert session.outcome == "finished"
    assert events(session, "cold_pressor")[0].duration_s == pytest.approx(10, abs=0.2)
    assert events(session, "recovery")[0].duration_s == 60
    assert events(session, "cuff:distal:hold")[-1].duration_s > 60


def test_a_second_run_waits_for_the_cuffs_rest(lab):
    for _ in range(2):
        assert lab.run(SQUEEZE.replace("100", "20")).outcome == "finished"
    lab.assert_within_limits()


def test_the_stop_key_vents_and_saves(lab):
    session = lab.run(SQUEEZE, Scripted((11, Request.STOP)))
    lab.assert_within_limits()
    assert (session.outcome, session.outcome_cause) == ("aborted", "The operator stopped it.")
    assert events(session, "squeeze")[0].end_s == pytest.approx(11, abs=0.2)
    assert session.channel("proximal_cuff").samples[-1] < 16


@pytest.mark.parametrize("error", [ZeroDivisionError("bug"), KeyboardInterrupt(), SystemExit()])
def test_an_exception_vents_and_saves(lab, error):
    with pytest.raises(type(error)):
        lab.run(SQUEEZE, Scripted((11, error)))
    lab.assert_within_limits()
    session = cuffwave.read(lab.path)
    assert session.outcome == "failed"
    assert type(error).__name__ in session.outcome_cause
    assert session.duration_s > 11


@pytest.mark.parametrize("answers", [[False], [True, False]])
def test_yes_skips_no_question_for_a_real_rig(tmp_path, monkeypatch, answers):
    real = replace(emulator_module.IDENTITY, emulator=False)
    monkeypatch.setattr(emulator_module, "IDENTITY", real)
    lab, operator = Lab(tmp_path), Scripted(answers=answers)
    with pytest.raises(InputError, match="--yes does not count"):
        lab.run("vascular", operator)
    assert all(word in operator.asked[0] for word in ("mastectomy", "Raynaud", "glaucoma"))
    assert all("lasts 40 s" in question for question in operator.asked[1:])
    assert lab.emulator.true_mmhg == (0, 0)
    assert list(tmp_path.iterdir()) == []


def test_the_usual_strain_needs_no_second_question_and_the_screen_guides_it(lab):
    operator = Scripted((1, Request.CONTINUE), answers=[True])
    lab.run("valsalva", operator, yes=False)
    status = [each for each in operator.shown if each.scene.label == "valsalva"][50]
    console = Console(width=200, record=True, force_terminal=False)
    console.print(screen(status))
    text = " ".join(console.export_text().split())
    for words in ("0:10 left", "40 of 40 mmHg, on target", "faintness", "Next recovery", "q stop"):
        assert words in text
    assert "proximal: good distal: good ecg: good" in text

    terminal, told = TerminalOperator(), []
    terminal.show(status)
    terminal.notify = told.append
    terminal.stopping("aborted")
    assert "Stop blowing. Breathe normally." in told[0]


def test_a_failed_reading_is_told_and_the_protocol_goes_on(lab):
    text = load("rest").text.replace("blood_pressure = true", "blood_pressure = true\nmmhg = 100")
    operator = Scripted()
    session = lab.run(text, operator)
    assert operator.told[0].startswith("No blood pressure reading")
    assert session.outcome == "finished"
    assert "blood_pressure" not in session.devices[0]


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("leak@20", "proximal cuff has a leak"),
        ("blocked-hose@4", "did not rise"),
        ("stuck-sensor@4", "did not rise.*not seen to empty"),
        ("stuck-sensor@11", "stuck"),
        ("stuck-sensor@20", "stuck"),
        ("unplug@11", "unplugged.*not seen to empty"),
    ],
)
def test_a_fault_vents_and_is_stored(tmp_path, fault, words):
    trial = fault_trial(tmp_path, fault)
    assert trial.final_mmhg < 15 < trial.peak_mmhg < 200
    assert trial.session.outcome == "failed"
    assert re.search(words, trial.session.outcome_cause)
    assert trial.session.duration_s > float(fault.partition("@")[2]) - 1


def test_a_damaged_line_leaves_gaps_and_no_wrong_sample(tmp_path):
    lost, wrong = damage_trial(tmp_path, 60, seed=1)
    assert 0.005 < lost < 0.015
    assert wrong == 0
    assert fault_trial(tmp_path, "corrupt-bytes").session.outcome == "finished"


def test_a_screen_that_goes_on_failing_does_not_hide_the_warning(lab):
    class Broken(Scripted):
        def show(self, status):
            if status.time_s > 11:
                raise ZeroDivisionError

    operator = Broken()
    with pytest.raises(ZeroDivisionError, match="recording so far"):
        lab.run(SQUEEZE, operator)
    assert "not seen to empty" in operator.told[-1]
    assert "not seen to empty" in cuffwave.read(lab.path).outcome_cause


def test_a_counter_that_starts_again_is_not_joined_to_the_recording(lab):
    class Meddling(Scripted):
        def poll(self, *, waiting):
            if self.shown[-1].time_s >= 11:
                lab.emulator.receive(codec.encode(codec.Command(codec.Action.START, seq=200)))

    session = lab.run(SQUEEZE, Meddling())
    assert "counter went back" in session.outcome_cause
    assert session.duration_s == pytest.approx(11, abs=0.2)
    assert session.channel("proximal_cuff").samples[-1] > 50
    assert lab.emulator.time_s < 16


def test_a_reading_survives_a_bleed_that_had_to_be_sent_twice(lab):
    class Lossy(LoopbackPort):
        bleeds, answering = 0, False

        def write(self, data):
            if data[2] == codec.Action.BLEED:
                self.bleeds += 1
                if self.bleeds == 1:
                    return
                self.answering = True
            super().write(data)

        def read(self):
            answering, self.answering = self.answering, False
            return lab.emulator.advance(0) if answering else super().read()

    session = lab.run("[[step]]\nblood_pressure = true", port=Lossy)
    assert session.devices[0]["blood_pressure"][0]["diastolic_mmhg"] == pytest.approx(75, abs=6)


def strains_s(session):
    """From the mouth pressure, in means of 0.1 s, which noise does not carry over the line."""
    mmhg = session.channel("mouth").samples
    return runs(mmhg[: len(mmhg) // 50 * 50].reshape(-1, 50).mean(axis=1) > 20) / 10


def phase(label, duration_s, more=""):
    return f'[[step]]\nphase="{label}"\nduration_s={duration_s}\n{more}\n'


@pytest.mark.parametrize("between", [phase("rest", 20), '[[step]]\nwait="Ready?"\n'])
def test_a_pause_that_is_skipped_is_made_up(lab, between):
    operator = Scripted((9, Request.END_STEP), (11, Request.END_STEP))
    session = lab.run(phase("valsalva", 8) + between + phase("valsalva", 8), operator)
    (_, released_s), (resumed_s, _) = strains_s(session)
    assert resumed_s - released_s == pytest.approx(10, abs=0.5)
    assert events(session, "valsalva")[1].duration_s == 8


def test_a_protocol_changed_after_its_check_keeps_the_limits(lab):
    checked = parse(phase("valsalva", 1, 'cuffs=[{action="hold", mmhg=40}]'), "p")
    long = checked.steps[0].model_copy(update={"duration_s": 500})
    with CuffRig(LoopbackPort(lab.emulator)) as rig:
        recorder = Recorder(rig, Scripted(), lab.path, overwrite=True)
        run_protocol(replace(checked, steps=(long,) * 3), recorder, yes=True)
    session = cuffwave.read(lab.path)
    lab.assert_within_limits()
    assert session.outcome == "finished"
    strains = events(session, "valsalva")
    assert [strain.duration_s for strain in strains] == [60] * 3
    assert strains[1].onset_s - strains[0].end_s == pytest.approx(10)


def test_a_phases_task_reaches_the_subject_and_the_session(lab):
    session = lab.run(
        phase("effort", 2, 'task="valsalva"')
        + phase("effort", 3)
        + phase("Valsalva talk", 3, 'task="none"')
        + phase("ice water", 1, 'task="cold_pressor"')
    )
    assert strains_s(session) == pytest.approx(np.array([[0.4, 2.4]]), abs=0.4)
    assert [event.label for event in session.events][::3] == ["effort", "ice water"]
    tagged = [event.label for event in events_by_task(session)]
    assert tagged == ["valsalva", "effort", "none", "cold_pressor"]


def test_a_phase_is_analysed_as_its_task(lab):
    session = lab.run(
        phase("rest", 45, 'cuffs=[{action="hold", mmhg=50}]')
        + phase("ice water", 30, 'task="cold_pressor"')
    )
    (cold,) = analyse(session).manoeuvres.cold_pressor
    assert cold.start_s == events(session, "ice water")[0].onset_s
