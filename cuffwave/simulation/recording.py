"""A whole recording of the virtual subject, with the truth beside it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cuffwave._errors import InputError
from cuffwave._notebook import card
from cuffwave._numerics import Complexes, Floats
from cuffwave.sessions import Channel, Event, Session
from cuffwave.simulation.artefacts import add_movements, add_noise
from cuffwave.simulation.artery import tube_load
from cuffwave.simulation.settings import Disturbances, Physiology, require_between
from cuffwave.simulation.subject import Block, TrueBeat, VirtualSubject

STUDY_PHASES = (
    ("rest", 180.0),
    ("cold_pressor", 120.0),
    ("rest", 180.0),
    ("valsalva", 40.0),
    ("recovery", 60.0),
)


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Simulation:
    """A simulated recording and its truth. Get one from `simulate`.

    Attributes
    ----------
    session : Session
        The channels `proximal` and `distal` in mmHg and `ecg` in mV, with the phases as events.
    beats : DataFrame
        A row for each beat whose R peak and foot are in the recording, with these columns:

        - `r_peak_s`, `interval_s`: the R peak, and the time to the next.
        - `foot_s`, `peak_s`, `notch_s`: turning points of the clean proximal pulse. The foot is
          the minimum, so a foot found by intersecting tangents comes later.
        - `systolic_mmhg`, `diastolic_mmhg`: the pressure at the peak and at the foot.
        - `transit_ms`, `reflection`: the artery from this foot to the next.
        - `ectopic`, `phase`: whether the beat is ventricular, and the phase at its foot.
    movements : tuple of (float, float)
        The start and end of each movement, in seconds.
    mouth_mmhg : ndarray, shape (n_samples,)
        Mouth pressure at the session's rate: 40 mmHg during a strain.
    physiology : Physiology
        The subject.
    disturbances : Disturbances
        What was added.

    Methods
    -------
    frequency_response
        The true response of each beat.

    Examples
    --------
    >>> from cuffwave.simulation import simulate
    >>> simulation = simulate([("rest", 10)])
    >>> round(simulation.beats["transit_ms"].mean())
    30
    >>> simulation.frequency_response([1, 2, 4]).shape == (len(simulation.beats), 3)
    True
    """

    session: Session
    beats: pd.DataFrame = field(repr=False)
    movements: tuple[tuple[float, float], ...]  # start and end, in seconds
    mouth_mmhg: Floats = field(repr=False)  # at the session's rate
    physiology: Physiology
    disturbances: Disturbances

    def frequency_response(self, frequency_hz: ArrayLike) -> Complexes:
        """The true response from proximal to distal, delay included. The tapered artery has none.

        Parameters
        ----------
        frequency_hz : array_like, shape (n_frequencies,)
            Where to evaluate it.

        Returns
        -------
        ndarray of complex, shape (n_beats, n_frequencies)
            A row for each row of `beats`.
        """
        if self.physiology.tapered:
            raise InputError(
                "The tapered artery is nonlinear, so it has no frequency response. Use the tube."
            )
        return tube_load(
            np.ravel(np.asarray(frequency_hz, dtype=np.float64)),
            self.beats[["transit_ms"]].to_numpy() / 1000,
            self.beats[["reflection"]].to_numpy(),
            self.physiology.load_ms / 1000,
        )

    def _repr_html_(self) -> str:
        facts = {
            "Duration (s)": self.session.duration_s,
            "Beats": len(self.beats),
            "Ectopic beats": int(self.beats["ectopic"].sum()),
            "Movements": len(self.movements),
        }
        columns = ["interval_s", "systolic_mmhg", "diastolic_mmhg", "transit_ms"]
        means = self.beats.groupby("phase", sort=False)[columns].mean().reset_index()
        return card("Simulated recording", facts, {"True means of each phase": means})


def simulate(
    phases: Sequence[tuple[str, float]] = STUDY_PHASES,
    *,
    rate_hz: float = 500.0,
    seed: int = 0,
    physiology: Physiology = Physiology(),  # noqa: B008 (frozen)
    disturbances: Disturbances = Disturbances(),  # noqa: B008 (frozen)
) -> Simulation:
    """Record a virtual subject whose every heartbeat and artery are known.

    Parameters
    ----------
    phases : sequence of (str, float)
        Labels, each with its duration in seconds. The subject responds to `cold_pressor` and
        `valsalva`, and rests under any other label. The default is `rest` 180 s, `cold_pressor`
        120 s, `rest` 180 s, `valsalva` 40 s and `recovery` 60 s.
    rate_hz : float
        The sampling rate, from 100 Hz to 20 kHz.
    seed : int
        Draws the noise and the rhythms. `Physiology.from_seed` draws another person.
    physiology : Physiology
        Who the subject is.
    disturbances : Disturbances
        What spoils the recording; by default nothing.

    Returns
    -------
    Simulation
        The recording, and the truth of each beat.

    Examples
    --------
    >>> session = simulate([("rest", 10), ("valsalva", 15)], rate_hz=250).session
    >>> [channel.name for channel in session.channels], session.duration_s
    (['proximal', 'distal', 'ecg'], 25.0)
    """
    beats: list[TrueBeat] = []
    subject = VirtualSubject(
        rate_hz=rate_hz,
        seed=seed,
        physiology=physiology,
        ectopic_per_min=disturbances.ectopic_per_min,
        on_beat=beats.append,
    )
    events = _events(phases)
    samples = np.empty((len(Block._fields), round(events[-1].end_s * rate_hz)))
    start = 0
    for event in events:
        subject.set_phase(event.label)
        end = round(event.end_s * rate_hz)
        # In pieces, or a long phase would be held twice.
        for piece in np.array_split(samples[:, start:end], 1 + (end - start) // 2**16, axis=1):
            piece[:] = subject.advance(piece.shape[1])
        start = end

    signals = Block(*samples)
    add_noise(signals, disturbances, rate_hz, seed)
    movements = add_movements(signals, disturbances, rate_hz, seed)
    channels = tuple(
        Channel(name=role, role=role, samples=signal, rate_hz=rate_hz, unit=unit)
        for role, signal, unit in (
            ("proximal", signals.proximal_mmhg, "mmHg"),
            ("distal", signals.distal_mmhg, "mmHg"),
            ("ecg", signals.ecg_mv, "mV"),
        )
    )
    return Simulation(
        session=Session(channels=channels, events=events, subject="virtual"),
        beats=_table(beats),
        movements=movements,
        mouth_mmhg=signals.mouth_mmhg,
        physiology=physiology,
        disturbances=disturbances,
    )


def _events(phases: Sequence[tuple[str, float]]) -> tuple[Event, ...]:
    events: list[Event] = []
    for phase in phases:
        match phase:
            case (str(label), duration_s):
                require_between(f"The duration of {label!r} in seconds", duration_s, 0.01, 86_400)
                onset_s = events[-1].end_s if events else 0.0
                events.append(Event(onset_s=onset_s, duration_s=float(duration_s), label=label))
            case _:
                raise InputError(
                    f"{phase!r} is not a phase. Give a list of labels with durations in seconds, "
                    "such as [('rest', 60), ('valsalva', 15)]."
                )
    if not events:
        raise InputError("There are no phases. Give at least one, such as [('rest', 60)].")
    return tuple(events)


def _table(beats: list[TrueBeat]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            column.name: pd.Series(
                [getattr(beat, column.name) for beat in beats], dtype=column.type
            )
            for column in fields(TrueBeat)
        }
    )
