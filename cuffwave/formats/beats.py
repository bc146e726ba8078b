"""A monitor's beats: a row for each heartbeat, so never an even signal.

`tables.beat_table` reads them. They stand apart from it so that naming them loads no pandas.
"""

from dataclasses import dataclass, field
from pathlib import Path

from cuffwave._errors import InputError
from cuffwave._notebook import card
from cuffwave._numerics import Floats
from cuffwave.sessions import Event


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class BeatTable:
    r"""The beats that a monitor found. What it did not measure is NaN.

    Attributes
    ----------
    time_s : ndarray, shape (n_beats,)
        When each beat began: on the monitor's own axis, which its waveform shares, or from the
        first row if the table has times of day.
    systolic_mmhg, diastolic_mmhg, mean_mmhg : ndarray, shape (n_beats,)
        Each beat's pressures, as the monitor gave them.
    interval_ms : ndarray, shape (n_beats,)
        From each beat to the next: the monitor's own figure, or else from `time_s`.
    events : tuple of Event
        The operator's marks and the monitor's messages, on the axis of `time_s`.
    monitor : str
        "Finapres BeatScope" or "CNAP".
    source : str
        The file.

    Examples
    --------
    >>> from pathlib import Path
    >>> from cuffwave import read_beats
    >>> _ = Path("cnap.csv").write_text("Time [s];Beat Sys [mmHg]\n2.0;110\n2.9;111\n3.7;112\n")
    >>> beats = read_beats("cnap.csv")
    >>> beats.interval_ms.round().tolist()
    [900.0, 800.0, nan]
    """

    time_s: Floats = field(repr=False)
    systolic_mmhg: Floats = field(repr=False)
    diastolic_mmhg: Floats = field(repr=False)
    mean_mmhg: Floats = field(repr=False)
    interval_ms: Floats = field(repr=False)
    events: tuple[Event, ...]
    monitor: str
    source: str
    inputs: tuple[Path, ...] = field(default=(), repr=False)  # the files that were read

    def _repr_html_(self) -> str:
        names = ("time_s", "systolic_mmhg", "diastolic_mmhg", "mean_mmhg", "interval_ms")
        columns = (getattr(self, name) for name in names)
        rows = [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
        facts = {"File": self.source, "Events": len(self.events)}
        return card(f"Beats from {self.monitor}", facts, {"Beats": rows})


class BeatTableError(InputError):
    """A recording was asked for, and the file is this table of beats."""

    def __init__(self, beats: BeatTable) -> None:
        super().__init__(
            f"{beats.source} is a table of beats from {beats.monitor}, with a row for each "
            "heartbeat and no sampling rate. For signals, give the monitor's waveform export. "
            "`cuffwave vascular` analyses the beats, `cuffwave info` describes them, and "
            "cuffwave.read_beats reads them."
        )
        self.beats = beats

    def __reduce__(self) -> tuple[type, tuple[BeatTable]]:
        return type(self), (self.beats,)  # a study's workers send their errors back
