"""Numbers as a reader wants them."""

import math
from collections.abc import Iterable, Sequence

UNTAGGED_REST = "the time before the first phase"  # what stands for a rest that has no label


def number(value: float, decimals: int = 1, *, signed: bool = False) -> str:
    """With a true minus sign, and a dash where there is no value."""
    if not math.isfinite(value):
        return "–"
    return f"{value:{'+' if signed else ''}z.{decimals}f}".replace("-", "−")


def decimals_for(margin: float) -> int:
    """The decimals of a value that is good to ± `margin`: 0 from 3 up, 1 from 0.3, and so on."""
    if not 0 < margin < math.inf:
        return 1
    return min(6, max(0, -math.floor(math.log10(margin / 3))))


def interval_cells(
    value: float, low: float, high: float, *, signed: bool = False, most: int = 6
) -> tuple[str, str]:
    """A value and its interval, with the decimals that the interval supports, up to `most`."""
    decimals = min(most, decimals_for((high - low) / 2))
    middle, *ends = (number(each, decimals, signed=signed) for each in (value, low, high))
    return middle, " to ".join(ends) if math.isfinite(high - low) else "–"


def with_interval(
    value: float, low: float, high: float, *, signed: bool = False, most: int = 6
) -> str:
    """As in "−4.1 (−5.0 to −3.2)"."""
    middle, ends = interval_cells(value, low, high, signed=signed, most=most)
    return middle if ends == "–" else f"{middle} ({ends})"


def spoken(identifier: str) -> str:
    """A stored name such as "cold_pressor", as a reader would write it."""
    return identifier.replace("_", " ")


def capital(text: str) -> str:
    """For the start of a line. A name such as pNN50 stays as it is."""
    return text if text[1:2].isupper() else text[:1].upper() + text[1:]


def printable(lines: Iterable[str]) -> str:
    """For the terminal, which would obey the control characters in a user's label."""
    return "\n".join("".join(filter(str.isprintable, line)) for line in lines)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (int(count) != 1)}"


def duration(seconds: float) -> str:
    minutes, rest_s = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest_s} s" if minutes else f"{rest_s} s"


def p_value(value: float) -> str:
    return "< 0.001" if value < 0.001 else number(value, 3)


def listed(items: Sequence[str], most: int = 6) -> str:
    """As in "a, b and c"."""
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} more"]
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))
