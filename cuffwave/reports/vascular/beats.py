"""What a click on a beat shows. assets/beat.js fills this in for the chosen beat.

The measured pulses come from the figure of the signals, so that the page holds them once.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cuffwave._numerics import Floats
from cuffwave.reports import figures, palette
from cuffwave.reports.packing import pack
from cuffwave.reports.page import Spec
from cuffwave.reports.timeline import signal_step, times
from cuffwave.reports.vascular import marks
from cuffwave.reports.vascular.marks import impulse_unit, unit_of
from cuffwave.reports.wording import decimals_for, spoken
from cuffwave.sysid import Analysis, BeatAnalysis
from cuffwave.sysid.artery.fitting import simulate_beats
from cuffwave.sysid.artery.readings import Fitted
from cuffwave.sysid.artery.variation import Z_95
from cuffwave.sysid.cardiac.screening import REASONS

_LAG_STRIDE = 5  # 20 ms apart, for responses that end at 18 Hz
_LEVELS_PER_PEAK = 400
# With the signals' own limits, these keep a day's page under 20 MB.
_PULSE_BYTES, _ERROR_BYTES, _IMPULSE_BYTES, _MARGIN_BYTES = 1.2e6, 0.6e6, 0.8e6, 0.2e6


def beat_details(analysis: Analysis) -> Spec:
    beats = analysis.beats
    statuses = {
        reason: ("care", f"Rejected: {REASONS[reason]}.") if reason else ("good", "Accepted")
        for reason in beats["reject_reason"].unique()
    }
    return {
        **_common(beats, *marks.beat_times_s(analysis), beats["reject_reason"].map(statuses)),
        "facts": list(_facts(analysis)),
        "figure": _figure(analysis),
        "models": analysis.fitted and _models(analysis, analysis.fitted),
    }


def table_details(analysis: BeatAnalysis) -> Spec:
    """A table has no pulses, so its beats are drawn among their neighbours' pressures."""
    beats = analysis.beats
    start_s = beats["onset_s"].to_numpy()
    end_s = start_s + beats["interval_ms"].fillna(0).to_numpy() / 1000
    odd = ("care", "Not a normal interval, so it enters no measure of variability.")
    statuses = beats["normal"].map({True: ("good", "Normal"), False: odd})
    pressures = [(beats[f"proximal_{name}"], 0) for name in ("systolic", "diastolic")]
    lines = [
        figures.in_column(
            column,
            figures.line(name, colour, mode="lines+markers", marker={"size": 4}, signal=signal),
        )
        for signal, (column, name, colour, _) in enumerate(marks.table_courses(analysis))
    ]
    panels = [figures.axis("Pressure", "mmHg"), figures.axis("Heart rate", "bpm")]
    return {
        **_common(beats, start_s, end_s, statuses),
        "facts": [
            _fact("Interval", "{} ms", (beats["interval_ms"], 0)),
            _fact("Heart rate", "{} bpm", (beats["heart_rate_bpm"], 0)),
            _fact("Pressure", "{} / {} mmHg", *pressures),
            _fact("Mean pressure", "{} mmHg", (beats["proximal_mean"], 0)),
        ],
        "figure": _panels("trends", 10.0, lines, [(figures.axis("Time", "s"), y) for y in panels]),
    }


def _common(beats: pd.DataFrame, start_s: Floats, end_s: Floats, statuses: pd.Series) -> Spec:
    (status, kinds), (phase, labels) = pd.factorize(statuses), pd.factorize(beats["phase"])
    return {
        "start_s": times(start_s),
        "end_s": times(end_s),
        "status": pack(status, 1),
        "statuses": list(kinds),
        "phase": pack(phase, 1),
        "phases": [spoken(label) for label in labels],
    }


def _fact(name: str, text: str, *columns: tuple[pd.Series, int]) -> Spec:
    """`text` has a {} for each column, which comes with its decimals."""
    return {
        "name": name,
        "text": text,
        "columns": [
            {"values": pack(values.to_numpy(float, na_value=np.nan), 10.0**-n), "decimals": n}
            for values, n in columns
        ],
    }


def _facts(analysis: Analysis) -> Iterator[Spec]:
    beats, level = analysis.beats, marks.level_decimals(analysis)
    if analysis.distal:
        margin_ms = Z_95 * beats["transit_se_ms"]
        digits = min(2, decimals_for(margin_ms.median()))
        known = [(beats["transit_ms"], digits), (margin_ms, digits)][: 1 + margin_ms.notna().any()]
        yield _fact("Transit time", " ± ".join(["{}"] * len(known)) + " ms", *known)
        yield _fact("Foot to foot", "{} ms", (beats["foot_to_foot_ms"], 0))
        orders = ((beats[order], 0) for order in ("na", "nb", "nk"))
        yield _fact("Model", "{} poles, {} input terms, delay {}", *orders)
        yield _fact("Fit", "{} %", (beats["fit_percent"], 0))
        yield _fact("Next beat's fit", "{} %", (beats["next_fit_percent"], 0))
    yield _fact("Heart rate", "{} bpm", (beats["heart_rate_bpm"], 0))
    yield _fact(
        "Pressure" if analysis.is_pressure else "Peak / foot",
        f"{{}} / {{}} {unit_of(analysis.proximal)}",
        (beats["proximal_systolic"], level),
        (beats["proximal_diastolic"], level),
    )


def _figure(analysis: Analysis) -> Spec:
    """A trace takes its points from a `signal`, `unless` the beat has that `part` of a model."""
    channels = marks.shown_channels(analysis)
    sites = [site for site in ("ecg", "proximal", "distal") if site in channels]
    traces, panels = [], []
    for column, site in enumerate(sites):
        own = [figures.line("measured", palette.INK, signal=list(channels).index(site))]
        own[0] |= {"showlegend": False}
        if site == "distal":
            own[0] |= {"delay_s": analysis.alignment.lag_s, "unless": "measured"}
            own += [
                figures.line("measured, as fitted", palette.GREY, width_px=4, part="measured"),
                figures.line("modelled", palette.VERMILION, part="modelled"),
            ]
        traces += [figures.in_column(column, trace) for trace in own]
        y = figures.axis(channels[site].name, unit_of(channels[site]))
        panels.append((figures.axis("Time", "s", nticks=4, exponentformat="none"), y))
    if analysis.distal is None:
        return _panels("signals", 0.4, traces, panels)
    usual = figures.line("median of all beats", palette.INK, width_px=1, part="usual")
    usual["line"]["dash"] = "dot"
    band = figures.band(np.empty(0), np.empty(0), np.empty(0), palette.BLUE, part="band")
    own = [
        band,
        usual,
        figures.line("impulse response, with 95 % band", palette.BLUE, part="impulse"),
    ]
    traces += [figures.in_column(len(sites), trace) for trace in own]
    panels.append((figures.axis("Lag", "ms"), figures.axis("Response", impulse_unit(analysis))))
    return _panels("signals", 0.4, traces, panels)


def _panels(
    signals: str, margin_s: float, traces: list[Spec], panels: list[tuple[Spec, Spec]]
) -> Spec:
    """`signals` names the figure that holds the traces' data."""
    axes = figures.columns(panels, gap=0.075)
    return {
        "signals": signals,
        "margin_s": margin_s,
        "traces": traces,
        "layout": figures.layout(0, margin={"l": 50, "r": 6, "t": 26, "b": 42}, **axes),
        "shade": figures.shade(0, 0, palette.SKY),
    }


def _models(analysis: Analysis, fitted: Fitted) -> Spec:
    responses, rate_hz = analysis.responses, analysis.settings.fit_rate_hz
    measured, error = simulate_beats(fitted.pair, fitted.windows, responses.a, responses.b)
    step = signal_step(measured, rate_hz)
    usual = np.median(responses.impulse[:: 1 + len(responses.impulse) // 2000], axis=0)
    height = float(np.abs(usual).max()) / _LEVELS_PER_PEAK
    accepted, lags = analysis.beats["accepted"].to_numpy(), np.s_[:, ::_LAG_STRIDE]
    return {
        "row": pack(np.where(accepted, np.cumsum(accepted) - 1, np.nan), 1),
        "first": pack(fitted.windows[:, 0], 1),
        "lengths": pack(np.diff(fitted.windows)[:, 0], 1),
        "rate_hz": rate_hz,
        "shift_s": analysis.alignment.shift_s,
        "measured": pack(measured, step, most_bytes=_PULSE_BYTES),
        "error": pack(error, step, most_bytes=_ERROR_BYTES),
        "lag_ms": 1000 * responses.lag_s,
        "lag_stride": _LAG_STRIDE,
        "usual": usual,
        # Transposed, since a response differs less from the next beat's than from lag to lag.
        "impulse": pack(responses.impulse[lags].T, height, most_bytes=_IMPULSE_BYTES),
        "margin": pack(Z_95 * responses.impulse_se[lags].T, height, most_bytes=_MARGIN_BYTES),
    }
