"""A virtual forearm that makes whichever motion it is told to."""

import zlib
from collections.abc import Sequence

import numpy as np
from scipy.signal import butter, lfilter, sosfilt

from cuffwave._errors import InputError
from cuffwave._numerics import Floats
from cuffwave.sessions import Channel, Event, Session, labels
from cuffwave.simulation.randomness import Stream
from cuffwave.simulation.settings import require_between

__all__ = ["simulate_emg"]

_REST_UV, _WEAKEST_UV, _STRONGEST_UV = 4.0, 15.0, 250.0
_REACTION_S, _RISE_S = 0.2, 0.06
_CROSSTALK = 0.25  # of each muscle, in the next channel
_EFFORT_SD = 0.1


class VirtualEmg:
    """Each label has its own pattern of effort over the channels, the same for one seed.

    It is band-limited noise, not motor units: enough to try the whole loop, and far easier to
    classify than a real arm. The samples do not depend on the sizes of the blocks.
    """

    def __init__(self, *, rate_hz: float, channels: int, seed: int = 0) -> None:
        self._rate_hz, self._seed = rate_hz, seed
        self._noise = Stream.WHITE_NOISE.generator(seed)
        self._efforts = Stream.BEATS.generator(seed)
        top_hz = min(200.0, 0.4 * rate_hz)
        self._band = butter(2, (top_hz / 6, top_hz), "bandpass", fs=rate_hz, output="sos")
        self._band_gain = (rate_hz / 2 / (top_hz - top_hz / 6)) ** 0.5
        self._band_state = np.zeros((len(self._band), 2, channels))
        self._pole = np.exp(-1 / (_RISE_S * rate_hz))
        self._level_state = np.zeros((1, channels))
        self._wanted_uv = np.zeros(channels)
        self._delayed_uv = np.zeros((round(_REACTION_S * rate_hz), channels))

    def set_phase(self, label: str) -> None:
        channels = len(self._wanted_uv)
        if not label or labels.is_rest(label) or labels.is_bookkeeping(label):
            self._wanted_uv = np.zeros(channels)
            return
        own = np.random.default_rng([self._seed, zlib.crc32(label.encode(errors="replace"))])
        pattern_uv = _WEAKEST_UV * (_STRONGEST_UV / _WEAKEST_UV) ** own.random(channels)
        self._wanted_uv = pattern_uv * np.exp(self._efforts.normal(0, _EFFORT_SD))

    def advance(self, n_samples: int) -> Floats:
        """The next (channels, samples), in µV."""
        if not n_samples:
            return np.empty((len(self._wanted_uv), 0))
        queue_uv = np.vstack((self._delayed_uv, np.tile(self._wanted_uv, (n_samples, 1))))
        self._delayed_uv = queue_uv[n_samples:]
        level_uv, self._level_state = lfilter(
            [1 - self._pole], [1, -self._pole], queue_uv[:n_samples], axis=0, zi=self._level_state
        )
        white = self._noise.standard_normal(level_uv.shape)
        band, self._band_state = sosfilt(self._band, white, axis=0, zi=self._band_state)
        muscles_uv = (self._band_gain * band * (level_uv + _REST_UV)).T
        return np.asarray(muscles_uv + _CROSSTALK * np.roll(muscles_uv, 1, axis=0))


def simulate_emg(
    motions: Sequence[str] = ("fist", "open"),
    repeats: int = 3,
    *,
    channels: int = 4,
    rate_hz: float = 1000.0,
    seed: int = 0,
) -> Session:
    """Simulate a forearm that makes each motion in turn: 1 s of `rest`, then 1 s of the motion.

    The signal is band-limited noise, and far easier to classify than a person's.

    Parameters
    ----------
    motions : sequence of str
        Any labels. Each has its own pattern of effort over the channels.
    repeats : int
        How often each is made.
    channels : int
        How many there are, named EMG1, EMG2 and so on.
    rate_hz : float
        The sampling rate, from 100 Hz to 20 kHz.
    seed : int
        Whose arm it is: the same as on the emulator with that seed.

    Returns
    -------
    Session
        Channels in µV. Each rest and motion has an event, from 0.4 s after its cue.

    Examples
    --------
    >>> session = simulate_emg(["fist", "open"], repeats=1)
    >>> [event.label for event in session.events], session.duration_s
    (['rest', 'fist', 'rest', 'open'], 4.0)
    """
    if isinstance(motions, str) or not motions:
        raise InputError(f"motions is {motions!r}. Give a list, such as ['fist', 'open'].")
    require_between("repeats", repeats, 1, 1000)
    require_between("channels", channels, 1, 256)
    require_between("rate_hz", rate_hz, 100, 20_000)
    arm, length = VirtualEmg(rate_hz=rate_hz, channels=channels, seed=seed), round(rate_hz)
    blocks, events = [], []
    for number, label in enumerate(cue for m in [*motions] * repeats for cue in ("rest", m)):
        arm.set_phase(label)
        blocks.append(arm.advance(length))
        onset_s = number * length / rate_hz + 2 * _REACTION_S
        events.append(Event(onset_s=onset_s, duration_s=1 - 2 * _REACTION_S, label=label))
    signals = (
        Channel(name=f"EMG{number}", samples=samples, rate_hz=rate_hz, unit="µV", role="emg")
        for number, samples in enumerate(np.hstack(blocks), 1)
    )
    return Session(channels=tuple(signals), events=tuple(events))
