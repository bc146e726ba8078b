"""A warning that knows what it is about, so that a report can put it there."""

from typing import Literal, Self

Topic = Literal[
    "results",
    "signals",
    "beats",
    "rhythm",
    "models",
    "manoeuvres",
    "autonomic",
    "edits",
    "unmatched edits",  # which the report's table of edits shows in place of the warning
]


class Caution(str):
    """A warning's text, which is all that programs and the terminal see.

    `doubt` says in a few words why the results deserve less trust, and is empty for a mere remark.
    A `grave` doubt means that they should not be used.
    """

    topic: Topic
    doubt: str
    grave: bool

    def __new__(
        cls, text: str, topic: Topic = "results", doubt: str = "", *, grave: bool = False
    ) -> Self:
        caution = super().__new__(cls, text)
        caution.topic, caution.doubt, caution.grave = topic, doubt, bool(grave)
        return caution
