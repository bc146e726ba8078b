"""Transit time against blood pressure."""

from collections.abc import Iterator

import numpy as np

from cuffwave.reports import figures, palette
from cuffwave.reports.page import Figure
from cuffwave.reports.vascular import marks
from cuffwave.reports.wording import number, spoken
from cuffwave.sysid import Analysis

_MOST_POINTS = 3000


def pressure_sentences(analysis: Analysis) -> Iterator[str]:
    if (found := analysis.pressure_dependence) is None:
        return
    low, high = (number(end, 2, signed=True) for end in (found.low, found.high))
    evidence = f"95 % interval {low} to {high}; r = {number(found.correlation, 2)}"
    if found.low < 0 < found.high:
        slope = number(found.ms_per_mmhg, 2, signed=True)
        yield (
            "Transit time was not shown to follow diastolic pressure "
            f"({slope} ms per mmHg, {evidence})."
        )
    else:
        way = "falls" if found.ms_per_mmhg < 0 else "rises"
        yield (
            f"Transit time {way} by {abs(found.ms_per_mmhg):.2f} ms for each mmHg that diastolic "
            f"pressure rises ({evidence})."
        )


def against_pressure(analysis: Analysis) -> list[Figure]:
    if (found := analysis.pressure_dependence) is None:
        return []
    accepted, colours = analysis.beats[analysis.beats["accepted"]], marks.phase_colours(analysis)
    stride = 1 + len(accepted) // _MOST_POINTS
    traces = []
    for label, own in accepted[::stride].groupby("phase", sort=False):
        name = spoken(label) or ("outside the phases" if colours else "accepted beats")
        colour = colours.get(label, palette.GREY if colours else palette.BLUE)
        dots = figures.points(
            name, colour, x=own["proximal_diastolic"].to_numpy(), y=own["transit_ms"].to_numpy()
        )
        dots["marker"] |= {"size": 5, "opacity": 0.6}
        traces.append(
            dots | {"customdata": own["onset_s"].to_numpy() + 0.1, "meta": {"beat": "customdata"}}
        )
    mmhg = accepted["proximal_diastolic"]
    ends_mmhg = np.array([mmhg.min(), mmhg.max()])
    ends_ms = accepted["transit_ms"].mean() + found.ms_per_mmhg * (ends_mmhg - mmhg.mean())
    traces.append(figures.line("least squares", palette.INK, x=ends_mmhg, y=ends_ms))
    axes = figures.axis("Diastolic pressure", "mmHg"), figures.axis("Transit time", "ms")
    return [
        Figure(
            name="against-pressure",
            caption="An artery that only follows the pressure stays on one line. A phase that lies "
            "below the others at the same pressure has a stiffer wall."
            + (f" One beat in {stride} is drawn." if stride > 1 else ""),
            traces=traces,
            layout=figures.layout(340, **figures.columns([axes]), showlegend=True),
        )
    ]
