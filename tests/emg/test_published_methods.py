"""What every published method and variant must do."""

from pathlib import Path

import numpy as np
import pytest
from sklearn.utils.validation import has_fit_parameter

from cuffwave.emg import methods
from cuffwave.learning.model_file import read_model, write_model
from cuffwave.learning.steps import collect_notes

METHODS = {name: method for name, method in methods.METHODS.items() if name != "default"}
PLAIN = [name for name in METHODS if ":" not in name]
LABELS = np.array(["fist", "open {0}", "pinch}"])


def motions(seed, channels=5, length=200, repetitions=4, windows=6):
    """Each motion has its own loud channels and its own spectrum."""
    random = np.random.default_rng(seed)
    trials = np.repeat(np.arange(3 * repetitions), windows)
    kinds = trials % 3
    noise = random.normal(size=(len(trials), channels, length + 1))
    coloured = noise[..., 1:] + (kinds[:, None, None] - 1) * noise[..., :-1]
    gains = np.where(np.arange(channels) % 3 == kinds[:, None], 50, 5)
    return 300 + coloured * gains[..., None], LABELS[kinds], trials


def fitted(name, windows, labels, trials, rate_hz=1000.0):
    model = METHODS[name].build(rate_hz)
    last, step = model.steps[-1]
    options = {f"{last}__trials": trials} if has_fit_parameter(step, "trials") else {}
    return model.fit(windows, labels, **options)


def assert_probabilities(values):
    assert (values >= 0).all()
    np.testing.assert_allclose(values.sum(axis=1), 1)


@pytest.mark.parametrize("name", METHODS)
def test_it_learns_decides_each_window_alone_and_survives_its_file(name, tmp_path):
    model, (windows, labels, _) = fitted(name, *motions(0)), motions(1)
    given = windows.copy()
    probabilities = model.predict_proba(windows)
    np.testing.assert_array_equal(windows, given)
    assert np.mean(model.predict(windows) == labels) > 0.95
    np.testing.assert_allclose(model.predict_proba(windows[7:8]), probabilities[7:8], atol=1e-9)

    write_model(tmp_path / "model.h5", "emg", {"model": model}, overwrite=False)
    stored = read_model(tmp_path / "model.h5", "emg")["model"]
    np.testing.assert_allclose(stored.predict_proba(windows), probabilities, atol=1e-12)
    assert [note.format(*"ABCDE") for note in collect_notes(stored)] == [
        note.format(*"ABCDE") for note in collect_notes(model)
    ]


@pytest.mark.parametrize("name", METHODS)
def test_channels_may_be_dead_in_training_or_later(name):
    windows, labels, trials = motions(0, channels=3, length=41)
    dead = windows.copy()
    dead[:, 0] = 0.1
    model = fitted(name, dead, labels, trials, 200.0)
    assert np.mean(model.predict(dead) == labels) > 0.9
    assert_probabilities(model.predict_proba(windows))
    dead[:, 1] = -7.3
    assert_probabilities(model.predict_proba(dead))
    assert_probabilities(model.predict_proba(np.zeros_like(dead)))


@pytest.mark.parametrize("name", [*PLAIN, "swt-mlp:ica", "swt-mlp:pca", "swt-mlp:channels-2467"])
@pytest.mark.parametrize(
    ("channels", "length", "rate_hz"), [(1, 100, 500.0), (2, 501, 2500.0), (3, 10, 200.0)]
)
def test_any_shape_and_rate_works(name, channels, length, rate_hz):
    model = fitted(name, *motions(0, channels, length), rate_hz)
    windows, labels, _ = motions(1, channels, length)
    assert np.mean(model.predict(windows) == labels) > 0.8
    assert all("{" not in n.format(*"ABC").replace("open {0}", "") for n in collect_notes(model))


@pytest.mark.parametrize("name", PLAIN)
def test_the_unit_does_not_matter(name):
    (windows, labels, trials), new = motions(0), motions(1)[0]
    expected = fitted(name, windows, labels, trials).predict_proba(new)
    in_volts = fitted(name, 1e-6 * windows, labels, trials).predict_proba(1e-6 * new)
    np.testing.assert_allclose(in_volts, expected, atol=0.01)


@pytest.mark.parametrize("name", PLAIN)
def test_shuffled_labels_give_chance(name):
    windows, labels, trials = motions(0, length=40, repetitions=10, windows=1)
    new, truth, _ = motions(1, length=40)
    shuffles = [np.random.default_rng(seed).permutation(labels) for seed in range(12)]
    right = [fitted(name, windows, wrong, trials).predict(new) == truth for wrong in shuffles]
    assert np.mean(right) == pytest.approx(1 / 3, abs=0.2)


def test_models_share_no_step():
    first, second = (METHODS["swt-mlp"].build(1000.0) for _ in range(2))
    assert all(one is not other for one, other in zip(first, second, strict=True))


def test_the_manual_names_every_variant_and_its_example_runs(capsys):
    page = (Path(__file__).parents[2] / "docs/methods/emg.md").read_text("utf-8")
    assert [name for name in METHODS if f"`{name.split(':')[-1]}`" not in page] == []
    exec(page.split("```python\n")[1].split("```")[0], {})
    assert "(fist | open)" in capsys.readouterr().out
