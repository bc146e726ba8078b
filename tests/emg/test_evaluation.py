from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import ttest_rel
from statsmodels.stats.proportion import proportion_confint

from cuffwave import Event, InputError, emg, reports
from cuffwave.emg.evaluation import group_by_person
from cuffwave.learning.people import person_of
from cuffwave.learning.scores import Score, paired_p_value
from tests.emg.forearm import changed, cued


def named(name, **options):
    return replace(cued(**options), source=f"{name}.edf")


@pytest.mark.parametrize(
    ("stem", "person"),
    [("s01_train", "s01"), ("male_1_test", "male_1"), ("S001R03", "S001"), ("p-day2_b", "p")]
    + [(whole, whole) for whole in ("contest", "finger_1", "trainer")],
)
def test_whose_file_it_is(stem, person):
    assert person_of(named(stem, repeats=1)) == person


@pytest.mark.parametrize("name", ["anna/run1", "anna/day2/test", "anna_day2/R03", "anna/day1_run2"])
def test_a_file_named_only_after_its_part_is_its_folders(name):
    assert person_of(named(name, repeats=1)) == "anna"


@pytest.mark.parametrize("layout", ["{}/{}", "{}/{}/fist", "{}_{}/fist", "{1}/{0}/fist"])
def test_people_in_folders_of_their_own_are_not_pooled(layout):
    def files(part, skip):
        own = [named(layout.format(f"s{n}", part), seed=n, repeats=2, skip=skip) for n in (1, 2)]
        return [replace(each, events=()) for each in own] if "fist" in layout else own

    people, _ = group_by_person(files("train", 0), files("test", 9))
    assert [person.name for person in people] == ["s1", "s2"]


@pytest.mark.parametrize("name", ["rest", "Fist", "session", "emg/rest", "data/emg_run1"])
def test_files_of_one_name_that_is_nobodys_are_their_folders(name):
    files = [named(f"{person}/{name}", skip=n) for n, person in enumerate(("anna", "ben"))]
    people, warnings = group_by_person(files, [])
    assert ([person.name for person in people], warnings) == (["anna", "ben"], [])


def test_a_name_that_may_be_a_persons_is_one_person_with_a_warning():
    files = [named(f"{day}/anna", skip=n) for n, day in enumerate(("monday", "tuesday"))]
    (person,), (warning,) = group_by_person(files, [])
    assert person.name == "anna"
    assert "taken as one person's" in warning


def test_a_test_on_another_subject_is_said_to_be_one():
    known, unseen = (replace(cued(seed=n, repeats=1), subject=f"S{n}") for n in (1, 2))
    assert "one model was trained on all" in group_by_person([known], [unseen])[1][0]


def test_files_of_two_names_are_not_silently_one_person():
    evaluation = emg.evaluate(named("s1_train", repeats=2), test=named("s2_test", seed=1))
    assert "trained on s1 and tested on s2" in evaluation.warnings[0]
    assert evaluation.files == {"s2": {"training": ("s1_train.edf",), "test": ("s2_test.edf",)}}


def test_one_recording_may_be_on_both_sides_only_with_other_trials():
    session = named("a")
    early, late = (replace(session, events=session.events[n : n + 12]) for n in (0, 12))
    assert len(group_by_person([early], [late])[0][0].trials) == 24
    for same in (session, replace(session, events=())):
        with pytest.raises(InputError, match="same recording"):
            group_by_person([same], [late])


def test_a_test_file_in_another_unit_is_refused_and_not_scored():
    in_volts = changed(cued(repeats=1, skip=99), lambda _, samples: samples / 1e6)
    with pytest.raises(InputError, match="Check its unit"):
        emg.evaluate(cued(repeats=2), test=in_volts)


def test_a_short_file_of_rest_has_a_piece_to_hold_out():
    rest = changed(named("rest", motions=("rest",)), lambda _, samples: samples[:2000])
    files = [replace(each, events=()) for each in (rest, named("fist", motions=("fist",)))]
    assert list(emg.evaluate(files).trials["label"]).count("rest") == 2


def test_the_model_evaluated_is_the_one_that_train_gives():
    """It learns rest from the pauses, and so takes a motion that was never made for rest."""
    known, unseen = cued(repeats=2), cued(repeats=1, skip=99)
    pauses = [replace(e, label="pause") if e.label == "rest" else e for e in known.events]
    known = replace(known, events=pauses, protocol="cued")
    unseen = replace(unseen, events=[Event(onset_s=0.2, duration_s=0.9, label="fist")])
    assert list(emg.train(known).predict(unseen, per="trial")["label"]) == ["rest"]
    assert list(emg.evaluate(known, test=unseen).trials["predicted"]) == ["rest"]


def test_trials_shorter_than_a_window_are_compared_per_trial_alone(tmp_path):
    later = cued(repeats=1, skip=99)
    later = replace(later, events=[replace(event, duration_s=0.1) for event in later.events])
    evaluation = emg.evaluate(cued(repeats=2), test=later, methods=["default", "variance-ratio"])
    assert np.isnan(evaluation.p_value("variance-ratio", "default", "window"))
    assert reports.write_emg(evaluation, tmp_path).is_file()


def test_events_in_milliseconds_are_refused_and_not_scored():
    later = cued(repeats=1, skip=99)
    events = [replace(event, onset_s=1000 * event.onset_s) for event in later.events]
    with pytest.raises(InputError, match="which are in seconds"):
        emg.evaluate(cued(repeats=2), test=replace(later, events=events))


def test_a_misspelt_name_gives_no_score():
    evaluation = emg.evaluate(cued(repeats=2))
    assert evaluation.score() == evaluation.score("default", "trial")
    for wrong in ({"per": "trials"}, {"method": "swt-mlp"}, {"subject": "x"}, {"label": "x"}):
        with pytest.raises(InputError, match="Choose one of"):
            evaluation.score(**wrong)


def test_folds_hold_whole_trials_and_test_each_once():
    (one_file,), _ = group_by_person([named("a")], [])
    (two_files,), _ = group_by_person([named("a_run1"), named("a_run2", skip=9)], [])
    assert ("repetitions" in one_file.split, "files" in two_files.split) == (True, True)
    for person in (one_file, two_files):
        assert sorted(n for _, held in person.folds for n in held) == list(
            range(len(person.trials))
        )
        assert not any(set(known) & set(held) for known, held in person.folds)


def test_labels_that_mean_nothing_give_chance():
    """Every trial has its own gain, which a split by window would learn by heart."""
    session, random = cued(("a", "b"), 20, rest=False), np.random.default_rng(0)

    def noise(_, samples):
        gains = np.repeat(random.uniform(1, 9, 40), len(samples) // 40)
        return gains * random.normal(size=len(samples))

    score = emg.evaluate(changed(session, noise)).score("default", "window")
    assert score.low < 0.5 == score.chance
    assert (
        emg.evaluate(cued(repeats=10, rest=False), shuffle_labels=True).score("default").low < 1 / 3
    )


def test_people_are_paired_with_their_test_files():
    known = [named(f"s{seed}_train", seed=seed, repeats=2) for seed in (1, 2)]
    unseen = [named(f"s{seed}_test", seed=seed, repeats=1, skip=99) for seed in (2, 1)]
    evaluation = emg.evaluate(known, test=unseen)
    assert list(evaluation.splits) == ["s1", "s2"]
    assert evaluation.score("default").value == 1
    with pytest.raises(InputError, match="only a test file for s1"):
        emg.evaluate(known, test=unseen[0])
    with pytest.raises(InputError, match="same recording"):
        emg.evaluate(known, test=known)


def test_scores_are_those_of_statsmodels_and_scipy():
    score = Score.estimate(np.zeros(40), np.arange(40) < 7)
    assert (score.low, score.high) == pytest.approx(proportion_confint(33, 40, method="wilson"))
    first, second = np.random.default_rng(0).random((2, 9))
    assert paired_p_value(first, second) == pytest.approx(ttest_rel(first, second).pvalue)


def test_an_interval_over_windows_covers_when_whole_trials_go_wrong():
    random, covered = np.random.default_rng(0), []
    for _ in range(400):
        wrong = random.random((30, 50)) > random.beta(0.8, 0.2, (30, 1))
        score = Score.estimate(np.zeros(1500), wrong.ravel(), np.repeat(np.arange(30), 50))
        covered.append(score.low < 0.8 < score.high)
    assert 0.92 < np.mean(covered) < 0.99


@pytest.mark.parametrize("shuffle", [False, True])
def test_a_method_scores_alike_alone_on_one_core_and_among_others(shuffle, monkeypatch):
    options = {"test": cued(repeats=1, skip=999), "shuffle_labels": shuffle}
    methods = ["correlation-svm:plain-sums", "variance-ratio", "correlation-svm:rbf-network"]
    together = emg.evaluate(cued(), methods=methods, **options).trials
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    alone = emg.evaluate(cued(), methods=methods[-1], **options).trials
    assert list(together["method"].unique()) == methods
    np.testing.assert_allclose(together["confidence"][-len(alone) :], alone["confidence"])
    assert list(alone)[:8] == [
        *("method", "subject", "recording", "trial"),
        *("onset_s", "duration_s", "label", "predicted"),
    ]


def test_a_score_is_of_the_person_or_subject_that_is_named():
    evaluation = emg.evaluate([named("a", repeats=2), named("b", repeats=3, seed=1)])
    assert evaluation.score(person="b") == evaluation.score(subject="b")
    assert evaluation.score(person="b").count == (evaluation.trials["subject"] == "b").sum()
    with pytest.raises(InputError, match="Give only one"):
        evaluation.score(person="a", subject="b")
