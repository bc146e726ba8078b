"""What the library lists, and the work that is done on its items."""

import json
import os
import zipfile
from dataclasses import replace

import numpy as np
import pytest

import cuffwave
from cuffwave import Channel, InputError, Session
from cuffwave.console import actions
from cuffwave.console.actions import Actions, Named, Training
from cuffwave.console.catalogue import Catalogue
from cuffwave.console.library import Choices, Library
from cuffwave.console.proposals import propose_analysis, propose_roles
from cuffwave.console.tasks import Tasks
from cuffwave.sessions.journal import Journal
from cuffwave.sysid import Edit, write_edits
from tests.console.work import AtOnce, write_slowly
from tests.protocols.fault_trials import wait_for


class Bench:
    def __init__(self, folder):
        self.folder, self.library, self.recording = folder, Library(folder), None
        self.catalogue = Catalogue(self.library, lambda: self.recording)
        self.do = Actions(self.library, self.catalogue, AtOnce(folder))

    def listed(self):
        return {item.name: item for item in self.catalogue.items(patience_s=60)}

    def analyse(self, name, **choices):
        order = actions.Order(name=name, choices=Choices(**choices) if choices else None)
        return self.do.analyse(order).result["name"]


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    made = Bench(tmp_path_factory.mktemp("library"))
    yield made
    made.catalogue.close()


@pytest.fixture(scope="module")
def pulse():
    session = cuffwave.simulation.simulate([("rest", 15)]).session
    return replace(session, channels=session.with_role("proximal"), subject="S01")


def journal(path, subject):
    channels = [{"name": "a", "rate_hz": 10.0}]
    facts = {"subject": subject, "started": "2026-01-31T14:05:00", "protocol": 'name = "rest"'}
    made = Journal.create(path, facts | {"devices": [], "channels": channels})
    made.add_samples(0, 0, np.arange(20.0)[None])
    made.flush()
    os.utime(path, (0, 0))
    return made


def test_the_list_follows_the_folder_and_shows_each_file_for_what_it_is(bench, pulse):
    folder = bench.folder / "kinds"
    cuffwave.write(replace(pulse, protocol='name = "rest"', outcome="aborted"), folder / "s.h5")
    cuffwave.write(pulse, folder / "export.csv")  # with two files beside it
    (folder / "short.h5").write_bytes((folder / "s.h5").read_bytes()[:999])
    (folder / "bare.csv").write_text("ABP\n" + "80\n120\n" * 50)
    (folder / "design.csv").write_text("recording,subject\ns.h5,S01\n")
    (folder / "w.hea").write_text("w 1 100 4\nw_a.dat 16 200/mmHg 16 0 0 0 0 ABP\n")
    assert bench.listed()["kinds/w.hea"].kind == "damaged"
    (folder / "w_a.dat").write_bytes(bytes(8))
    found = {name[6:]: item for name, item in bench.listed().items() if name.startswith("kinds/")}
    assert {name: (item.kind, item.outcome) for name, item in found.items()} == {
        "s.h5": ("session", "aborted"),
        "export.csv": ("recording", ""),
        "short.h5": ("damaged", "unreadable"),
        "bare.csv": ("recording", "needs details"),
        "w.hea": ("recording", ""),
    }
    assert (found["s.h5"].subject, found["s.h5"].protocol) == ("S01", "rest")
    bench.library.keep("kinds/bare.csv", Choices(rate_hz=50, subject="S07"))
    (folder / "s.h5").unlink()
    now = bench.listed()
    assert (now["kinds/bare.csv"].duration_s, now["kinds/bare.csv"].subject) == (2, "S07")
    assert "kinds/s.h5" not in now


def test_a_report_keeps_its_address_and_never_gives_it_to_another_recording(bench, pulse):
    cuffwave.write(pulse, bench.folder / "a.h5")
    assert bench.analyse("a.h5") == "a-report"
    # Saving the roles that were used anyway outdates nothing.
    bench.library.keep("a.h5", Choices(analysis="vascular", proximal=pulse.channels[0].name))
    assert bench.listed()["a-report"].stale == ""
    bench.library.keep("a.h5", Choices(inverted="none"))
    assert bench.listed()["a-report"].stale == "the settings"
    write_edits([Edit(onset_s=2, duration_s=3, action="exclude")], bench.folder / "a_edits.tsv")
    assert bench.listed()["a-report"].stale == "the corrections"
    assert bench.analyse("a.h5") == "a-report"
    assert bench.listed()["a-report"].stale == ""
    (bench.folder / "a_edits.tsv").unlink()
    assert bench.listed()["a-report"].stale == "the corrections"

    (bench.folder / "a.h5").unlink()
    assert bench.library.free("a", ".h5").name == "a-2.h5"
    cuffwave.write(replace(pulse, events=()), bench.folder / "a.h5")
    assert bench.analyse("a.h5") == "a-report-2"


def test_only_a_recording_that_was_cut_off_can_be_recovered(bench):
    running, cut = (journal(bench.folder / f"{name}.h5.journal", name) for name in ("now", "cut"))
    cut.close()
    try:
        assert bench.listed()["now.h5.journal"].outcome == "being recorded"
        with pytest.raises(InputError, match="no recording that was cut off"):
            bench.do.recover(Named(name="now.h5.journal"))
    finally:
        running.close()
    bench.recording = bench.folder / "now.h5"  # as on a drive that has no locks
    assert bench.listed()["now.h5.journal"].outcome == "being recorded"

    item = bench.listed()["cut.h5.journal"]
    assert (item.kind, item.subject, item.date) == ("cut-off", "cut", "2026-01-31 14:05")
    (bench.folder / "cut.h5").write_text("another file")
    assert bench.do.recover(Named(name=item.name)).result == {"name": "cut-2.h5"}
    assert cuffwave.read(bench.folder / "cut-2.h5").channel("a").samples.tolist() == [*range(20)]
    assert (bench.folder / "cut.h5").read_text() == "another file"


def test_several_files_are_trained_on_and_read_as_the_first(bench):
    random = np.random.default_rng(0)
    (bench.folder / "emg").mkdir()
    names = [f"emg/{label}_{n}.csv" for label in ("fist", "open") for n in (1, 2)]
    for name in names:
        samples = random.normal(size=(600, 2)) * ([5, 1] if "fist" in name else [1, 5])
        np.savetxt(bench.folder / name, samples, delimiter=",")
    choices = Choices(analysis="emg", rate_hz=200, label_pattern="{label}_{repeat}.csv")
    order = Training(name=names[0], others=names[1:], choices=choices)
    assert [bench.do.train(order).result["name"] for _ in range(2)] == [
        "emg/fist_1-model.h5",
        "emg/fist_1-model-2.h5",
    ]
    assert set(cuffwave.emg.Model.load(bench.folder / "emg/fist_1-model.h5").labels) == {
        "fist",
        "open",
    }
    model = bench.listed()["emg/fist_1-model.h5"]
    assert (model.kind, model.analysis, model.sources) == ("model", "emg", (names[0],))


def test_an_export_carries_what_was_chosen(bench, tmp_path):
    (bench.folder / "x.csv").write_text("p\n" + "80\n120\n" * 50)
    choices = Choices(analysis="vascular", rate_hz=50, proximal="p", subject="S09")
    key = bench.do.export(actions.Export(name="x.csv", choices=choices, format="csv")).result
    with zipfile.ZipFile(bench.library.scratch(f"export-{key['export']}") / "x.csv.zip") as archive:
        archive.extractall(tmp_path)
    session = cuffwave.read(tmp_path / "x.csv")
    assert (session.subject, session.duration_s, session.channel("p").role) == (
        "S09",
        2,
        "proximal",
    )


def test_choices_of_the_first_format_are_read(tmp_path):
    (tmp_path / ".cuffwave").mkdir()
    kept = {"version": 1, "choices": {"rate_hz": 250.0, "proximal": "ABP", "distance_cm": 40.0}}
    (tmp_path / ".cuffwave" / "a.csv.json").write_text(json.dumps(kept))
    assert Library(tmp_path).choices("a.csv") == Choices(**kept["choices"])


def test_cancelled_work_leaves_nothing_and_a_double_click_starts_one(tmp_path):
    tasks = Tasks(tmp_path)
    task, again = (tasks.start("Writing", write_slowly, tmp_path / "out") for _ in range(2))
    assert again is task
    wait_for(lambda: task.done == 0.5)
    assert any(tmp_path.iterdir())
    tasks.close()
    assert (task.stage, list(tmp_path.iterdir())) == ("cancelled", [])


@pytest.mark.parametrize(
    ("channels", "analysis", "roles"),
    [
        ("II:mV PLETH: ABP:mmHg CVP:mmHg", "vascular", "ecg=II proximal=ABP distal=PLETH"),
        ("EKG:mV Blodtryk:mmHg", "vascular", "ecg=EKG proximal=Blodtryk"),
        (
            "femoral:V carotid:V Resp:V",
            "vascular",
            "breathing=Resp proximal=carotid distal=femoral",
        ),
        ("PPG:", "vascular", "proximal=PPG"),
        ("brachialis:µV EMG_radialis:mV", "emg", ""),
        ("C3:µV Cz:µV C4:µV", "eeg", ""),
        ("ch1: ch2:", "", ""),
    ],
)
def test_roles_are_proposed_by_name_and_unit(channels, analysis, roles):
    pairs = (each.split(":") for each in channels.split())
    session = Session(channels=[Channel(name=n, unit=u, samples=[0], rate_hz=1) for n, u in pairs])
    assert propose_analysis(session) == analysis
    assert propose_roles(session) == dict(each.split("=") for each in roles.split())
