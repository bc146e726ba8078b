"""Long signals lie in temporary files and are read in blocks. Neither may show in a result."""

import mmap
import os
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import find_peaks

import cuffwave
from cuffwave import _blocks
from cuffwave.signals.gaps import blank, block_runs, interpolate_part, lost_runs, runs
from cuffwave.signals.peaks import local_maxima
from cuffwave.sysid import Edit, analyse
from tests.recordings import altered, resting

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux maps long signals")


def make_long(patch, block):
    patch.setattr(_blocks, "BLOCK_SAMPLES", block)
    patch.setattr(_blocks, "_MOST_IN_MEMORY", 5 * block)


def is_mapped(samples):
    return isinstance(getattr(samples.base, "obj", None), mmap.mmap)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([0.0, 1.0, 2.0, np.nan]), max_size=30), st.integers(1, 7))
def test_runs_peaks_and_bridges_cross_the_edges_of_blocks(values, block):
    samples = np.array(values, dtype=float)
    lost, index = np.isnan(samples), np.arange(len(samples))
    with pytest.MonkeyPatch.context() as patch:
        make_long(patch, block)
        long = [run for run in runs(lost).tolist() if run[1] - run[0] >= 3]
        assert block_runs(lambda part: lost[part], len(lost), 3).tolist() == long
        assert local_maxima(samples, 1).tolist() == find_peaks(samples, 1)[0].tolist()
        np.testing.assert_equal(blank(np.nan_to_num(samples), lost_runs(samples)), samples)
        if not lost.all():
            whole = np.interp(index, index[~lost], samples[~lost])
            for part in _blocks.blocks(len(samples)):
                found = interpolate_part(samples, lost_runs(samples), part.start, part.stop)
                np.testing.assert_equal(found, whole[part])


@pytest.mark.parametrize("suffix", [".h5", ".edf"])
def test_an_analysis_does_not_depend_on_the_blocks(tmp_path, monkeypatch, suffix):
    def spoil(samples, time_s):
        samples[(time_s > 20) & (time_s < 23)] = np.nan
        samples[(time_s > 40) & (time_s < 42)] = 80.0
        return -np.where(time_s > 52, np.minimum(samples, np.nanpercentile(samples, 85)), samples)

    session = altered(resting(ectopic_per_min=2).session, "distal", spoil)
    file = cuffwave.write(session, tmp_path / f"day{suffix}")[0]
    edits = [Edit(onset_s=8.0, duration_s=4.0, action="exclude")]
    whole = analyse(cuffwave.read(file), edits=edits)
    make_long(monkeypatch, 997)
    parted = analyse(cuffwave.read(file), edits=edits)
    assert {"gap", "flat", "clipped", "excluded"} <= set(whole.beats["reject_reason"])
    assert is_mapped(parted.distal.samples) == (sys.platform == "linux")
    np.testing.assert_equal(parted.distal.samples, whole.distal.samples)
    pd.testing.assert_frame_equal(parted.beats, whole.beats, rtol=1e-6)
    assert parted.warnings == whole.warnings


def test_a_long_session_outlives_its_file_and_is_an_ordinary_array(tmp_path, monkeypatch):
    session, file = resting().session, tmp_path / "day.h5"
    make_long(monkeypatch, 1000)
    cuffwave.write(session, file)
    read = cuffwave.read(file)
    file.write_bytes(b"")
    samples = read.channel("proximal").samples
    samples[5] = 1.0
    _blocks.release()
    assert type(samples) is np.ndarray
    assert pickle.loads(pickle.dumps(samples))[5] == 1.0
    np.testing.assert_equal(samples[6:], session.channel("proximal").samples[6:])


@on_linux
def test_a_long_signal_takes_no_memory_once_it_is_released():
    def resident_mb():
        return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE / 1e6

    before_mb, most_mb = resident_mb(), 0.0
    samples = _blocks.allocate(10**7)
    for block in _blocks.blocks(len(samples)):
        samples[block] = 1.0
        most_mb = max(most_mb, resident_mb())
    assert most_mb - before_mb < 20
    assert samples.sum() == 10**7


@on_linux
def test_without_room_on_the_disk_memory_is_used(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(28, "No space left on device")

    make_long(monkeypatch, 10)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    assert is_mapped(_blocks.allocate(100))
    assert not list(tmp_path.iterdir())
    monkeypatch.setattr(os, "posix_fallocate", refuse)
    assert not is_mapped(zeros := _blocks.allocate(100))
    assert zeros.tolist() == [0.0] * 100
