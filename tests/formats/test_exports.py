"""EDF, BDF and BIDS out and in again, and as other programs see them."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import edfio
import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from cuffwave import Channel, DataWarning, Event, InputError, Session, read, write, write_bids
from cuffwave.drivers import connect
from cuffwave.protocols import record
from tests.conftest import require
from tests.sessions import version_1

pytestmark = pytest.mark.filterwarnings("ignore::cuffwave.DataWarning")

texts = st.text("aB1é時µ%=+-'\"<>, ", min_size=1, max_size=40).map(lambda t: " ".join(t.split()))
texts = texts.filter(bool) | st.sampled_from(["Status", "time_s", "Columns", "EDF Annotations"])
rates_hz = st.sampled_from([1, 3.90625, 62.4725, 100, 100.003, 124.945, 1000 / 3, 2048])
events = st.builds(
    Event,
    onset_s=st.integers(-(10**6), 10**7).map(lambda n: n / 10**6),
    duration_s=st.floats(0, 1e4),
    label=texts,
)


@st.composite
def sessions(draw):
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    channels = []
    for name in draw(st.lists(texts, min_size=1, max_size=3, unique=True)):
        samples = random.normal(size=draw(st.integers(1, 300)))
        if draw(st.booleans()):
            samples = np.rint(samples * 100)
        samples = (samples + draw(st.sampled_from([0, 80]))) * 10.0 ** draw(st.integers(-7, 4))
        samples[random.random(len(samples)) < draw(st.sampled_from([0, 0.1, 1]))] = np.nan
        role, unit = draw(st.sampled_from(["", "distal", "eeg", "emg"])), draw(texts | st.just(""))
        channels.append(
            Channel(name=name, samples=samples, rate_hz=draw(rates_hz), unit=unit, role=role)
        )
    return Session(channels=channels, events=draw(st.lists(events, max_size=4)))


def assert_returned(found, session, bits):
    def outline(each):
        return [(c.name, c.unit, c.role, c.rate_hz, len(c.samples)) for c in each.channels]

    assert outline(found) == outline(session)
    assert found.events == session.events
    for one, other in zip(found.channels, session.channels, strict=True):
        size = np.nan_to_num(np.abs(other.samples)).max()
        assert_allclose(one.samples, other.samples, rtol=0, atol=4 * size / 2**bits + 1e-30)


@pytest.mark.parametrize(("name", "bits"), [("s.csv", 60), ("s.edf", 16), ("s.bdf", 20), ("", 20)])
@given(session=sessions())
def test_any_session_comes_back(tmp_path_factory, name, bits, session):
    folder = tmp_path_factory.mktemp("export")
    path = write(session, folder / name)[0] if name else write_bids(session, folder)
    assert_returned(read(path), session, bits)


@pytest.fixture(scope="module")
def rig_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("rig") / "rig.h5"
    with connect("cuff:sim", speed=100) as rig:
        record(rig, path, seconds=3, subject="S-01")
    return path


def counted(name, role="", rate_hz=250, step=0.25):
    samples = step * np.random.default_rng(0).integers(-2000, 2000, 4 * rate_hz + 10)
    samples[300:350] = np.nan
    return Channel(name=name, samples=samples, rate_hz=rate_hz, unit="µV", role=role)


LAB = Session(
    channels=[counted("C3"), counted("C4", "eeg"), counted("=1+1", "emg", step=np.pi)],
    events=[Event(onset_s=0.5, duration_s=1, label="=1+1"), Event(onset_s=2, label="Übung <b>")],
    started=datetime(2026, 1, 2, 3, 4, 5, 250_000),
)


@pytest.mark.parametrize("name", ["s.csv", "s.edf", "s.bdf", "bids"])
def test_a_rig_session_comes_back_through_the_commands(command, tmp_path, rig_file, name):
    output = tmp_path / name
    assert command("export", rig_file, "-o", output, *["--bids"] * (name == "bids")).status == 0
    assert command("import", output, "-o", tmp_path / "back.h5").status == 0
    assert_returned(read(tmp_path / "back.h5"), read(rig_file), 16)


@pytest.mark.parametrize("suffix", ["edf", "bdf"])
def test_other_readers_see_the_samples_the_gaps_and_the_events(tmp_path, suffix):
    (path,) = write(LAB, tmp_path / f"s.{suffix}")
    raw = mne.io.read_raw(path, verbose="error")
    assert (raw.ch_names, raw.info["sfreq"], raw.n_times) == (["C3", "C4", "=1+1"], 250, 1010)
    assert [(a["onset"], a["duration"], a["description"]) for a in raw.annotations] == [
        (0.5, 1, "=1+1"),
        (1.2, 0.2, "BAD_lost_samples"),
        (2, 0, "Übung <b>"),
    ]
    seen_uv = 1e6 * raw.get_data(reject_by_annotation="NaN", verbose="error")
    assert_allclose(seen_uv, [channel.samples for channel in LAB.channels], atol=1e-3)
    edf = getattr(edfio, f"read_{suffix}")(path)
    assert edf.is_continuous
    assert datetime.combine(edf.startdate, edf.starttime) == read(path).started == LAB.started


@pytest.mark.parametrize("is_source", [False, True])
def test_an_edf_export_never_replaces_a_recording_of_the_same_name(tmp_path, is_source):
    path = tmp_path / "s.bdf"
    session = Session(channels=[Channel(name="C3", samples=np.sin(np.arange(500)), rate_hz=100)])
    if is_source:
        session = read(*write(session, path))
    else:
        edfio.Bdf([edfio.BdfSignal(np.arange(4.0), 2)]).write(path)
    before = path.read_bytes()
    with pytest.warns(DataWarning, match="s.bdf is kept as it is"):
        assert write(session, tmp_path / "s.edf", overwrite=True) == (tmp_path / "s.edf",)
    assert path.read_bytes() == before


def test_another_programs_file_is_kept_when_what_was_read_from_it_replaces_it(tmp_path):
    table, events, signals = (tmp_path / n for n in ("a.csv", "b_events.tsv", "a.edf"))
    table.write_text("time_s,ABP\n" + "".join(f"{n / 100},{n % 7}\n" for n in range(200)))
    events.write_text("onset\tduration\ttrial_type\tremark\n0\t1\trest\tcoughed\n")
    edfio.Edf([edfio.EdfSignal(np.arange(4.0), 2)]).write(signals)
    before = [path.read_bytes() for path in (table, events, signals)]
    for source, output in ((table, table), (signals, signals), (table, tmp_path / "b.csv")):
        session = read(source, events=events)
        with pytest.warns(DataWarning, match=r"kept as .*\.original"):
            write(session, output, overwrite=True)
    assert [Path(f"{path}.original").read_bytes() for path in (table, events, signals)] == before


@pytest.mark.parametrize("name", ["s.h5", "s.csv", "s.edf"])
def test_our_own_file_can_be_changed_in_place(tmp_path, name):
    channel = Channel(name="C3", samples=np.arange(500.0), rate_hz=100)
    path = write(Session(channels=[channel]), tmp_path / name)[0]
    events = (Event(onset_s=1, duration_s=2, label="rest"),)
    write(replace(read(path), events=events), path, overwrite=True)
    assert read(path).events == events


def test_what_16_bits_would_round_is_also_written_as_bdf(command, tmp_path):
    fine = Channel(name="ABP", samples=np.sin(np.arange(500)), rate_hz=100, unit="mmHg")
    write(Session(channels=[fine]), tmp_path / "s.h5")
    done = command("export", tmp_path / "s.h5", "-o", tmp_path / "s.edf")
    assert done.out.split() == ["Wrote", str(tmp_path / "s.edf"), "Wrote", str(tmp_path / "s.bdf")]
    assert "16 bits round 'ABP'" in done.err
    assert_allclose(read(tmp_path / "s.bdf").channels[0].samples, fine.samples, atol=1e-7)

    (tmp_path / "s.edf").unlink()
    refused = command("export", tmp_path / "s.h5", "-o", tmp_path / "s.edf")
    assert (refused.status, "s.bdf already exists" in refused.err) == (2, True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["s.bdf", "s.h5"]


def test_an_outlier_that_costs_precision_is_reported(tmp_path):
    channel = Channel(name="x", samples=np.r_[np.sin(np.arange(99)), 1e9], rate_hz=10)
    with pytest.warns(DataWarning, match="outliers stretch the range of 'x'"):
        write(Session(channels=[channel]), tmp_path / "s.bdf")


@pytest.mark.parametrize("name", ["vascular/icu/mixedsignals.hea", "formats/test_subsecond.edf"])
def test_a_16_bit_recording_stays_in_edf(data, tmp_path, name):
    session = read(data / name)
    (path,) = write(session, tmp_path / "s.edf")
    assert_returned(read(path), session, 20)


def test_the_validator_passes_a_data_set_of_every_kind(command, tmp_path, rig_file):
    validator = shutil.which("bids-validator-deno", path=Path(sys.executable).parent)
    require(validator, "needs bids-validator-deno")
    noise = replace(counted("腕 EMG", "emg"), samples=np.sin(np.arange(999)))
    mixed = replace(version_1.session(), channels=[*version_1.session().channels[:1], noise])
    files = [write(s, tmp_path / f"{n}.h5")[0] for n, s in enumerate((LAB, mixed, mixed))]
    folder = tmp_path / "set"
    assert command("export", rig_file, *files, "--bids", "-o", folder).status == 0
    checked = subprocess.run(
        [validator, "--format", "json", folder],
        capture_output=True,
        env=os.environ | {"DENO_NO_UPDATE_CHECK": "1", "DENO_DIR": str(tmp_path / "deno")},
        check=False,
    )
    issues = json.loads(checked.stdout)["issues"]["issues"]
    assert [issue for issue in issues if issue["severity"] == "error"] == []
    assert checked.returncode == 0
    assert sorted(path.relative_to(folder).as_posix() for path in folder.glob("*/*/*")) == [
        "sub-01/ses-01/eeg",
        "sub-01/ses-01/emg",
        "sub-S01/ses-01/beh",
        "sub-S0101/ses-01/emg",
        "sub-S0101/ses-02/emg",
    ]
    with pytest.raises(InputError, match="holds 4 recordings"):
        read(folder)
    physio = next(folder.glob("sub-S0101/ses-02/*/*.tsv.gz"))
    assert_array_equal(pd.read_csv(physio, header=None)[0], mixed.channels[0].samples)
    assert_returned(read(physio), mixed, 20)


def test_no_table_of_a_data_set_holds_a_formula(tmp_path):
    write_bids(LAB, tmp_path)
    cells = [cell for path in tmp_path.rglob("*.tsv") for cell in path.read_text("utf-8").split()]
    assert "'=1+1" in cells
    assert [cell for cell in cells if cell.startswith("=")] == []


def test_a_physio_file_that_starts_late_keeps_its_place(tmp_path):
    write_bids(version_1.session(), tmp_path)
    sidecar = next(tmp_path.rglob("*01_physio.json"))
    sidecar.write_text(json.dumps(json.loads(sidecar.read_bytes()) | {"StartTime": 0.01}))
    assert_array_equal(read(tmp_path).channel("ABP").samples[4:6], [np.nan, 80])


def test_a_data_set_is_replaced_whole_or_not_at_all(command, tmp_path):
    def contents():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    def export(*arguments):
        return command("export", *arguments, "--bids", "-o", folder)

    folder, missing = tmp_path / "set", tmp_path / "missing.h5"
    assert (export(version_1.PATH, missing).status, contents()) == (2, {})
    write_bids(LAB, folder)
    before = contents()
    assert "--force" in export(version_1.PATH).err
    assert "does not exist" in export(version_1.PATH, missing, "--force").err
    assert "never replaced" in export(folder, "--force").err
    assert contents() == before
    assert export(version_1.PATH, "--force").status == 0
    assert [path.name for path in folder.glob("sub-*")] == ["sub-S01"]
    (folder / "thesis.txt").write_text("mine")
    assert "thesis.txt" in export(version_1.PATH, "--force").err


@given(session=sessions())
def test_any_session_comes_back_from_pandas(session):
    assert_returned(Session.from_pandas(session.to_pandas()), session, 60)


@pytest.mark.parametrize("has_time", [False, True])
def test_rows_dropped_from_a_frame_stay_a_gap(has_time):
    frame = pd.DataFrame({"x": [1, 2, 3, np.nan, 5, 6, 7]})
    if has_time:
        frame["time_s"] = frame.index / 10
    (channel,) = Session.from_pandas(frame.dropna(), rate_hz=10).channels
    assert_array_equal(channel.samples, frame.x)


def test_a_slice_of_the_frame_keeps_units_and_moves_events():
    part = Session.from_pandas(LAB.to_pandas().loc[0.5:, ["C4"]])
    assert [(c.name, c.unit, c.role, c.rate_hz) for c in part.channels] == [
        ("C4", "µV", "eeg", 250)
    ]
    assert_array_equal(part.channels[0].samples, LAB.channels[1].samples[125:])
    assert [event.onset_s for event in part.events] == [0, 1.5]


@pytest.mark.parametrize(
    ("index", "rate_hz"),
    [
        (None, 100),
        (np.arange(4) / 100, None),
        (pd.date_range("2024-01-01", periods=4, freq="10ms"), None),
        (pd.timedelta_range(0, periods=4, freq="10ms"), None),
    ],
)
def test_any_frame_is_read_as_a_table(index, rate_hz):
    frame = pd.DataFrame({"ABP (mmHg)": [1, 2, 3, 4], "note": [None, "go", None, None]}, index)
    session = Session.from_pandas(frame, rate_hz=rate_hz)
    assert [(c.name, c.unit, c.rate_hz) for c in session.channels] == [("ABP", "mmHg", 100)]
    assert session.events == (Event(onset_s=0.01, label="go"),)


def test_mne_gets_volts_and_gives_the_session_back():
    raw = LAB.to_mne()
    assert raw.get_channel_types() == ["misc", "eeg", "emg"]
    assert_allclose(raw.get_data("C4")[0], LAB.channels[1].samples * 1e-6)
    assert_returned(Session.from_mne(raw), LAB, 50)
    assert [e.onset_s for e in Session.from_mne(raw.crop(1.6)).events] == pytest.approx([0.4])


def test_mne_takes_one_rate_at_a_time():
    with pytest.raises(InputError, match=r"ABP \(500 Hz\).*channels="):
        version_1.session().to_mne()
    assert version_1.session().to_mne(["abp"]).n_times == 20_000


def test_a_large_session_is_stored_without_compression(tmp_path, monkeypatch):
    monkeypatch.setattr("cuffwave.sessions.hdf5_writer._MAX_COMPRESSED_SAMPLES", 100)
    (path,) = write(version_1.session(), tmp_path / "s.h5")
    assert path.stat().st_size > 8 * 20_000
    assert_returned(read(path), version_1.session(), 60)
