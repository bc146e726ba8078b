from dataclasses import replace

import pytest

from cuffwave import write
from cuffwave.formats.folders import find_recordings
from cuffwave.sysid import analyse_study
from cuffwave.sysid.study import task
from cuffwave.sysid.study.task import Cache, Task, attempt
from tests.recordings import resting


def lay_out(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def task_for(path, **choices):
    return Task(recording=find_recordings([path]).recordings[0], rate_hz=None, choices=choices)


def test_a_folder_gives_each_recording_once(tmp_path):
    names = """a/s1.edf a/s1_events.tsv b/s1.edf s2.h5 s2.h5.journal cut.h5.journal .hidden.h5
        .git/x.csv README.txt photo.png lone_events.tsv out/report.html out/summary.json
        out/study.csv out/beats.csv beats.csv w/m1.dat w/m2.dat w/one_p.dat"""
    headers = {"w/m.hea": "m/2 1 125 20\nm1 10\nm2 10", "w/one.hea": "# x\none 1\none_p.dat 16"}
    headers |= {f"w/m{n}.hea": f"m{n} 1 125 10\nm{n}.dat 16" for n in (1, 2)}
    lay_out(tmp_path, dict.fromkeys(names.split(), "x") | headers)
    found = find_recordings([tmp_path, tmp_path / "b/../s2.h5", *(tmp_path / "w").iterdir()])
    recordings = {each.name: each for each in found.recordings}
    assert list(recordings) == [
        *("a/s1.edf", "b/s1.edf", "beats.csv", "cut.h5", "s2.h5", "m.hea", "one.hea")
    ]
    assert [each.person for each in found.recordings[:3]] == ["a/s1", "b/s1", "beats"]
    assert recordings["a/s1.edf"].events == tmp_path / "a/s1_events.tsv"
    assert recordings["b/s1.edf"].events is None
    assert [path.name for path in found.skipped] == ["README.txt", "lone_events.tsv", "photo.png"]


def test_the_fingerprint_follows_all_that_a_result_depends_on(tmp_path, monkeypatch):
    files = {"m.hea": "m/1 1 125 10\nm1 10", "m1.hea": "m1 1 125 10\nm1.dat 16", "m1.dat": "ab"}
    lay_out(tmp_path, files)
    lay_out(tmp_path / "moved", files)
    seen = [task_for(tmp_path / "m.hea").fingerprint()]
    assert task_for(tmp_path / "moved/m.hea").fingerprint() == seen[0]
    for change in ({"m1.dat": "ba"}, {"m_events.tsv": "1"}, {"m_events.tsv": "2"}):
        lay_out(tmp_path, change)
        seen.append(task_for(tmp_path / "m.hea").fingerprint())
    seen.append(task_for(tmp_path / "m.hea", na=2).fingerprint())
    monkeypatch.setattr(task, "code_hash", lambda: "corrected")
    seen.append(task_for(tmp_path / "m.hea").fingerprint())
    assert len(set(seen)) == 6


@pytest.fixture
def job(tmp_path):
    return task_for(write(resting(20).session, tmp_path / "rest.h5")[0])


def test_a_damaged_cache_entry_counts_as_missing(job, tmp_path):
    cache, key = Cache(tmp_path / "cache"), job.fingerprint()
    cache.store(key, digest := attempt(job, key))
    assert cache.load(key).rows[0] == pytest.approx(digest.rows[0], nan_ok=True)
    (entry,) = cache.folder.iterdir()
    whole = entry.read_bytes()
    for damaged in (b"", whole[:-30], whole[:5000] + b"damage" * 50 + whole[5300:]):
        entry.write_bytes(damaged)
        assert cache.load(key) is None


def test_an_unexpected_exception_is_a_cause_of_failure(job, monkeypatch):
    monkeypatch.setattr(task, "analyse", lambda session, **choices: 1 / 0)
    assert "ZeroDivisionError" in attempt(job, job.fingerprint())


def test_a_file_that_changed_meanwhile_gives_no_result(job):
    key = job.fingerprint()
    write(resting(20, seed=2).session, job.recording.path, overwrite=True)
    assert "changed while it was analysed" in attempt(job, key)


@pytest.mark.parametrize(
    ("names", "people"),
    [
        ("s01_run1 s01_run2 s02_run1", "s01 s01 s02"),
        ("anna/run1 anna/run2 ben/run1", "anna anna ben"),
        ("day1/s01 day2/s01", "s01 s01"),
        ("anna/rest ben/rest", "anna/rest ben/rest"),
        ("sub-01_ses-1_task-rest sub-01_ses-2_task-rest sub-02_ses-1", "sub-01 sub-01 sub-02"),
    ],
)
def test_a_path_names_its_person(tmp_path, names, people):
    lay_out(tmp_path, {f"{name}.h5": "x" for name in names.split()})
    assert [each.person for each in find_recordings([tmp_path]).recordings] == people.split()


def test_runs_without_a_code_are_one_subject_and_a_stored_code_wins(tmp_path):
    for run, code in ((1, ""), (2, ""), (3, ""), (4, "S9")):
        write(replace(resting(20, seed=run).session, subject=code), tmp_path / f"s01_run{run}.h5")
    table = analyse_study([tmp_path], jobs=1).table.drop_duplicates("recording")
    assert list(table.sort_values("recording")["subject"]) == ["s01", "s01", "s01", "S9"]
