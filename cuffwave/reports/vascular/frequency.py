"""Gain and phase of the artery, for each phase of the protocol."""

import numpy as np

from cuffwave._numerics import Bools, Complexes, Floats
from cuffwave.reports import figures, palette
from cuffwave.reports.page import Figure, Spec
from cuffwave.reports.vascular.marks import gain_unit, phase_colours
from cuffwave.reports.wording import spoken
from cuffwave.sysid import Analysis

_PULSE_BAND_TOP_HZ = 10.0
_MOST_BEATS = 2000  # of a phase, evenly spread: more would not move its quartiles


def frequency_responses(analysis: Analysis) -> Figure:
    accepted = analysis.beats[analysis.beats["accepted"]]
    frequency_hz = analysis.responses.frequency_hz
    heart_hz = 1 / float(accepted["duration_s"].median())
    groups = _groups(analysis)
    shown = sorted(groups, key=lambda group: -group[2].sum())[: len(palette.CATEGORIES)]
    bands, lines = [], []
    for index, (name, colour, rows) in enumerate(groups):
        if not any(rows is group[2] for group in shown):
            continue
        own = analysis.responses.frequency_response[
            np.flatnonzero(rows)[:: 1 + rows.sum() // _MOST_BEATS]
        ]
        for column, values in enumerate((np.abs(own), _phase_deg(analysis, own, heart_hz))):
            low, median, high = np.percentile(values, (25, 50, 75), axis=0)
            common: Spec = {"legendgroup": str(index), "showlegend": column == 0}
            band = figures.band(frequency_hz, low, high, colour, legendgroup=str(index))
            line = figures.line(
                f"{name} (n = {rows.sum()})", colour, x=frequency_hz, y=median, **common
            )
            bands.append(figures.in_column(column, band))
            lines.append(figures.in_column(column, line))

    top_hz = float(frequency_hz[-1])
    x = figures.axis("Frequency", "Hz", range=(0, top_hz))
    gain = figures.axis("Gain", gain_unit(analysis), rangemode="tozero")
    caption = (
        "The artery's frequency response: the gain and phase angle from the proximal pulse to the "
        "distal one, by each beat's model. "
        "Lines are medians of the accepted beats, and bands hold the middle half of them: a "
        "spread, not a confidence interval. In the grey zones, below the heart rate and above "
        f"{_PULSE_BAND_TOP_HZ:g} Hz, a pulse has little energy and the models mostly extrapolate."
    )
    if shift_ms := 1000 * analysis.alignment.shift_s:
        caption += f" A fixed delay of {shift_ms:.0f} ms is left out of the phase angle."
    if len(shown) < len(groups):
        caption += f" Only the {len(shown)} phases with most beats are drawn."
    return Figure(
        name="frequency-response",
        caption=caption,
        traces=bands + lines,
        layout=figures.layout(
            420,
            **figures.columns([(x, gain), (x, figures.axis("Phase angle", "degrees"))]),
            showlegend=True,
            shapes=[
                figures.shade(low_hz, high_hz, palette.GREY) | {"xref": axis}
                for axis in ("x", "x2")
                for low_hz, high_hz in ((0, heart_hz), (_PULSE_BAND_TOP_HZ, top_hz))
                if low_hz < high_hz
            ],
        ),
    )


def _phase_deg(analysis: Analysis, responses: Complexes, heart_hz: float) -> Floats:
    """Each beat's unwrapped phase, without the shift that was taken out before fitting."""
    frequency_hz = analysis.responses.frequency_hz
    unshift = np.exp(2j * np.pi * frequency_hz * analysis.alignment.shift_s)
    wrapped = np.angle(responses * unshift)
    phase = np.unwrap(wrapped, axis=1)
    # Count whole turns from the heart rate, where the model is surest, not from 0 Hz.
    anchor = np.abs(frequency_hz - heart_hz).argmin()
    return np.asarray(np.degrees(phase + (wrapped - phase)[:, [anchor]]))


def _groups(analysis: Analysis) -> list[tuple[str, str, Bools]]:
    """The name, colour and accepted beats of each phase that has any."""
    labels = analysis.beats.loc[analysis.beats["accepted"], "phase"].to_numpy()
    colours = phase_colours(analysis)
    unnamed = "outside the phases" if colours else "all accepted beats"
    colours[""] = palette.GREY if colours else palette.BLUE
    return [
        (spoken(label) or unnamed, colour, labels == label)
        for label, colour in colours.items()
        if label in labels
    ]
