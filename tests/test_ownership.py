"""No command replaces a user's file unasked, or an input at all."""

import json
import os
from pathlib import Path

import h5py
import pandas as pd
import pytest

import cuffwave
from cuffwave import InputError
from cuffwave._ownership import require_report_replaceable, written_as
from cuffwave.reports.folder import write_report
from cuffwave.reports.page import Page
from tests.learning.test_labelling import motions

RELEASED = json.loads((Path(__file__).parent / "release" / "6bc50c9.json").read_bytes())
KINDS = {"vascular": "vascular", "study": "study", "emg": "emg-evaluate", "eeg": "eeg-evaluate"}
PAGE = Page(title="A report", subtitle="", sections=[])


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in Path(folder).rglob("*") if p.is_file()}


def report(folder, kind="vascular", names=("beats.csv",), **options):
    summary = {"cuffwave_version": "9", "values": {1: [0.1, float("nan"), "µ"]}}
    files = dict.fromkeys(names, pd.DataFrame({"a": [1]}))
    write_report(
        Path(folder), kind, PAGE, summary, files, **{"inputs": (), "overwrite": False} | options
    )


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine").mkdir()


@pytest.fixture
def refused(command, monkeypatch):
    """The message of a command that must change nothing, and start no long work."""

    def run(line):
        before = contents(".")
        with monkeypatch.context() as patch:
            for work in ("sysid.analyse", "sysid.analyse_study", "emg.evaluate", "emg.train"):
                patch.setattr(f"cuffwave.{work}", None)
            finished = command(*line.split())
        assert (finished.status, contents(".")) == (2, before)
        return finished.err

    return run


@pytest.fixture
def pulses():
    cuffwave.write(cuffwave.simulation.simulate([("rest", 20)]).session, "rest.h5")


@pytest.mark.parametrize("given", ["mine/trials.csv", "mine", "mine/trials.csv --force"])
def test_an_evaluation_never_replaces_its_recording(refused, given):
    cuffwave.write(motions(), "mine/trials.csv")
    assert "also an input" in refused(f"emg evaluate {given} -o mine")


def test_nor_does_it_in_python():
    cuffwave.write(motions(), "mine/trials.csv")
    evaluation = cuffwave.emg.evaluate("mine/trials.csv")
    with pytest.raises(InputError, match="also an input"):
        cuffwave.reports.write_emg(evaluation, "mine", overwrite=True)


@pytest.mark.parametrize("name", ["beats.csv", "summary.json", "report.html"])
@pytest.mark.parametrize("line", ["vascular rest.h5 -o mine", "demo -o mine"])
def test_a_users_files_stay(refused, pulses, name, line):
    Path("mine", name).write_text('{"mine": 1}')
    assert f"{name} already exists" in refused(line)


def test_a_report_of_another_kind_stays_unless_forced(refused, pulses, command):
    report("mine", "study", ["study.csv"])
    assert "another kind of report (study)" in refused("vascular rest.h5 -o mine")
    for more in (["--force"], []):
        assert command("vascular", "rest.h5", "-o", "mine", *more).status == 0
    assert Path("mine/study.csv").exists()
    assert "(vascular)" in refused("study rest.h5 -o mine")


@pytest.mark.parametrize("name", ["beats.csv", "report.html", "summary.json", "responses.h5"])
def test_a_file_edited_or_added_afterwards_is_noticed(name):
    report("mine")
    path = Path("mine", name)
    path.write_bytes(path.read_bytes().replace(b"1", b"2", 1) if path.exists() else b"mine")
    before = contents("mine")
    with pytest.raises(InputError, match=f"{name} already exists.*--force"):
        report("mine", names=["beats.csv", "responses.h5"])
    assert contents("mine") == before
    report("mine", names=["beats.csv", "responses.h5"], overwrite=True)


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_lesser_file_gives_way_to_a_persons(overwrite):
    def renew(**options):
        with pytest.warns(cuffwave.DataWarning, match="effects.csv holds work of yours"):
            report("mine", "study", ["effects.csv"], overwrite=overwrite, **options)
        return written_as(Path("mine"), "effects.csv")

    Path("mine/effects.csv").write_text("mine")
    assert renew() == renew() == "effects-2.csv"
    assert renew(inputs=[Path("mine/effects-2.csv")]) == "effects-3.csv"
    Path("mine/effects-3.csv").write_text("edited")
    assert renew() == "effects-4.csv"
    tables = [Path(f"mine/effects{n}.csv").read_text() for n in ("", "-2", "-3", "-4")]
    assert tables == ["mine", "a\n1\n", "edited", "a\n1\n"]
    Path("mine/effects.csv").unlink()
    report("mine", "study", ["effects.csv"])
    assert written_as(Path("mine"), "effects.csv") == "effects.csv"
    assert not Path("mine/effects-4.csv").exists()


def test_a_study_goes_round_a_persons_files(pulses, command):
    mine = [Path("mine", name) for name in ("reports", "methods.txt", "beats.csv")]
    for path in mine:
        path.write_text("mine")
    cuffwave.sysid.write_edits(
        [cuffwave.sysid.Edit(onset_s=2, duration_s=1, action="exclude")], "rest_edits.tsv"
    )
    finished = command("study", "rest.h5", "-o", "mine", "--jobs", "1")
    assert finished.status == 0
    assert {path.read_text() for path in mine} == {"mine"}
    assert finished.err.count("holds work of yours") == 3
    assert "Used the edits files of rest.h5" in finished.err
    assert 'href="reports-2/rest/report.html"' in Path("mine/report.html").read_text("utf-8")
    assert Path("mine/reports-2/rest/report.html").exists()


def test_only_unchanged_leftovers_of_the_earlier_report_go():
    Path("mine/notes.txt").write_text("mine")
    report("mine", names=["beats.csv", "figures/a.csv", "figures/b.csv"])
    Path("mine/figures/b.csv").write_text("edited")
    report("mine")
    kept = {"notes.txt", "beats.csv", "figures/b.csv", "report.html", "summary.json"}
    assert {path.as_posix() for path in contents("mine")} == kept


@pytest.mark.parametrize("kind", KINDS)
def test_a_released_report_is_known(kind):
    folder = Path("mine")
    for key, names in RELEASED.items():
        if key.startswith(f"out/{KINDS[kind]}/") and key.endswith((".csv", ".json")):
            keys = json.dumps(dict.fromkeys(names))
            text = ",".join(names) + "\n" if key.endswith(".csv") else keys
            (folder / Path(key).name).write_bytes(text.encode())
    (folder / "report.html").write_bytes(PAGE.html().encode())
    if name := {"vascular": "responses", "study": "surfaces"}.get(kind):
        with h5py.File(folder / f"{name}.h5", "w") as file:
            file.attrs["format"] = f"cuffwave-{name}"
    own = require_report_replaceable(folder, kind, (), overwrite=False)
    assert sorted(own) == sorted(path.name for path in folder.iterdir())
    for other in KINDS.keys() - {kind}:
        with pytest.raises(InputError, match="another kind"):
            require_report_replaceable(folder, other, (), overwrite=False)
    next(folder.glob("*.csv")).write_text("onset_s,phase\n")
    with pytest.raises(InputError, match="already exists"):
        require_report_replaceable(folder, kind, (), overwrite=False)


def test_predict_replaces_only_its_own_table(refused, command):
    cuffwave.write(motions(), "in.csv")
    cuffwave.emg.train("in.csv").save("m.h5")
    Path("out.csv").write_text("onset_s,duration_s,label\n0,1,fist\n")
    line = "emg predict m.h5 in.csv -o"
    assert "no table of decisions" in refused(f"{line} out.csv")
    for more in ("out.csv --events out.csv", "m.h5", "in_events.tsv", "in_channels.json"):
        assert "also an input" in refused(f"{line} {more} --force")
    for more in ("--force", ""):
        assert command(*f"{line} out.csv {more}".split()).status == 0


@pytest.mark.parametrize(
    "line",
    [
        "emg train in.h5 --events e.tsv -o e.tsv",
        "emg train in.h5 -o link.h5",
        "eeg train r.hea -o r.dat",
        "emg train r.dat -o r.hea",
        "import link.h5 -o in.h5",
        "record --device replay:in.h5 --seconds 1 -o in.h5",
    ],
)
def test_force_spares_companions_and_links(refused, line):
    cuffwave.write(motions(), "in.h5")
    os.link("in.h5", "link.h5")
    Path("e.tsv").write_text("onset\tduration\ttrial_type\n0\t1\tfist\n")
    Path("r.hea").write_text("r 1 100 2\nr.dat 16 200 16 0 0 0 0 EMG\n")
    Path("r.dat").write_bytes(bytes(4))
    assert "also an input" in refused(f"{line} --force")
