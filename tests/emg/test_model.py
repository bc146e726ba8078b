from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import cuffwave
from cuffwave import DataWarning, InputError, emg
from cuffwave.emg import features
from cuffwave.emg.default import SwapAwareLda
from cuffwave.emg.logarithms import log_entries
from tests.emg.forearm import MOTIONS, changed, cued, right_share


@pytest.fixture(scope="module")
def model():
    return emg.train(cued())


@pytest.fixture(scope="module")
def later():
    return cued(repeats=1, skip=999)


@pytest.mark.parametrize(("samples", "rate_hz"), [(50, 250), (200, 1000), (333, 2000)])
def test_the_kernels_are_their_numpy_twins(samples, rate_hz):
    raw = np.random.default_rng(0).normal(1000, size=(3, 2, samples))
    x = raw - raw.mean(axis=-1, keepdims=True)
    size, step, bend = np.abs(x[..., 2:]), np.abs(np.diff(x)[..., 1:]), np.abs(np.diff(x, 2))
    means = [np.mean(v**p, axis=-1) ** (1 / p) for v in (size, step) for p in (2, 1, 0.5)]
    taper = np.sqrt(np.sin(np.pi * (np.arange(samples) + 0.5) / samples))
    power, hz = np.abs(np.fft.rfft(x * taper)) ** 2, np.fft.rfftfreq(samples, 1 / rate_hz)
    band = np.digitize(hz, 1.0001 * min(rate_hz / 2, 500) * np.linspace(0.1, 1, 9) ** 2)
    bands = [np.sqrt(2 * power[..., band == n].sum(-1)) / samples for n in np.unique(band)[1:]]
    expected = np.stack([*means, bend.mean(-1), *bands], axis=-1)
    np.testing.assert_allclose(features.amplitude_features(raw, rate_hz), expected, rtol=1e-5)
    np.testing.assert_allclose(features.levels(raw, envelopes=False), np.abs(x).mean(axis=-1))
    delay = max(1, rate_hz // 1000)
    both = np.concatenate((x[..., delay:], x[..., :-delay]), axis=1)
    expected = both @ both.mT / both.shape[-1]
    np.testing.assert_allclose(features.covariances(raw, rate_hz), expected, atol=1e-10)


@pytest.mark.parametrize("size", [1, 2, 3, 20, 42])
def test_the_logarithms_are_those_by_eigenvalues(size):
    random = np.random.default_rng(size)
    x = random.normal(size=(150, size, 30)) * 10 ** random.uniform(-3, 3, (150, 1, 1))
    x[::3, 0], x[1::3, -1], x[5] = 0, x[1::3, 0], 0  # dead, bridged, and all flat
    matrices = x @ x.mT / 30
    values, vectors = np.linalg.eigh(matrices + 1e-3 * np.eye(size))
    expected = (vectors * np.log(values)[:, None]) @ vectors.mT
    rows, columns = np.triu_indices(size)
    found = log_entries(matrices, 1e-3, rows, columns)
    np.testing.assert_allclose(found, expected[:, rows, columns], atol=1e-5)


def test_the_discriminant_is_scikit_learns_under_its_likeliest_wiring(monkeypatch):
    monkeypatch.setattr("cuffwave.emg.default._SHRINKAGE", 0.0)
    random, kinds = np.random.default_rng(0), np.arange(600) % 3
    rows = random.normal(size=(600, 4)) @ random.normal(size=(4, 4)) + 8 * (kinds[:, None] + 1)
    flipped = np.array([[True, True, False, False]])
    own = SwapAwareLda().fit(rows, kinds, 3, flipped)
    expected = LinearDiscriminantAnalysis().fit(rows, kinds).predict(rows)
    assert np.array_equal(own.scores(rows).argmax(axis=1), expected)
    assert np.array_equal(own.scores(np.where(flipped, -rows, rows)).argmax(axis=1), expected)


def test_a_trial_gets_its_row_without_its_label_being_read(model, later):
    blind = replace(later, events=[replace(event, label="?") for event in later.events])
    rows = model.predict(blind, per="trial")
    assert list(rows["label"]) == [event.label for event in later.events]
    assert list(rows["onset_s"]) == [event.onset_s for event in later.events]


@pytest.mark.parametrize("fault", [lambda x: -x, lambda x: 0 * x + 7, lambda x: x * np.nan])
def test_a_turned_dead_or_lost_channel_is_coped_with(model, later, fault):
    faulty = changed(later, lambda n, x: fault(x) if n == 1 else x)
    assert right_share(model.predict(faulty), later) > 0.9


def test_a_channel_dead_in_training_is_named_and_ignored(later):
    model = emg.train(changed(cued(), lambda n, x: x * (n != 0)))
    assert model.notes == ("EMG1 was flat in training, and is not used.",)
    assert right_share(model.predict(later), later) > 0.9


@settings(max_examples=8)
@given(st.lists(st.integers(0, 700), min_size=1, max_size=6).filter(lambda sizes: sum(sizes) > 60))
def test_live_chunks_of_any_size_give_the_stored_decisions(model, later, sizes):
    samples = np.array([channel.samples for channel in later.channels])
    samples[:, 1000:1300] = samples[:, 2000:2004] = np.nan
    stored = model.predict(changed(later, lambda n, _: samples[n]), vote=3, reject=0.6)
    decider, edges = model.decider(vote=3, reject=0.6), np.cumsum(np.resize(sizes, 400))
    live = pd.concat(map(decider.feed, np.split(samples, edges, axis=1)), ignore_index=True)
    pd.testing.assert_frame_equal(live, stored, check_dtype=False)
    assert set(stored.loc[stored["onset_s"].between(2.0, 2.4), "label"]) == {"no signal"}
    assert "no signal" not in set(stored.loc[stored["onset_s"] > 2.7, "label"])


def test_an_infinite_live_sample_is_a_lost_one(model, later):
    samples = np.array([channel.samples[:300] for channel in later.channels])
    lost, infinite = (np.where(np.arange(300) == 120, bad, samples) for bad in (np.nan, np.inf))
    pd.testing.assert_frame_equal(model.decider().feed(infinite), model.decider().feed(lost))


def test_rejection_and_vote_do_what_they_say(model, later):
    plain, careful = model.predict(later), model.predict(later, reject=0.9)
    assert np.array_equal(careful["label"] == "unsure", plain["confidence"] < 0.9)
    voted = model.predict(later, vote=5)["label"]
    for row in range(4, len(plain)):
        counts = plain["label"][row - 4 : row + 1].value_counts()
        assert counts[voted[row]] == counts.max()


def test_bursts_are_found_once_each_up_to_the_last_sample(model, later):
    rows = model.predict(replace(later, events=()), per="burst")
    assert tuple(rows["label"]) == MOTIONS
    np.testing.assert_allclose(rows["onset_s"], [1.4, 4.1, 6.8], atol=0.15)
    assert rows["onset_s"][2] + rows["duration_s"][2] == pytest.approx(later.duration_s, abs=0.02)


def test_one_file_for_each_gesture_is_labelled_by_its_name(tmp_path, later):
    for motion in MOTIONS:
        cuffwave.write(replace(cued((motion,)), events=()), tmp_path / f"{motion}.h5")
    model = emg.train(sorted(tmp_path.iterdir()))
    assert model.trials == dict.fromkeys(MOTIONS, 4)
    assert tuple(model.predict(later, per="burst")["label"]) == MOTIONS


def test_other_channels_rates_and_units(model, later):
    with pytest.raises(InputError, match="also has EMG4"):
        model.predict(cued(channels=4, repeats=1))
    with pytest.raises(InputError, match="lacks EMG3"):
        model.predict(cued(channels=2, repeats=1))
    with pytest.raises(InputError, match="250 Hz and the model at 500"):
        model.predict(cued(rate_hz=250, repeats=1))
    with pytest.warns(DataWarning, match="resampled from 1000 to 500"):
        assert right_share(model.predict(cued(rate_hz=1000, repeats=1)), later) > 0.9
    in_mv = changed(replace(later, channels=later.channels[::-1]), lambda _, x: x / 1000, unit="mV")
    pd.testing.assert_frame_equal(model.predict(in_mv), model.predict(later))
    with pytest.warns(DataWarning, match="no unit"), pytest.raises(InputError, match="its unit"):
        model.predict(changed(in_mv, lambda _, x: x, unit=""))


def test_a_saved_model_decides_alike_and_damage_is_refused(model, later, tmp_path):
    model.save(tmp_path / "m.h5")
    dead = changed(later, lambda n, x: x * (n != 2))
    pd.testing.assert_frame_equal(
        emg.Model.load(tmp_path / "m.h5").predict(dead), model.predict(dead)
    )
    with h5py.File(tmp_path / "m.h5", "r+") as file:
        file["arrays/1"][0] = not file["arrays/1"][0]
    with pytest.raises(InputError, match="that cuffwave can read"):
        emg.Model.load(tmp_path / "m.h5")
    cuffwave.write(later, tmp_path / "s.h5")
    with pytest.raises(InputError, match="not a model"):
        emg.Model.load(tmp_path / "s.h5")


@pytest.mark.parametrize(
    "method", ["default", "swt-mlp", "packet-svm", "correlation-svm", "variance-ratio"]
)
def test_a_model_of_version_1_still_decides(method):
    model = emg.Model.load(Path(__file__).with_name("version_1") / f"{method}.h5")
    later = cued(MOTIONS[:2], 2, channels=2, skip=999, rest=False)
    assert tuple(model.predict(later, per="trial")["label"]) == MOTIONS[:2] * 2


def test_real_emg_is_recognised_better_than_by_libemg(data):
    files = [data / "emg" / "grasps" / f"male_1_{part}.edf" for part in ("train", "test")]
    evaluation = emg.evaluate(files[0], test=files[1])
    assert evaluation.score("default", "window").value > 0.769


@pytest.mark.parametrize("function", [emg.train, emg.evaluate])
def test_recordings_in_different_units_are_not_learnt_together(function, later):
    with pytest.raises(InputError, match="times as large"):
        function([cued(), changed(later, lambda n, x: x / 1000)])


def test_a_unit_may_be_spelt_out(model, later):
    spelt = changed(later, lambda n, x: x / 1000, unit="millivolts")
    assert list(model.predict(spelt)["label"]) == list(model.predict(later)["label"])


def test_another_gain_gives_a_warning(model, later):
    with pytest.warns(DataWarning, match="amplifier's gain"):
        model.predict(changed(later, lambda n, x: 8 * x))


def test_labels_that_differ_in_case_are_one_motion(later):
    capitals = replace(later, events=[replace(e, label=e.label.title()) for e in later.events])
    with pytest.warns(DataWarning, match="is taken for"):
        assert set(emg.train([cued(), capitals]).labels) == {*MOTIONS, "rest"}
    with pytest.warns(DataWarning, match="is taken for"):
        assert emg.evaluate(cued(), test=capitals).score().value == 1


def test_one_channel_may_be_named_without_a_list():
    assert emg.train(cued(), channels="EMG2").channels == ("EMG2",)


@pytest.mark.filterwarnings("error::cuffwave.DataWarning")
def test_a_model_warns_of_another_person_but_not_of_another_name(tmp_path):
    def named(name, seed):
        return replace(cued(seed=seed, repeats=2), source=f"{name}.edf")

    emg.train([named("s1_day1", 0), named("monday", 1)]).save(tmp_path / "m.h5")
    model = emg.Model.load(tmp_path / "m.h5")
    for name in ("S1_test", "tuesday", "day2_test"):
        model.predict(named(name, 2))
    with pytest.warns(DataWarning, match="of 's2', and the model of 's1'"):
        model.predict(named("s2_test", 2))
    with pytest.warns(DataWarning, match="of 'B', and the model of 'A'"):
        emg.train([replace(named("x", n), subject=code) for n, code in enumerate("AB")])


def test_a_recording_in_place_of_the_model_is_not_called_damaged(tmp_path):
    (tmp_path / "a.csv").write_text("time_s,x\n0,1\n")
    with pytest.raises(InputError, match=r"is not a model.*ahead of any recording"):
        emg.Model.load(tmp_path / "a.csv")
