"""A person's edits: listed, drawn on the figures along time, and in summary.json."""

from dataclasses import asdict
from typing import Any

import numpy as np

from cuffwave.reports import palette
from cuffwave.reports.figures import literal
from cuffwave.reports.page import Block, Fold, Link, Spec, Table
from cuffwave.reports.timeline import spans
from cuffwave.reports.wording import counted, number, spoken
from cuffwave.sysid import Analysis, BeatAnalysis, Edit

_MOST_UNFOLDED = 12
_ACTIONS = {
    "add_r_peak": "Add an R peak",
    "remove_r_peak": "Remove an R peak",
    "move_r_peak": "Move an R peak",
    "phase": "Set the phase",
    "remove_phase": "Remove the phase",
    "strain": "Time a strain",
    "baseline": "Choose the baseline",
}


def edits_summary(analysis: Analysis | BeatAnalysis) -> list[dict[str, Any]]:
    return [
        {
            **asdict(each.edit),
            "matched": each.matched,
            "outcome": each.outcome,
            "beats": each.beats,
            "from_event": each.from_event,
        }
        for each in analysis.edits
    ]


def edit_blocks(analysis: Analysis | BeatAnalysis) -> list[Block]:
    """Those that matched nothing come first, and are never folded away."""
    records = sorted(analysis.edits, key=lambda each: (each.matched, each.edit.onset_s))
    rows = [
        (
            Link(_when(each.edit), f"#at={each.edit.onset_s:.3f}"),
            _what(each.edit),
            each.outcome if each.matched else f"Not applied: {each.outcome}",
            "an event in the recording" if each.from_event else each.edit.reason,
        )
        for each in records
    ]
    header, unmatched = (
        ("Time (s)", "Edit", "Effect", "Reason"),
        sum(not e.matched for e in records),
    )
    shown = max(unmatched, _MOST_UNFOLDED)
    blocks: list[Block] = []
    if rows:
        caption = "Edits are dotted in the signals and the trends. Click a time to see it there."
        blocks += [
            Table(header=header, rows=rows[:shown], marked=range(unmatched), caption=caption)
        ]
    if rest := rows[shown:]:
        blocks += [Fold(counted(len(rest), "more edit"), [Table(header=header, rows=rest)])]
    return blocks


def edit_pins(analysis: Analysis | BeatAnalysis) -> list[Spec]:
    kinds = (True, "edit", palette.INK), (False, "edit that matched nothing", palette.RED)
    pins = []
    for matched, label, colour in kinds:
        if edits := sorted((e.edit for e in analysis.edits if e.matched == matched), key=_span_s):
            ends_s = np.array([_span_s(edit) for edit in edits]).T
            notes = [literal(_what(edit)) for edit in edits]
            pins.append(spans(label, colour, *ends_s, stop="Edit") | {"notes": notes})
    return pins


def _span_s(edit: Edit) -> tuple[float, float]:
    ends_s = edit.onset_s, edit.moved_to_s if edit.action == "move_r_peak" else edit.end_s
    return min(ends_s), max(ends_s)


def _when(edit: Edit) -> str:
    decimals = 3 if edit.action.endswith("r_peak") else 1
    ends_s = (edit.onset_s, edit.end_s) if edit.duration_s else (edit.onset_s,)
    return " to ".join(number(time_s, decimals) for time_s in ends_s)


def _what(edit: Edit) -> str:
    action = _ACTIONS.get(edit.action, spoken(edit.action).capitalize())
    if edit.action == "move_r_peak":
        return f"{action} to {number(edit.moved_to_s, 3)} s"
    return f"{action} “{spoken(edit.label)}”" if edit.label else action
