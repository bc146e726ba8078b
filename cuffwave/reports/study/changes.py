"""Each phase against rest across subjects: the tests, and every subject's own change."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from cuffwave.reports import figures, palette
from cuffwave.reports.page import Block, Figure, Spec, Table, Text
from cuffwave.reports.study.names import MEASURES, reference, with_unit
from cuffwave.reports.wording import number, p_value
from cuffwave.sysid import Study
from cuffwave.sysid.study.measures import BY_COLUMN
from cuffwave.sysid.study.rows import CHANGES
from cuffwave.sysid.study.table import pooled

_MOST_DRAWN = 6
_METHOD = Text(
    "Each recording gives its own change from rest, so that sensor gains and instrument delays "
    "cancel. The tests ask whether the subjects share that change: a paired t-test, or a mixed "
    "model where a subject has several recordings. Subjects are the evidence, not beats."
)


def change_blocks(study: Study) -> Iterator[Block]:
    if study.tests.empty:
        return
    yield _METHOD
    families = study.tests["measure"].map(lambda column: BY_COLUMN[column].family)
    for name in ("artery", "circulation"):
        if len(tests := study.tests[families == f"{name} changes"]):
            yield _dots(name, tests, pooled(study.table))
    yield Table(
        header=["Phase", "Measure", "Subjects", "Change", "95 % interval", "p", "Verdict"],
        rows=list(_rows(study.tests)),
        numeric=range(2, 6),
        caption="p and the verdict are corrected for the number of tests (Holm), among those of "
        "the artery and among the others. The intervals are not. “Not shown” is not proof of no "
        "change. “Too small to trust” is consistent across subjects, but no larger than the "
        "method's own error can be.",
    )


def _rows(tests: pd.DataFrame) -> Iterator[list[str]]:
    for (phase, against), own in tests.groupby(["phase", "against"], sort=False):
        for index, test in enumerate(own.itertuples()):
            change, low, high = (
                number(value, MEASURES[test.measure][2], signed=True)
                for value in (test.change, test.low, test.high)
            )
            yield [
                "" if index else f"“{phase}” against {reference(against)}",
                with_unit(test.measure),
                str(test.subjects),
                change,
                f"{low} to {high}" if test.method else "–",
                p_value(test.p_value),
                test.verdict,
            ]


def _dots(name: str, tests: pd.DataFrame, table: pd.DataFrame) -> Figure:
    sizes = tests.groupby(["phase", "against"], sort=False)["subjects"].max()
    drawn = list(sizes.index[sizes.index.isin(sizes.nlargest(_MOST_DRAWN).index)])
    phases = [phase for phase, _ in drawn]
    ticks = [p if phases.count(p) == 1 else f"{p} − {against}" for p, against in drawn]
    colours = palette.colours_for(table["phase"])
    measures = [measure for measure in CHANGES if measure in set(tests["measure"])]
    traces = []
    for test in tests.itertuples():
        if (test.phase, test.against) in drawn:
            place, colour = drawn.index((test.phase, test.against)), colours[test.phase]
            own = table[(table["phase"] == test.phase) & (table["against"] == test.against)]
            pair = _subjects(own, test.measure, place, colour), _mean(test, place)
            traces += [figures.in_column(measures.index(test.measure), trace) for trace in pair]
    x = figures.axis(
        "",
        tickvals=list(range(len(drawn))),
        ticktext=[figures.literal(tick) for tick in ticks],
        range=(-0.6, len(drawn) - 0.4),
        showgrid=False,
    )
    zero: Spec = {"zeroline": True, "zerolinecolor": palette.GREY, "rangemode": "tozero"}
    panels = [
        (x, figures.axis(f"Change in {MEASURES[m][0]}", MEASURES[m][1], **zero)) for m in measures
    ]
    left_out = f" Only the {len(drawn)} commonest phases are drawn." * (len(sizes) > len(drawn))
    return Figure(
        name=f"{name}-changes",
        caption=f"The {name} against rest. A dot is a subject; the diamond is the mean, with its "
        f"95 % interval.{left_out}",
        traces=traces,
        layout=figures.layout(380, showlegend=False, **figures.columns(panels, gap=0.08)),
    )


def _subjects(rows: pd.DataFrame, measure: str, place: int, colour: str) -> Spec:
    changes = rows.groupby("subject")[measure].mean().dropna()
    return figures.points(
        "subjects",
        palette.translucent(colour, 0.7),
        x=place + np.linspace(-0.3, 0.05, len(changes) + 2)[1:-1],
        y=changes.to_numpy(),
        text=[figures.literal(subject) for subject in changes.index],
        hovertemplate="%{text}: %{y:.3g}<extra></extra>",
    )


def _mean(test: Any, place: int) -> Spec:
    return figures.points(
        "mean",
        palette.INK,
        symbol="diamond",
        x=[place + 0.2],
        y=[test.change],
        error_y={"array": [test.high - test.change], "color": palette.INK, "thickness": 1.5},
        hovertemplate="mean %{y:.3g}<extra></extra>",
    )
