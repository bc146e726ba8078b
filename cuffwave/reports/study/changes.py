"""Each phase against rest, in a study of one group at one visit: in words, and as tables."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from cuffwave.reports.page import Block, Fold, Table
from cuffwave.reports.study.names import phase_name, reference, with_unit
from cuffwave.reports.wording import capital, counted, interval_cells, listed, p_value
from cuffwave.sysid import Study
from cuffwave.sysid.study.measures import BY_COLUMN

_MOST_IN_WORDS = 6
_CAPTION = (
    "Each recording gives its own change from rest, in which sensor gains and instrument delays "
    "cancel. The test is a paired t-test, or a mixed model where a subject has several recordings. "
)
VERDICTS = (
    "p and the verdict are corrected for the number of tests in each family of measures (Holm). "
    "The intervals are not. “Not shown” is no proof of no difference. “Too small to trust” is "
    "consistent across subjects, but no larger than the method's own error can be."
)


def change_sentences(study: Study) -> Iterator[str]:
    comparisons = list(_primary(study.tests).groupby(["phase", "against"], sort=False))
    for (phase, against), tests in comparisons[:_MOST_IN_WORDS]:
        yield f"In {phase_name(study, phase)}, against {reference(against)}, {_about_phase(tests)}"
    if len(comparisons) > _MOST_IN_WORDS:
        yield f"The tables hold {counted(len(comparisons) - _MOST_IN_WORDS, 'more comparison')}."
    for ratio in study.manoeuvres.query("measure == 'valsalva_ratio'").itertuples():
        spread = f" on average, from {ratio.min:.2f} to {ratio.max:.2f}," * (ratio.subjects > 1)
        subjects = counted(ratio.subjects, "subject")
        yield f"The Valsalva ratio was {ratio.mean:.2f}{spread} in {subjects}."


def change_blocks(study: Study) -> Iterator[Block]:
    main = _primary(study.tests)
    others = study.tests.drop(main.index)
    if len(main):
        yield _table(study, main)
    if len(others):
        changed = f"{others['changed'].sum()} of {counted(len(others), 'test')} show a change"
        yield Fold(f"Further measures: {changed}", [_table(study, others)])


def _primary(tests: pd.DataFrame) -> pd.DataFrame:
    main = [column for column, m in BY_COLUMN.items() if m.primary or m.key == "pulse_height"]
    return tests[tests["measure"].isin(main)]


def _table(study: Study, tests: pd.DataFrame) -> Table:
    rows: list[list[str]] = []
    marked = []
    for (phase, against), own in tests.groupby(["phase", "against"], sort=False):
        pair = capital(f"{phase_name(study, phase)} against {reference(against)}")
        for index, test in enumerate(own.itertuples()):
            measure = BY_COLUMN[test.measure]
            marked += [len(rows)] * test.changed
            rows.append(
                [
                    "" if index else pair,
                    with_unit(measure.name, measure.unit),
                    str(test.subjects),
                    *interval_cells(test.change, test.low, test.high, signed=True),
                    p_value(test.p_value),
                    test.verdict,
                ]
            )
    return Table(
        header=["Phase", "Measure", "Subjects", "Change", "95 % interval", "p", "Verdict"],
        rows=rows,
        numeric=range(2, 6),
        marked=marked,
        caption=_CAPTION + VERDICTS,
    )


def _about_phase(tests: pd.DataFrame) -> str:
    if tests["p_value"].isna().all():
        subjects = counted(tests["subjects"].max(), "subject")
        return f"nothing could be tested with {subjects} ({tests['verdict'].iloc[0]})."
    others = tests[tests["measure"] != "transit_change_ms"]
    changed = [
        f"{BY_COLUMN[test.measure].name} ({_size(test)})"
        for test in others[others["changed"]].itertuples()
    ]
    for transit in tests[tests["measure"] == "transit_change_ms"].itertuples():
        opening = _about_transit(transit)
        return f"{opening} The {listed(changed, 9)} changed." if changed else opening
    return f"the {listed(changed, 9)} changed." if changed else "no change could be shown."


def _about_transit(test: Any) -> str:
    subjects = counted(test.subjects, "subject")
    if pd.isna(test.p_value):
        return f"the transit time could not be tested with {subjects} ({test.verdict})."
    _, interval = interval_cells(test.change, test.low, test.high, signed=True)
    evidence = f"95 % interval {interval}, {subjects}"
    if test.changed:
        way = "longer" if test.change > 0 else "shorter"
        size, ends = interval_cells(abs(test.change), *sorted((abs(test.low), abs(test.high))))
        return f"the transit time was {size} ms {way} (95 % interval {ends}, {subjects})."
    if test.verdict == "too small to trust":
        return f"the transit time differed by no more than the method may err ({_size(test)})."
    allowing = " once the number of tests is allowed for" * bool(test.p_uncorrected < 0.05)
    return f"no change of transit time could be shown{allowing} ({_size(test)}, {evidence})."


def _size(test: Any) -> str:
    change, _ = interval_cells(test.change, test.low, test.high, signed=True)
    return f"{change} {BY_COLUMN[test.measure].unit}".strip()
