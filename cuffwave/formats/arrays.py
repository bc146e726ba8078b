"""Signals among named arrays of no known layout, with the rates, times and names that go with them.

The arrays come from MATLAB, NumPy or TDMS files. Names are MATLAB's, as in `rec.ecg` or `trial{2}`.
"""

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cuffwave._channels import rate_from_step
from cuffwave._errors import InputError
from cuffwave._input import unique_names, warn
from cuffwave._limits import require_channels
from cuffwave._numerics import Floats, Ints
from cuffwave.converters.cells import SECONDS_PER_UNIT, quantity_and_time_unit
from cuffwave.converters.columns import from_columns
from cuffwave.converters.time_column import GIVE_RATE, MIN_INFERRED_RATE_HZ, Column
from cuffwave.converters.timestamps import fit_grid
from cuffwave.formats.mat_file import Arrays, Variables, to_strings
from cuffwave.formats.segments import Segments, place_segments
from cuffwave.sessions import Channel, Session

# Each is matched to a name in lower case, without underscores.
_RATE = r"(fs|sr|srate|sfreq|fsamp(le)?|rate|samp(le|ling)?(rate|freq(uency)?))(hz)?"
_STEP = r"dt|isi|interval|samp(le|ling)(interval|period)"
_TIME = r"(t|times?|timestamps?|timevec(tor)?)(?P<unit>s|sec|ms|us|min)?"
_LABELS = r"(ch(an(nel)?)?)?(labels?|names?|titles?)|channels"
_UNITS = r"(ch(an(nel)?)?)?units?"
_CALIBRATION = r"scale|gain|resolution"
_START = r"start(time)?|t0"
_NAMELESS = r"data|values|samples|signal"
_LENGTH_AGREEMENT = 0.9
_PLAINLY_LONGER = 2
_VARIABLES = "--variables NAME,NAME (variables in Python)"
_CHOOSE = f"To choose others, give {_VARIABLES}."


@dataclass(frozen=True, slots=True, eq=False)
class _Variable:
    name: str
    value: NDArray[Any]

    @property
    def struct(self) -> str:
        return self.name.rpartition(".")[0]

    @property
    def field(self) -> str:
        return self.name.rpartition(".")[2]

    @property
    def key(self) -> str:
        return re.sub(r"_|\{\d+\}", "", self.field.lower())

    @property
    def is_text(self) -> bool:
        return self.value.dtype.kind == "U"

    @property
    def number(self) -> float:
        """By its decimals, as a single's 0.001 would widen to 0.0010000000475."""
        value = self.value.flat[0]
        return float(str(value) if self.value.dtype.kind == "f" else value)


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class _Signal:
    variable: _Variable
    rows: NDArray[Any]  # one for each channel
    rate_hz: float | None  # as the file states it
    time: _Variable | None


def to_session(
    path: Path, loaded: Variables, rate_hz: float | None, chosen: str | None = None
) -> Session:
    """`chosen` names the arrays that are the signals, with commas between them."""
    variables = [_Variable(name, value) for name, value in loaded.items() if value is not None]
    numbers = [v for v in variables if not v.is_text and v.value.size > 1]
    clocks = [v for v in numbers if _is_time(v)]
    flat = [v for v in numbers if v not in clocks and np.squeeze(v.value).ndim < 3]
    require_channels(len(flat))
    if not flat:
        raise InputError(
            "it holds no vector or matrix of numbers. Save the signals as plain arrays of one or "
            "two dimensions; for a MATLAB table, use table2struct(T, 'ToScalar', true)."
        )
    settings = [v for v in variables if v.value.size == 1]
    signals = [_signal(v, clocks, settings, rate_hz) for v in _choose(flat, chosen)]
    signals = signals if chosen else _longest(signals)
    require_channels(sum(len(signal.rows) for signal in signals))
    used = {each for signal in signals for each in (signal.variable, signal.time)}
    unused = [v for v in numbers if v not in used]
    if not chosen:
        _require_no_doubt(signals, [v for v in unused if v not in clocks], variables)
    channels = _channels(path, signals, variables, rate_hz)
    _warn_of_unused_settings(path, signals, [v for v in settings if not v.is_text])
    if not chosen:
        taken = [f"{s.variable.name} ({len(s.rows)} × {s.rows.shape[1]})" for s in signals]
        unread = [name for name, value in loaded.items() if value is None]
        lengths = [signal.rows.shape[1] for signal in signals]
        if unread or unused:
            warn_of_left_out(path, taken, unread + [v.name for v in unused], _CHOOSE)
        elif min(lengths) < _LENGTH_AGREEMENT * max(lengths):
            warn(path, f"arrays of unlike lengths are taken as signals: {_few(taken)}. {_CHOOSE}")
    return Session(channels=channels)


def from_numpy(named: Mapping[str, NDArray[Any]]) -> Variables:
    """Dates become a time in seconds, and what is not a real number is not read."""
    found: Variables = {}
    for name, value in named.items():
        if value.dtype.kind == "M" and value.ndim == 1 and value.size and "time_s" not in found:
            found["time_s"] = (value - value[0]) / np.timedelta64(1, "s")
        else:
            found[name] = np.asarray(value) if value.dtype.kind in "biuf" else None
    return found


def states_timing(found: Arrays) -> bool:
    """Whether any variable is named as a rate, a step or a time."""
    keys = (_Variable(name, value).key for name, value in found.items())
    return any(re.fullmatch(f"{_RATE}|{_STEP}|{_TIME}", key) for key in keys)


def warn_of_left_out(path: Path, taken: list[str], left_out: list[str], remedy: str = "") -> None:
    if left_out:
        warn(
            path,
            f"taken as signals: {_few(taken)}. Of another kind or length, and left out: "
            f"{_few(left_out)}. {remedy}".rstrip(),
        )


def _few(names: list[str]) -> str:
    return ", ".join(names[:10]) + (f" and {len(names) - 10} more" if names[10:] else "")


def _choose(flat: list[_Variable], chosen: str | None) -> list[_Variable]:
    by_name = {v.name: v for v in flat}
    wanted = [name.strip() for name in chosen.split(",")] if chosen else list(by_name)
    if unknown := [name for name in wanted if name not in by_name]:
        raise InputError(
            f"it has no vector or matrix of samples named {unknown[0]!r}. Give {_VARIABLES} with "
            f"some of: {_few(list(by_name))}."
        )
    return [by_name[name] for name in dict.fromkeys(wanted)]


def _require_no_doubt(
    signals: list[_Signal], unused: list[_Variable], variables: list[_Variable]
) -> None:
    """Ask, where what would be taken looks more like a result than like a recording."""
    doubts = [
        f"{v.name} ({' × '.join(map(str, v.value.shape))}) is larger, and cannot be read as signals"
        for v in unused
        if np.squeeze(v.value).ndim > 2 and v.value.size > sum(s.rows.size for s in signals)
    ]
    doubts += (
        f"{s.variable.name} ({len(s.rows)} × {s.rows.shape[1]}) has no side that is plainly time"
        for s in signals
        if s.rows.shape[1] < _PLAINLY_LONGER * len(s.rows) > _PLAINLY_LONGER
        and s.time is None
        and not any(_channel_texts(s, _LABELS, signals, variables))
    )
    if doubts:
        raise InputError(
            f"its layout is not known, and it is not clear that the signals are "
            f"{_few([s.variable.name for s in signals])}: {doubts[0]}. Name them with "
            f"{_VARIABLES}, or save the signals alone, with a column for each channel."
        )


def _warn_of_unused_settings(path: Path, signals: list[_Signal], scalars: list[_Variable]) -> None:
    """Their names do not say how they apply, nor in what unit."""
    counted = (s.variable for s in signals if s.rows.dtype.kind in "iu")
    factors = (v for own in counted for v in _nearest(own, _CALIBRATION, scalars))
    if factor := next((v for v in factors if v.number != 1), None):
        warn(path, f"its samples are whole numbers, and {factor.name} is not applied to them.")
    untimed = (s.variable for s in signals if s.time is None)
    starts = {v.number: v.name for own in untimed for v in _nearest(own, _START, scalars)}
    if len(starts) > 1:
        warn(
            path,
            f"{starts[min(starts)]} and {starts[max(starts)]} differ by "
            f"{max(starts) - min(starts):g}, but the signals are read as starting together. "
            "Save each with its times to place it.",
        )


def _is_time(variable: _Variable) -> bool:
    if variable.is_text or np.squeeze(variable.value).ndim != 1:
        return False
    if variable.key != "t" and re.fullmatch(_TIME, variable.key):
        return True
    # `T` or `T_skin` may as well be a temperature, which does not keep rising.
    has_time_name = not {"t", "time"}.isdisjoint(re.split(r"[_{]", variable.field.lower()))
    return has_time_name and bool(np.mean(np.diff(_floats(variable.value)) > 0) > 0.9)


def _nearest(signal: _Variable, pattern: str, among: list[_Variable]) -> list[_Variable]:
    """Those named for the signal, as `ecg_fs`; or else in its struct, or the closest to it."""
    own = re.escape(signal.key)
    siblings = [v for v in among if v.struct == signal.struct]
    for spelling in (f"{own}({pattern})", f"({pattern}){own}"):
        if named := [v for v in siblings if re.fullmatch(spelling, v.key)]:
            return named
    found = [v for v in among if re.fullmatch(pattern, v.key)]
    struct = signal.struct
    while not (near := [v for v in found if v.struct == struct]) and struct:
        struct = struct.rpartition(".")[0]
    # Beside other signals, a variable describes those. Alone, as in `hdr.fs`, it describes all.
    taken = {v.struct for v in among if re.fullmatch(_NAMELESS, v.key)}
    return near or [v for v in found if v.struct not in taken]


def _signal(
    variable: _Variable, clocks: list[_Variable], settings: list[_Variable], given_hz: float | None
) -> _Signal:
    matrix = np.atleast_2d(np.squeeze(variable.value))
    rows = matrix if matrix.shape[1] >= matrix.shape[0] else matrix.T
    clocks = [v for v in clocks if v.value.size == rows.shape[1]]
    times = _nearest(variable, _TIME, clocks) or clocks
    if any(not np.array_equal(t.value.ravel(), times[0].value.ravel()) for t in times[1:]):
        raise InputError(
            f"{times[0].name} and {times[1].name} could both be the time of {variable.name}. "
            "Save it with one of them."
        )
    rates_hz = _rates_hz(variable, settings)
    if len(set(rates_hz.values())) > 1 and given_hz is None:
        raise InputError(
            f"{' and '.join(list(rates_hz)[:5])} give different rates for {variable.name}. "
            f"Give the right one with {GIVE_RATE}."
        )
    return _Signal(
        variable=variable,
        rows=rows,
        rate_hz=next(iter(rates_hz.values())) if len(set(rates_hz.values())) == 1 else None,
        time=times[0] if times else None,
    )


def _rates_hz(signal: _Variable, settings: list[_Variable]) -> dict[str, float]:
    scalars = [v for v in settings if not v.is_text and 0 < v.value.item() < np.inf]
    if rates := _nearest(signal, _RATE, scalars):
        return {v.name: v.number for v in rates}
    rates_hz = {}
    for step in _nearest(signal, _STEP, scalars):
        unit = next((_texts(v)[0] for v in settings if v.name == f"{step.name}_units"), "")
        if seconds := SECONDS_PER_UNIT.get(unit.casefold() or "s"):
            rate_hz = rate_from_step(step.number * seconds)
            if unit or rate_hz >= MIN_INFERRED_RATE_HZ:
                rates_hz[step.name] = rate_hz
    return rates_hz


def _longest(signals: list[_Signal]) -> list[_Signal]:
    """A shorter array with no timing of its own is a setting or a result, such as beat times."""
    longest: dict[float | None, int] = {}
    for signal in signals:
        for rate_hz in (signal.rate_hz, None):
            longest[rate_hz] = max(longest.get(rate_hz, 0), signal.rows.shape[1])
    return [
        signal
        for signal in signals
        if signal.rows.shape[1] >= _LENGTH_AGREEMENT * longest[signal.rate_hz]
        or (signal.time and fit_grid(_floats(signal.time.value)))
    ]


def _texts(variable: _Variable) -> list[str]:
    return to_strings(variable.value) or [""]


def _channel_texts(
    signal: _Signal, pattern: str, signals: list[_Signal], variables: list[_Variable]
) -> list[str]:
    """A text for each of a signal's channels, if the file has a list that fits no other signal."""
    count, own = len(signal.rows), signal.variable
    rivals = sum(len(s.rows) == count and s.variable.struct == own.struct for s in signals)
    lists = [v for v in variables if v.is_text and v.value.size == count]
    found = [
        v
        for v in _nearest(own, pattern, lists)
        if not re.fullmatch(pattern, v.key)  # named for it
        or (rivals == 1 and (count > 1 or v.struct == own.struct))
    ]
    return _texts(found[0]) if found else [""] * count


def _columns(signal: _Signal, signals: list[_Signal], variables: list[_Variable]) -> list[Column]:
    own = signal.variable
    name = own.field
    if own.struct and len(signal.rows) == 1 and re.fullmatch(_NAMELESS, own.key):
        name = own.struct
    elif Counter(s.variable.field for s in signals)[name] > 1:
        name = own.name
    labels, units = (_channel_texts(signal, kind, signals, variables) for kind in (_LABELS, _UNITS))
    if len(signal.rows) == 1 and name == own.field and not re.fullmatch(_NAMELESS, own.key):
        labels = [name]  # a `name` beside `ecg` is likely the subject's
    return [
        Column(
            name=label or (name if len(labels) == 1 else f"{name}_{n}"),
            unit=unit,
            values=_floats(row),
        )
        for n, (label, unit, row) in enumerate(zip(labels, units, signal.rows, strict=True), 1)
    ]


def _floats(values: NDArray[Any]) -> Floats:
    with np.errstate(invalid="ignore"):  # a signalling NaN
        return np.array(values, dtype=np.float64).ravel()


def _channels(
    path: Path, signals: list[_Signal], variables: list[_Variable], given_hz: float | None
) -> tuple[Channel, ...]:
    groups: dict[tuple[_Variable | None, float | None, int], list[Column]] = {}
    for signal in signals:
        key = signal.time, signal.rate_hz, signal.rows.shape[1]
        groups.setdefault(key, []).extend(_columns(signal, signals, variables))
    pieces: list[tuple[float, Channel]] = []
    for (time, stated_hz, length), columns in groups.items():
        rate_hz = stated_hz or given_hz
        if time is None and _starts_with_time(columns, rate_hz):
            columns = [replace(columns[0], name="time"), *columns[1:]]
        elif time is not None:
            match = re.fullmatch(_TIME, time.key)
            unit = match["unit"] if match else quantity_and_time_unit(time.field, "")[1]
            columns = [Column(name="time", unit=unit or "", values=_floats(time.value)), *columns]
        elif rate_hz is None:
            raise InputError(
                f"it states no sampling rate for {columns[0].name}. Give {GIVE_RATE}, "
                "or save the rate as fs or the times as t."
            )
        else:
            pieces += (
                (np.nan, Channel(name=c.name, samples=c.values, rate_hz=rate_hz, unit=c.unit))
                for c in columns
            )
            continue
        timed = _timed(path, columns, np.arange(1, length + 1), stated_hz, given_hz)
        pieces += ((_start_s(columns[0].values, timed[0]), channel) for channel in timed)
    origin_s = min((start_s for start_s, _ in pieces if not np.isnan(start_s)), default=0.0)
    names = unique_names(path, (channel.name for _, channel in pieces))
    return place_segments(
        [
            Segments.concatenate([(np.nan_to_num(start_s - origin_s), replace(channel, name=name))])
            for (start_s, channel), name in zip(pieces, names, strict=True)
        ]
    )


def _timed(
    path: Path, columns: list[Column], rows: Ints, stated_hz: float | None, given_hz: float | None
) -> tuple[Channel, ...]:
    """The first column is the time. If the stated rate disagrees, the user's rate decides."""
    try:
        return from_columns(path, columns, rows, stated_hz or given_hz)["channels"]
    except InputError:
        if stated_hz is None:
            raise
    if given_hz and math.isclose(given_hz, stated_hz):
        return tuple(
            Channel(name=c.name, samples=c.values, rate_hz=stated_hz, unit=c.unit)
            for c in columns[1:]
        )
    channels = from_columns(path, columns, rows, given_hz)["channels"]
    if given_hz is None:
        raise InputError(
            f"it states {stated_hz:g} Hz for {columns[1].name}, but its times run at "
            f"{channels[0].rate_hz:g} Hz. Give the right one with {GIVE_RATE}."
        )
    return channels


def _starts_with_time(columns: list[Column], rate_hz: float | None) -> bool:
    """Whether a matrix's first column is labelled as the time, or rises as only a time does."""
    if len(columns) < 2 or len(steps := np.diff(columns[0].values)) < 2:
        return False
    if re.fullmatch(_TIME, re.sub(r"[\W_]", "", columns[0].name.lower())):
        return bool((steps >= 0).all())
    step = float(np.median(steps))
    if not ((steps > 0).all() and np.mean(np.abs(steps / step - 1) < 0.01) > 0.9):
        return False
    # In seconds or, if the rate says so, in milliseconds.
    fits = any(abs(step * rate_hz / unit - 1) < 0.01 for unit in (1, 1000)) if rate_hz else step < 1
    return fits and columns[0].name.endswith("_1")


def _start_s(timestamps: Floats, channel: Channel) -> float:
    """The first stamp in seconds, whatever unit the stamps turned out to have."""
    span = timestamps[-1] - timestamps[0]
    return (
        float(timestamps[0] / span * (len(channel.samples) - 1) / channel.rate_hz) if span else 0.0
    )
