"""What runs beside a recording must neither end it nor make up a score."""

import os
from concurrent.futures import BrokenExecutor
from contextlib import closing
from unittest.mock import Mock

import pytest

import cuffwave
from cuffwave.console.job import Job
from cuffwave.console.library import Library
from cuffwave.console.plan import JobSpec
from cuffwave.console.tasks import Tasks
from cuffwave.console.workers import Pool
from cuffwave.live.recogniser import Watchdog
from tests.emg.forearm import cued, turned


@pytest.fixture
def replay(tmp_path):
    session = cued(repeats=3)
    cuffwave.write(session, tmp_path / "arm.h5")
    cuffwave.emg.train(session).save(tmp_path / "m.h5")

    def job_of(**fields):
        order = JobSpec(devices=[f"replay:{tmp_path}/arm.h5"], speed=1000, model="m.h5", **fields)
        return Job(order, Library(tmp_path), Mock(), Mock())

    return job_of


def finish(job):
    job.begin()
    job.join()
    assert job.problem.error == ""
    return job


def test_a_replayed_file_is_not_scored_against_cues_that_it_never_had(replay):
    view = finish(replay()).recognition.view()
    assert view["confidence"] is not None
    assert (view["cued"], view["scores"]) == ("", [("agrees with the cue", 0, 0)])


def test_a_moved_armband_is_followed_and_shown(replay, tmp_path):
    arm = cued(repeats=2, channels=6, rate_hz=200)
    cuffwave.emg.train(arm, ring=True).save(tmp_path / "m.h5", overwrite=True)
    cuffwave.write(turned(arm, -1), tmp_path / "arm.h5", overwrite=True)
    view = finish(replay(adapt=True, unknown=True)).recognition.view()
    assert (view["label"], view["turn"], view["mirrored"]) == ("pinch", -1, False)
    assert "turned by 1 electrode," in view["noticed"][-1]


def test_the_score_names_the_cues_that_it_leaves_out(tmp_path):
    def record(cues, **fields):
        spec = JobSpec(
            devices=["bitalino:sim"], speed=1e4, protocol="p.toml", cues=cues, output=cues[-1]
        )
        return finish(Job(spec.model_copy(update=fields), Library(tmp_path), Mock(), Mock()))

    (tmp_path / "p.toml").write_text('[[step]]\ncues = ["a"]\nduration_s = 2\npause_s = 0.5')
    cuffwave.emg.train(record(["rest", "fist"]).recorded.path).save(tmp_path / "m.h5")
    view = record(["rest", "fist", "open_hand", "thumb"], model="m.h5").recognition.view()
    assert view["unknown_cues"] == ["open_hand", "thumb"]
    left_out, windows = view["unscored"]
    assert view["scores"][0][2] == windows - left_out == pytest.approx(windows / 2, abs=2)


def test_failing_analyses_are_told_and_the_recording_goes_on(replay, monkeypatch):
    monkeypatch.setattr(Watchdog, "feed", Mock(side_effect=ZeroDivisionError))
    job = replay(output="s")
    job.operator.listeners.append(Mock(receive=Mock(side_effect=MemoryError)))
    assert finish(job).recorded.outcome == "finished"
    assert "ZeroDivisionError" in job.recognition.view()["error"]
    assert ["MemoryError" in notice for notice in job.operator.notices] == [True]


def test_work_that_has_just_failed_can_be_tried_again(tmp_path, monkeypatch):
    monkeypatch.setattr(Tasks, "_attend", Mock())  # its process has yet to end
    tasks = Tasks(tmp_path)
    first = tasks.start("Training", abs)
    assert tasks.start("Training", abs) is first
    first.stage = "failed"
    assert tasks.start("Training", abs) is not first


def test_work_goes_on_after_a_worker_has_died():
    with closing(Pool()) as pool:
        assert isinstance(pool.submit(os._exit, 1).exception(), BrokenExecutor)
        assert pool.submit(abs, -1).result() == 1
