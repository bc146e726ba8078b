"""The colours of all figures. Categories follow Okabe and Ito, for colour-blind readers."""

from collections.abc import Iterable
from itertools import cycle

INK = "#22303c"
GREY = "#8793a0"
GRID = "#e9edf0"
BLUE = "#0072b2"
VERMILION = "#d55e00"
GREEN = "#009e73"
PURPLE = "#cc79a7"
ORANGE = "#e69f00"
RED = "#b3261e"  # for faults only
SKY = "#56b4e9"
CATEGORIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION, "#5d4a9c", "#8c6d31")

# For signed values. Zero is cream, not white, so that it differs from a hole in the data.
DIVERGING = (
    (0.0, "#17457a"),
    (0.25, "#6aa5cd"),
    (0.5, "#f3eee2"),
    (0.65, "#f2bd82"),
    (0.82, "#d4603a"),
    (1.0, "#741328"),
)


def colours_for(labels: Iterable[str]) -> dict[str, str]:
    """A colour for each distinct label, in order of first appearance."""
    return dict(zip(dict.fromkeys(labels), cycle(CATEGORIES)))


def translucent(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour.removeprefix("#"))
    return f"rgba({red},{green},{blue},{opacity})"
