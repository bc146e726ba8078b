"""A virtual EEG subject who makes the movement that is cued."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.signal import butter, lfilter, sosfilt

from cuffwave._errors import InputError
from cuffwave._numerics import Floats
from cuffwave.sessions import Channel, Event, Session
from cuffwave.signals.electrodes import electrode_of, places_of

__all__ = ["simulate_eeg"]

HEADSET = ("Fp1", "Fp2", "C3", "C4", "Cz", "P3", "P4", "Oz")

_MU_HZ = (9.0, 12.0)
_BETA_HALF_WIDTH_HZ = 3.0
_REACTION_S = 0.15
_REBOUND_S = (0.3, 2.3)  # after the movement ends
_BLINK_S, _BLINK_UV = 0.3, 150.0
# Amplitudes as shares of those at rest: of mu and beta under C3, the same under C4, and beta
# under Cz. The first row holds during the movement, and the second in its rebound.
_MOVEMENTS = {
    "left": ((0.85, 0.85, 0.3, 0.3, 0.4), (1, 1, 1, 1.6, 2)),
    "right": ((0.3, 0.3, 0.85, 0.85, 0.4), (1, 1.6, 1, 1, 2)),
    "fists": ((0.3, 0.3, 0.3, 0.3, 0.4), (1, 1.6, 1, 1.6, 2)),
    "feet": ((1, 1, 1, 1, 0.2), (1, 1, 1, 1, 3)),
    "tongue": ((1.6, 0.5, 1.6, 0.5, 0.7), (1, 1.2, 1, 1.2, 1)),
}
_OTHER_NAMES = {"hands": "fists", "both": "fists", "both hands": "fists", "foot": "feet"}


class VirtualEeg:
    """EEG in µV at any 10-20 electrodes. Other names get background activity alone.

    Each hand area has a mu and a beta source, which couples the electrodes around it. They fade
    when the opposite hand moves, and beta at Cz fades with any movement. Beta then rebounds.
    The samples depend on the seed and on when the phases change, never on the size of blocks.
    """

    def __init__(
        self,
        *,
        rate_hz: float,
        names: Sequence[str],
        seed: int = 0,
        beta_hz: float = 20.0,
        blinks_per_minute: float = 0.0,
    ) -> None:
        if not rate_hz > 2 * (beta_hz + _BETA_HALF_WIDTH_HZ) > 4 * _BETA_HALF_WIDTH_HZ:
            raise InputError(
                f"A beta rhythm of {beta_hz:g} Hz cannot be simulated at {rate_hz:g} Hz. "
                "Give a higher rate, and a rhythm of 13 to 30 Hz."
            )
        self.rate_hz, self.names = rate_hz, tuple(names)
        beta = (beta_hz - _BETA_HALF_WIDTH_HZ, beta_hz + _BETA_HALF_WIDTH_HZ)
        sources = [  # electrode above it, band, RMS in µV
            ("C3", _MU_HZ, 10.0),
            ("C3", beta, 10.0),
            ("C4", _MU_HZ, 10.0),
            ("C4", beta, 10.0),
            ("Cz", beta, 6.0),
            ("Oz", _MU_HZ, 10.0),
        ]
        self._rhythms = [_Noise(band, rms_uv, rate_hz) for _, band, rms_uv in sources]
        self._background = [_Noise(None, 8.0, rate_hz) for _ in self.names]
        self._spread = np.array([self._reach(name, 0.35) for name, _, _ in sources])
        self._eyes = self._reach("Fpz", 0.45) + np.array(["eog" in n.lower() for n in self.names])
        self._random, self._blink_random = np.random.default_rng(seed).spawn(2)
        self._blink_chance = blinks_per_minute / 60 / rate_hz
        self._blinking = np.zeros(round(_BLINK_S * rate_hz) - 1)
        self._gain_state = np.zeros((len(sources), 1))
        self._movement, self._last, self._sample, self._stopped = "", "", 0, -math.inf
        self.advance(round(2 * rate_hz))  # lets the filters settle

    def set_phase(self, label: str) -> None:
        """`left`, `right`, `fists`, `feet` or `tongue` from the next sample on, or else rest."""
        movement = label if label in _MOVEMENTS else _OTHER_NAMES.get(label, "")
        if self._movement and not movement:
            self._last, self._stopped = self._movement, self._sample
        self._movement = movement

    def advance(self, n_samples: int) -> Floats:
        """The next samples, as (channels, samples)."""
        if n_samples == 0:
            return np.empty((len(self.names), 0))
        noises = [*self._rhythms, *self._background]
        white = self._random.standard_normal((n_samples, len(noises))).T
        signals = np.array([noise.shape(row) for noise, row in zip(noises, white, strict=True)])
        rhythms, samples = np.split(signals, [len(self._rhythms)])
        for spread, rhythm in zip(self._spread, rhythms * self._gains(n_samples), strict=True):
            samples += np.outer(spread, rhythm)
        self._sample += n_samples
        return np.asarray(samples + np.outer(self._eyes, self._blinks(n_samples)))

    def _reach(self, source: str, width: float) -> Floats:
        reach = np.zeros(len(self.names))
        for row, name in enumerate(self.names):
            if electrode := electrode_of(name):
                distance = np.linalg.norm(np.diff(places_of([source, electrode]), axis=0))
                reach[row] = math.exp(-((distance / width) ** 2) / 2)
        return reach

    def _gains(self, n_samples: int) -> Floats:
        target = np.ones((len(self._rhythms), n_samples))
        if self._movement:
            target[:5] = np.c_[list(_MOVEMENTS[self._movement][0])]
        elif self._last:
            since_s = (self._sample + np.arange(n_samples) - self._stopped) / self.rate_hz
            rebounds = (since_s >= _REBOUND_S[0]) & (since_s < _REBOUND_S[1])
            target[:5, rebounds] = np.c_[list(_MOVEMENTS[self._last][1])]
        kept = math.exp(-1 / (_REACTION_S * self.rate_hz))
        gains, self._gain_state = lfilter([1 - kept], [1, -kept], target, zi=self._gain_state)
        return np.asarray(gains)

    def _blinks(self, n_samples: int) -> Floats:
        starts = self._blink_random.random(n_samples) < self._blink_chance
        blinks = np.convolve(starts, _BLINK_UV * np.hanning(len(self._blinking) + 1))
        blinks[: len(self._blinking)] += self._blinking
        self._blinking = blinks[n_samples:]
        return np.asarray(blinks[:n_samples])


class _Noise:
    """Shapes white noise into a band, or with no band into a spectrum that falls from 2 Hz on."""

    def __init__(self, band_hz: tuple[float, float] | None, rms_uv: float, rate_hz: float) -> None:
        if band_hz:
            self._sections = butter(2, band_hz, "bandpass", fs=rate_hz, output="sos")
        else:
            self._sections = butter(1, 2.0, fs=rate_hz, output="sos")
        response = sosfilt(self._sections, np.eye(1, round(4 * rate_hz))[0])
        self._gain = rms_uv / np.linalg.norm(response)
        self._state = np.zeros((len(self._sections), 2))

    def shape(self, white: Floats) -> Floats:
        shaped, self._state = sosfilt(self._sections, self._gain * white, zi=self._state)
        return np.asarray(shaped)


def simulate_eeg(
    trials: int = 20,
    *,
    names: Sequence[str] = HEADSET,
    rate_hz: float = 250.0,
    seed: int = 0,
    beta_hz: float = 20.0,
    blinks_per_minute: float = 0.0,
    classes: Sequence[str] = ("left", "right"),
) -> Session:
    """Simulate a run of cued movements: each trial is 4 s of `rest` and 4 s of a movement.

    The mu and beta rhythms fade over the moving limb's area (event-related desynchronisation), and
    beta then rebounds. The signal is shaped noise, and far easier to classify than a person's.

    Parameters
    ----------
    trials : int
        How many movements there are, in random order.
    names : sequence of str
        Electrodes of the 10-20 system; by default Fp1, Fp2, C3, C4, Cz, P3, P4 and Oz. Any other
        name gets background activity alone.
    rate_hz : float
        The sampling rate.
    seed : int
        Draws the noise and the order of the cues.
    beta_hz : float
        The centre of the beta rhythm, which is 6 Hz wide.
    blinks_per_minute : float
        How often a blink of 150 µV reaches the frontal electrodes.
    classes : sequence of str
        The movements, among `left`, `right`, `fists`, `feet` and `tongue`.

    Returns
    -------
    Session
        Channels in µV, with an event for each rest and each movement.

    Examples
    --------
    >>> session = simulate_eeg(2, names=["C3", "Cz", "C4"])
    >>> session.duration_s, sorted(event.label for event in session.events)
    (16.0, ['left', 'rest', 'rest', 'right'])
    """
    if not classes or {*classes} - {*_MOVEMENTS, *_OTHER_NAMES}:
        raise InputError(f"classes cannot be {classes!r}. Choose among: {', '.join(_MOVEMENTS)}.")
    subject = VirtualEeg(
        rate_hz=rate_hz,
        names=names,
        seed=seed,
        beta_hz=beta_hz,
        blinks_per_minute=blinks_per_minute,
    )
    cues = np.random.default_rng(seed).permutation(np.resize(classes, trials))
    labels = [label for cue in cues.tolist() for label in ("rest", cue)]
    length = round(4 * rate_hz)
    blocks, events = [], []
    for number, label in enumerate(labels):
        subject.set_phase(label)
        blocks.append(subject.advance(length))
        events.append(
            Event(onset_s=number * length / rate_hz, duration_s=length / rate_hz, label=label)
        )
    channels = (
        Channel(name=name, samples=samples, rate_hz=rate_hz, unit="µV", role="eeg")
        for name, samples in zip(names, np.hstack(blocks), strict=True)
    )
    return Session(channels=tuple(channels), events=tuple(events))
