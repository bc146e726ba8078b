"""Independent random streams, and smooth random curves."""

from enum import IntEnum
from numbers import Integral

import numpy as np

from cuffwave._errors import InputError
from cuffwave._numerics import Floats


class Stream(IntEnum):
    """Each use has its own stream, so that switching one on leaves the others as they were."""

    RHYTHMS = 0
    BEATS = 1
    ECTOPICS = 2
    WHITE_NOISE = 3
    COLOURED_NOISE = 4
    ECG_NOISE = 5
    DRIFT = 6
    MOVEMENTS = 7
    LINE_DAMAGE = 8
    PERSON = 9

    def generator(self, seed: int) -> np.random.Generator:
        if not (isinstance(seed, Integral) and seed >= 0):
            raise InputError(f"seed is {seed!r}. Give a whole number, zero or more.")
        return np.random.default_rng([seed, self.value])


def seed_of_visit(seed: int, visit: int) -> int:
    """The seed of one day's noise, which no other subject or visit shares."""
    if not (isinstance(visit, Integral) and visit >= 1):
        raise InputError(f"visit is {visit!r}. Give a whole number, 1 or more.")
    return seed if visit == 1 else int(np.random.default_rng([seed, 0, visit]).integers(2**62))


class Wander:
    """A random function of time with unit variance and all its power in one band."""

    _TONES = 16

    def __init__(self, random: np.random.Generator, low_hz: float, high_hz: float) -> None:
        # One tone in each slice of the band, so that no seed leaves part of it empty.
        position = (np.arange(self._TONES) + random.random(self._TONES)) / self._TONES
        self._radians_per_s = 2 * np.pi * (low_hz + (high_hz - low_hz) * position)
        self._phases = random.uniform(0, 2 * np.pi, self._TONES)

    def __call__(self, time_s: float | Floats) -> Floats:
        tones = np.sin(np.multiply.outer(time_s, self._radians_per_s) + self._phases)
        return np.asarray(tones.sum(axis=-1) * (2 / self._TONES) ** 0.5)
