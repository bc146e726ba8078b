"""What a study's columns are called on the page."""

from cuffwave.sysid.study.measures import BY_COLUMN

# A name, a unit and the decimals to show.
MEASURES = {column: (each.name, each.unit, each.decimals) for column, each in BY_COLUMN.items()}


def with_unit(measure: str) -> str:
    name, unit, _ = MEASURES[measure]
    return f"{name} ({unit})" if unit else name


def reference(against: str) -> str:
    return f"“{against}”" if against else "the time before the first phase"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
