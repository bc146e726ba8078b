import gc
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cuffwave._errors import InputError
from cuffwave.simulation import Physiology, simulate
from cuffwave.simulation.subject import VirtualSubject

labels = st.sampled_from(["rest", "valsalva", "cold_pressor"])
chunk_sizes = st.lists(st.integers(0, 700), min_size=1, max_size=6)


@given(st.lists(st.tuples(labels, chunk_sizes), min_size=1, max_size=4))
def test_the_samples_do_not_depend_on_the_chunks(script):
    whole, chunked = (VirtualSubject(rate_hz=500, seed=3, ectopic_per_min=15) for _ in range(2))
    for label, sizes in script:
        whole.set_phase(label)
        chunked.set_phase(label)
        pieces = [chunked.advance(size) for size in sizes]
        np.testing.assert_array_equal(np.hstack(pieces), whole.advance(sum(sizes)))


def test_streaming_gives_what_simulate_gives():
    simulation = simulate([("rest", 3), ("valsalva", 5)], seed=7)
    beats = []
    subject = VirtualSubject(rate_hz=500, seed=7, on_beat=beats.append)
    before = subject.advance(1500)
    subject.set_phase("valsalva")
    distal_mmhg = np.r_[before.distal_mmhg, subject.advance(2500).distal_mmhg]
    np.testing.assert_array_equal(distal_mmhg, simulation.session.channel("distal").samples)
    assert [beat.foot_s for beat in beats] == list(simulation.beats.foot_s)
    assert subject.time_s == 8


def test_naming_the_phase_again_changes_nothing():
    once, often = VirtualSubject(rate_hz=500), VirtualSubject(rate_hz=500)
    once.set_phase("valsalva")
    for _ in range(20):
        often.set_phase("valsalva")
        np.testing.assert_array_equal(often.advance(111), once.advance(111))


def test_memory_does_not_grow():
    subject = VirtualSubject(rate_hz=500)

    def held_bytes_after(seconds):
        for _ in range(seconds):
            subject.advance(500)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        early, late = held_bytes_after(60), held_bytes_after(200)
    finally:
        tracemalloc.stop()
    assert late - early < 50_000  # keeping one signal would take 800,000


def test_time_cannot_run_backwards():
    with pytest.raises(InputError, match="n_samples is -1"):
        VirtualSubject(rate_hz=500).advance(-1)


def test_seeds_give_people_who_differ_more_than_their_visits():
    transit_ms = np.array(
        [[Physiology.from_seed(seed, visit=n).transit_ms for n in (1, 2)] for seed in range(200)]
    )
    assert Physiology.from_seed(0) == Physiology()
    assert np.abs(np.diff(transit_ms[:, 0])).min() > 1
    assert np.log(transit_ms[:, 0]).std() == pytest.approx(0.12, rel=0.1)
    assert np.diff(np.log(transit_ms)).std() == pytest.approx(0.02 * 2**0.5, rel=0.2)
