"""What the subject and the operator are told when a run ends, however it ends."""

from functools import partial
from unittest.mock import Mock

import pytest

from cuffwave.console import job as jobs
from cuffwave.console import selftest, view
from cuffwave.console.library import Library
from cuffwave.console.plan import JobSpec
from cuffwave.drivers import Calibration

TASK = """
[[step]]
phase = "{}"
duration_s = 12
cuffs = [{{ action = "hold", mmhg = 100 }}, {{ at_s = 12, action = "vent" }}]
"""


def finish(job):
    job.operator.confirm = lambda question: True
    job.begin()
    job.join()
    return view.job_view(job, 0)


@pytest.fixture
def ended(tmp_path, monkeypatch):
    """Runs a task with the cuffs up. Gives the job, and what the subject saw as it began to end."""

    def run(task, stop_s=None, faults=()):
        monkeypatch.setattr(jobs, "connect_all", partial(jobs.connect_all, faults=faults))
        (tmp_path / "p.toml").write_text(TASK.format(task))
        spec = JobSpec(devices=["cuff:sim"], speed=1e4, protocol="p.toml", record=True)
        job, seen = jobs.Job(spec, Library(tmp_path), Mock(), lambda *_: None), []
        operator, stopping = job.operator, job.operator.stopping

        def watch(*_):
            if stop_s and operator.status.time_s > stop_s:
                operator.press("stop")

        def look(outcome):
            seen.append(view.cue_view(job))
            stopping(outcome)
            seen.extend((view.cue_view(job), view.job_view(job, 0)))

        operator.listeners.append(Mock(receive=watch))
        operator.stopping = look
        return job, finish(job), *seen

    return run


@pytest.mark.parametrize(
    ("task", "subject", "operator"),
    [
        ("valsalva", "Stop blowing. Breathe normally.", "Take the mouthpiece away"),
        ("cold_pressor", "Take your hand out of the water", "Take the cold away"),
        ("rest", "Please stop, and relax.", ""),
    ],
)
def test_a_stop_ends_the_task_and_the_cuffs_are_seen_to_empty(ended, task, subject, operator):
    job, state, before, told, venting = ended(task, stop_s=10)
    assert subject in before["if_lost"]
    assert subject in told["text"]
    assert (told["urgent"], told["number"] > before["number"]) == (True, True)
    assert view.cue_view(job) == told
    assert (venting["doing"], venting["cuffs"]["verdict"]) == ("Venting…", "emptying")
    cuffs = state["cuffs"]
    assert (cuffs["headline"], state["running"]) == ("The cuffs are empty",) * 2
    assert operator in cuffs["advice"]
    assert min(cuffs["rows"][0][1:]) > 90 > 15 >= max(cuffs["rows"][-1][1:])


def test_the_subject_is_told_of_the_end_but_the_next_is_not_told_to_stop(ended, monkeypatch):
    assert ended("rest")[3]["text"] == "The recording is done. Thank you."
    job = ended("valsalva")[0]
    assert view.cue_view(job)["text"].startswith("Stop blowing.")
    monkeypatch.setattr(view, "_URGENT_S", 0)
    assert view.cue_view(job)["text"] == "The recording is done. Thank you."


@pytest.mark.parametrize(
    ("fault", "verdict", "advice"),
    [
        ("unplug@9", "not seen", "check that both cuffs are slack"),
        ("stuck-valve@9", "not seen", "off"),
        ("open-sensor@9", "doubtful", "Check by hand"),
    ],
)
def test_after_a_fault_the_cuffs_are_never_called_empty(ended, fault, verdict, advice):
    _, state, _, told, _ = ended("valsalva", stop_s=11, faults=[fault])
    assert "Stop blowing" in told["text"]
    assert (state["cuffs"]["verdict"], state["alarm"]) == (verdict, True)
    assert ("NOT seen to empty" in state["doing"]) == (verdict == "not seen")
    assert advice in state["cuffs"]["advice"]


def test_a_failed_self_test_says_what_to_mend_and_keeps_the_gains(tmp_path, monkeypatch):
    monkeypatch.setattr(selftest, "connect", partial(selftest.connect, faults=["long-hose"]))
    Calibration(distal_gain=1.02).write(gains := tmp_path / "gains.json")
    before = gains.read_bytes()
    spec = selftest.SelfTestSpec(port="sim", speed=1e4, calibration="gains.json", rig="left")
    state = finish(selftest.SelfTestJob(spec, Library(tmp_path)))
    (failed,) = (check for check in state["selftest"]["checks"] if not check["passed"])
    assert failed["meaning"] == "Are the two pulse channels alike?"
    assert "one length" in failed["remedy"]
    assert state["cuffs"]["headline"] == "The bottle is empty"
    saved = Calibration.read(tmp_path / state["selftest"]["saved"])
    assert (saved.distal_gain, saved.selftest.passed) == (1.02, False)
    assert saved.selftest.delay_ms == pytest.approx(2.9, abs=0.3)
    assert gains.read_bytes() == before
