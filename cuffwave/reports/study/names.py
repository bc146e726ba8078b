"""What a study's measures, phases, groups and visits are called and coloured on the page."""

from dataclasses import dataclass

import pandas as pd

from cuffwave.reports import palette
from cuffwave.reports.wording import UNTAGGED_REST, capital, spoken
from cuffwave.sysid import Study
from cuffwave.sysid.study.measures import Measure

_SYMBOLS = ("circle", "square", "triangle-up", "triangle-down")
_DASHES = ("solid", "dash", "dot", "dashdot")


@dataclass(frozen=True, slots=True, kw_only=True)
class Cell:
    """One group at one visit."""

    group: str
    visit: str
    label: str  # names only what tells it from the others; empty if there is no other
    subjects: int
    colour: str
    symbol: str
    dash: str

    def rows_of(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[(table["group"] == self.group) & (table["visit"] == self.visit)]


def counted_design(study: Study) -> pd.DataFrame:
    """The design without the recordings that are copies of others."""
    originals = study.table.loc[study.table["copy_of"] == "", "recording"]
    return study.design[study.design["recording"].isin(originals)]


def cells_of(study: Study) -> list[Cell]:
    design = counted_design(study)
    sizes = design.groupby(["group", "visit"], observed=True)["subject"].nunique()
    groups, visits = (list(design[name].sort_values().unique()) for name in ("group", "visit"))
    many_groups, many_visits = len(groups) > 1, len(visits) > 1
    colours = palette.colours_for(groups if many_groups else visits)
    return [
        Cell(
            group=group,
            visit=visit,
            label=", ".join(
                [level_name("group", group)] * many_groups
                + [level_name("visit", visit)] * many_visits
            ),
            subjects=int(size),
            colour=colours[group if many_groups else visit],
            symbol=_SYMBOLS[groups.index(group) % len(_SYMBOLS)],
            dash=_DASHES[visits.index(visit) % len(_DASHES)],
        )
        for (group, visit), size in sizes.items()
    ]


def level_name(factor: str, label: str) -> str:
    return f"{factor} {label}" if label.isdigit() else label


def phases_of(study: Study) -> list[str]:
    """In the order of the recordings, with the time outside all phases first."""
    return sorted(dict.fromkeys(["", *study.table["phase"]]), key=bool)


def phase_name(study: Study, phase: str) -> str:
    if phase:
        return spoken(phase)
    return "outside the phases" if (study.table["phase"] != "").any() else "whole recording"


def reference(against: str) -> str:
    return spoken(against) if against else UNTAGGED_REST


def name_of(measure: Measure) -> str:
    """As in "change of heart rate"."""
    return f"change of {measure.name}" if measure.kind == "change" else measure.name


def with_unit(name: str, unit: str) -> str:
    return capital(f"{name} ({unit})" if unit else name)
