"""Names, warnings beforehand, and refusals in the words of the form."""

import re
from unittest.mock import Mock

import pytest

import cuffwave
from cuffwave.console.job import Job
from cuffwave.console.library import Library
from cuffwave.console.messages import explain, plain
from cuffwave.console.plan import JobSpec, preview
from cuffwave.drivers import Calibration, connect
from cuffwave.drivers.calibration import SelfTest


def previewed(folder, device="bitalino:sim", **fields):
    return preview(JobSpec(devices=[device], record=True, **fields), Library(folder))


@pytest.mark.parametrize(
    ("fields", "name"),
    [
        ({"subject": "S01", "protocol": "gestures"}, "S01_gestures-3.h5"),
        ({"subject": "../Jörg <b>"}, "Jörg-b_recording.h5"),
        ({"subject": "…", "protocol": "fingers"}, "fingers.h5"),
        ({"output": "S01_gestures.h5"}, "S01_gestures-3.h5"),
    ],
)
def test_a_name_holds_subject_and_protocol_and_is_free(tmp_path, fields, name):
    (tmp_path / "S01_gestures.h5").touch()
    cuffwave.sessions.journal.journal_of(tmp_path / "S01_gestures-2.h5").touch()
    assert previewed(tmp_path, **fields)["name"] == name


@pytest.mark.parametrize(
    ("device", "fields", "words"),
    [
        ("bitalino:sim", {"protocol": "gestures", "repeats": 1}, "at least 2 repeats"),
        ("bitalino:sim", {"protocol": "gestures", "repeats": 2}, ""),
        ("bitalino:sim", {"protocol": "gestures", "cues": ["fist"]}, "two motions"),
        ("cyton:sim", {"protocol": "arms", "repeats": 4}, "at least 5 repeats"),
        ("cyton:sim", {"protocol": "arms", "repeats": 5}, ""),
        ("cyton:sim", {"protocol": "rest"}, "needs the device cuff"),
        ("cuff:sim", {"protocol": "vascular"}, ""),
        ("cuff:COM3", {"protocol": "vascular"}, "No “Calibration”"),  # nothing is connected
    ],
)
def test_it_warns_beforehand(tmp_path, device, fields, words):
    warnings = previewed(tmp_path, device, **fields)["warnings"]
    assert [words in warning for warning in warnings] == [True] * bool(words)


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"repeats": 0}, "repeats"),
        ({"speed": 0}, "speed"),
        ({"protocol": "vascular", "repeats": 2}, "repeats"),
        ({"protocol": "arms", "cues": ["a"]}, "cues"),
        ({"protocol": "gone.toml"}, "protocol"),
        ({"output": "../s"}, "output"),
        ({"names": ["x"]}, "names"),
        ({"names": ["EMG1=a"], "roles": ["ecg=EMG1"]}, "roles"),
        ({"calibration": "text.json"}, "calibration"),
        ({"model": "text.json"}, "model"),
        ({"model": "text.json", "send_to": "nowhere"}, "send_to"),
        ({"devices": ["bitalino:sim,colour=red"]}, "port"),
        ({"devices": ["bitalino:sim", "nothing"]}, "more"),
    ],
)
def test_a_refusal_points_to_its_field_in_plain_words(tmp_path, fields, field):
    (tmp_path / "text.json").write_text("{}")
    try:
        spec = JobSpec(**{"devices": ["bitalino:sim"], "record": True} | fields)
        job = Job(spec, Library(tmp_path), Mock(), Mock())
    except ValueError as error:
        problem = explain(error, tmp_path)
    else:
        job.begin()
        job.join()
        problem = job.problem
    assert problem.field == field
    assert not re.search(rf"--|`|Python|Input should|{re.escape(str(tmp_path))}", problem.error)


def test_a_rigs_caution_keeps_its_remedy():
    failed = Calibration(selftest=SelfTest(passed=False, delay_ms=None, gain=None))
    with connect("cuff:sim", calibration=failed) as rig:
        assert plain(rig.cautions[0]).endswith("Mend that, then run the self-test again.")
