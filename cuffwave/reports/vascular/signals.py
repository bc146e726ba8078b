"""The recorded signals with their landmarks, and the beats that were rejected."""

from cuffwave.reports import figures, palette
from cuffwave.reports.page import Figure, Table
from cuffwave.reports.timeline import on_trace, sampled, timeline
from cuffwave.reports.vascular import marks
from cuffwave.reports.vascular.edits import edit_pins
from cuffwave.reports.vascular.marks import unit_of
from cuffwave.reports.vascular.summary import Summary
from cuffwave.reports.wording import listed, number
from cuffwave.sysid import Analysis
from cuffwave.sysid.cardiac.screening import REASONS

_OPENING_S = 10.0
# Of the copy that is drawn: its usual rate, its rate for a day's recording, and its most bytes.
_PULSE_COPY, _ECG_COPY = (125, 40, 1.2e6), (250, 100, 1.5e6)
_DAY_S = 24 * 3600
# The site, the column of the table, and how the landmark is drawn.
_LANDMARKS = (
    ("proximal", "onset_s", "foot", "triangle-up", palette.GREEN),
    ("proximal", "proximal_peak_s", "systolic peak", "circle", palette.VERMILION),
    ("proximal", "proximal_notch_s", "dicrotic notch", "diamond", palette.ORANGE),
    ("distal", "distal_foot_s", "foot", "triangle-up", palette.GREEN),
    ("distal", "distal_peak_s", "systolic peak", "circle", palette.VERMILION),
    ("distal", "distal_notch_s", "dicrotic notch", "diamond", palette.ORANGE),
    ("ecg", "r_peak_s", "R peak", "circle", palette.PURPLE),
)


def signals(analysis: Analysis) -> Figure:
    duration_s, alignment = marks.duration_s(analysis), analysis.alignment
    inverted = {"proximal": alignment.proximal_inverted, "distal": alignment.distal_inverted}
    shown, traces, panels, rates = marks.shown_channels(analysis), [], [], []
    for row, (site, channel) in enumerate(shown.items()):
        usual_hz, day_hz, most_bytes = _ECG_COPY if site == "ecg" else _PULSE_COPY
        rate_hz = min(usual_hz, day_hz * max(1, _DAY_S / duration_s))
        source = sampled(channel, rate_hz, most_bytes)
        line = figures.line(
            channel.name, palette.INK, width_px=1.2, showlegend=False, source=source
        )
        traces.append(figures.in_row(row, line))
        name = f"{channel.name}, turned over" if inverted.get(site) else channel.name
        panels.append(figures.axis(name, unit_of(channel), separator="<br>"))
        rates.append(f"{source['rate_hz']:.0f}")

    # A beat without a pulse has an onset too, but that is a guess and no foot.
    beats = analysis.beats
    beats = beats.assign(onset_s=beats["onset_s"].where(beats["proximal_peak_s"].notna()))
    for site, column, name, symbol, colour in _LANDMARKS:
        if site in shown:
            row = list(shown).index(site)
            source = on_trace(row, beats[column].to_numpy())
            dots = figures.points(
                name,
                colour,
                symbol=symbol,
                legendgroup=name,
                showlegend=site != "distal",
                source=source,
            )
            traces.append(figures.in_row(row, dots))

    long = ", and coarsely rounded to keep the page small" * (duration_s > _DAY_S / 3)
    start_s = max(0.0, float(beats.loc[beats["accepted"], "onset_s"].iloc[0]) - 1)
    return timeline(
        name="signals",
        caption="Rejected beats are shaded by reason. Drawn at "
        f"{listed(list(dict.fromkeys(rates)))} Hz{long}. Drag to zoom in, or click a beat.",
        traces=traces,
        panels=panels,
        height_px=110 + 130 * len(shown),
        duration_s=duration_s,
        strips=marks.phase_spans(analysis) + marks.rhythm_spans(analysis),
        shades=marks.reason_spans(analysis),
        pins=edit_pins(analysis),
        window_s=(start_s, start_s + _OPENING_S),
    )


def rejections(summary: Summary) -> Table:
    return Table(
        header=["Rejected as", "Meaning", "Beats", "Share (%)"],
        rows=[
            [reason, REASONS[reason], str(count), number(100 * count / summary["beats"])]
            for reason, count in summary["rejections"].items()
        ],
        numeric=(2, 3),
    )
