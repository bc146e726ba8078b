"""The models themselves: one beat with its uncertainty, the chosen orders, and the settings."""

import numpy as np

from cuffwave.reports import figures, palette
from cuffwave.reports.page import Figure, Table
from cuffwave.reports.vascular.marks import gain_unit, impulse_unit, unit_of
from cuffwave.reports.wording import decimals_for, number
from cuffwave.sessions import Channel
from cuffwave.sysid import Analysis
from cuffwave.sysid.artery.variation import Z_95

_ORDERS = {"na": "Poles, na", "nb": "Input terms, nb", "nk": "Delay, nk"}


def one_beat(analysis: Analysis) -> list[Figure]:
    """The beat of median uncertainty, if any has one."""
    responses, se_ms = (
        analysis.responses,
        analysis.beats["transit_se_ms"][analysis.beats["accepted"]],
    )
    if se_ms.isna().all():
        return []
    row = int(np.nanargmin(np.abs(se_ms - se_ms.median())))
    margin_ms = Z_95 * se_ms.iloc[row]
    panels = (
        (1000 * responses.lag_s, responses.impulse[row], responses.impulse_se[row], -np.inf),
        (
            responses.frequency_hz,
            np.abs(responses.frequency_response[row]),
            responses.frequency_response_se[row],
            0.0,
        ),
    )
    traces = [
        figures.in_column(column, trace)
        for column, (x, y, se, least) in enumerate(panels)
        for trace in (
            figures.band(x, np.maximum(y - Z_95 * se, least), y + Z_95 * se, palette.BLUE),
            figures.line("this beat", palette.BLUE, width_px=1.2, x=x, y=y),
        )
    ]
    axes = [
        (figures.axis("Lag", "ms"), figures.axis("Impulse response", impulse_unit(analysis))),
        (figures.axis("Frequency", "Hz"), figures.axis("Gain", gain_unit(analysis))),
    ]
    return [
        Figure(
            name="one-beat",
            caption=f"A beat of usual uncertainty, at {responses.onset_s[row]:.1f} s, with its "
            f"95 % confidence bands. Its transit time is good to "
            f"±{number(margin_ms, decimals_for(margin_ms))} ms.",
            traces=traces,
            layout=figures.layout(340, **figures.columns(axes), showlegend=False),
        )
    ]


def measured_and_modelled(analysis: Analysis) -> list[Figure]:
    if not (analysis.pulse_fits and analysis.distal):
        return []
    traces = [
        figures.in_column(
            column,
            figures.line(
                name,
                colour,
                width_px=width_px,
                x=fit.time_s,
                y=pulse,
                legendgroup=name,
                showlegend=not column,
            ),
        )
        for column, fit in enumerate(analysis.pulse_fits)
        for name, colour, width_px, pulse in (
            ("measured", palette.GREY, 4, fit.measured),
            ("by its own model", palette.BLUE, 1.5, fit.by_own_model),
            ("by the model of the beat before", palette.VERMILION, 1.5, fit.by_previous_model),
        )
    ]
    y = figures.axis(analysis.distal.name, unit_of(analysis.distal))
    axes = [(figures.axis(f"A {kind} beat: time", "s"), y) for kind in ("poor", "usual", "good")]
    return [
        Figure(
            name="measured-and-modelled",
            caption="The distal pulse, and what two models make of the proximal one. The beats are "
            "those at the 10th, 50th and 90th percentile of the fit on the next beat.",
            traces=traces,
            layout=figures.layout(320, **figures.columns(axes), showlegend=True),
        )
    ]


def orders(analysis: Analysis) -> Figure:
    accepted = analysis.beats[analysis.beats["accepted"]]
    traces, panels = [], []
    for column, (order, name) in enumerate(_ORDERS.items()):
        lowest, highest = getattr(analysis.settings, order)
        counts = np.bincount(accepted[order].to_numpy(int), minlength=highest + 1)[lowest:]
        bars = {
            "type": "bar",
            "x": np.arange(lowest, highest + 1),
            "y": 100 * counts / len(accepted),
            "marker": {"color": palette.BLUE},
            "hovertemplate": f"{order} = %{{x}}: %{{y:.1f}} %<extra></extra>",
        }
        traces.append(figures.in_column(column, bars))
        x = figures.axis(
            name,
            "samples" if order == "nk" else "",
            range=(lowest - 0.7, highest + 0.7),
            dtick=1 + (highest - lowest) // 11,
            showgrid=False,
        )
        panels.append((x, figures.axis("Accepted beats", "%", rangemode="tozero")))
    return Figure(
        name="orders",
        caption="How often each order was chosen, over the whole range that was searched. "
        f"nk counts samples at {analysis.settings.fit_rate_hz:g} Hz and is not the transit time.",
        traces=traces,
        layout=figures.layout(280, **figures.columns(panels), showlegend=False),
    )


def settings_table(analysis: Analysis) -> Table:
    settings, alignment = analysis.settings, analysis.alignment
    radius = settings.max_pole_radius
    channels = [
        ("Proximal pulse", _channel(analysis.proximal, alignment.proximal_inverted)),
        ("ECG", _channel(analysis.ecg) if analysis.ecg else "none; beats come from the pulse"),
    ]
    if analysis.distal is None:
        return Table(header=["Setting", "As used"], rows=channels)
    timing = "the upstrokes" if settings.method == "upstroke" else "the impulse response's edge"
    return Table(
        header=["Setting", "As used"],
        rows=[
            *channels,
            ("Distal pulse", _channel(analysis.distal, alignment.distal_inverted)),
            ("Distance", f"{analysis.distance_cm:g} cm" if analysis.distance_cm else "not given"),
            ("Lag between the upstrokes", f"{number(1000 * alignment.lag_s)} ms"),
            ("Delay taken out before fitting", f"{number(1000 * alignment.shift_s)} ms"),
            ("Transit time from", timing),
            ("Beats that lend a model their shape", str(settings.borrowed_beats or "none")),
            ("Criterion for the orders", settings.criterion.upper()),
            ("Fit rate", f"{settings.fit_rate_hz:g} Hz"),
            ("Low-pass filter on both pulses", f"{settings.cutoff_hz:g} Hz"),
            ("Poles, na", _span(*settings.na)),
            ("Input terms, nb", _span(*settings.nb)),
            ("Delay in samples, nk", _span(*settings.nk)),
            ("Largest pole radius", "not limited" if radius is None else f"{radius:.3f}"),
            ("Lowest fit accepted", f"{settings.min_fit_percent:g} %"),
        ],
    )


def _channel(channel: Channel, inverted: bool = False) -> str:
    text = f"{channel.name} ({unit_of(channel)}, {channel.rate_hz:g} Hz)"
    return f"{text}, turned over" if inverted else text


def _span(lowest: int, highest: int) -> str:
    return f"{lowest} (fixed)" if lowest == highest else f"{lowest} to {highest}"
