"""Which events are protocol phases, which beats are in each, and what each is compared with."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cuffwave._numerics import Floats, Ints
from cuffwave.sessions import Event, Session, labels, name_key
from cuffwave.sysid.cardiac.holds import Holds, hold_at

Labels = NDArray[np.object_]

SHORTEST_PHASE_S = 2.0
_FEWEST_UNTAGGED = 20
_FEWEST_IN_A_HOLD = 8


def find_phases(session: Session) -> tuple[Event, ...]:
    """The events long enough to hold beats, without the runner's and the rig's own.

    A strain that lies mostly in another phase only times a manoeuvre, and takes no beats from it.
    """
    own = (labels.WAIT, labels.BLOOD_PRESSURE) if session.protocol else ()
    phases = tuple(
        event
        for event in session.events
        if event.duration_s >= SHORTEST_PHASE_S
        and event.label not in (*own, *labels.CUFF_LABELS)
        and not event.label.startswith(labels.SATURATED_PREFIX)
    )
    others = [phase for phase in phases if not labels.is_strain(phase)]
    return tuple(
        phase
        for phase in phases
        if not labels.is_strain(phase)
        or not any(o.onset_s <= phase.onset_s + phase.duration_s / 2 < o.end_s for o in others)
    )


def label_key(label: str) -> str:
    """The form in which phases' labels are compared: "Cold_pressor" is "cold pressor"."""
    return name_key(label.replace("_", " ").replace("-", " "))


def number_repeats(phases: tuple[Event, ...]) -> tuple[Event, ...]:
    """With the second phase of a label called "label (2)", and so on."""
    earlier: dict[str, list[str]] = {}
    numbered = []
    for phase in phases:
        own = earlier.setdefault(label_key(phase.label), [])
        own.append(phase.label)
        numbered.append(replace(phase, label=f"{own[0]} ({len(own)})") if own[1:] else phase)
    return tuple(numbered)


def phase_at(phases: tuple[Event, ...], times_s: Floats) -> Labels:
    """The label at each time, or "". Where phases overlap, the shorter one counts."""
    found = np.full(len(times_s), "", dtype=object)
    for phase in sorted(phases, key=lambda phase: -phase.duration_s):
        found[(times_s >= phase.onset_s) & (times_s < phase.end_s)] = phase.label
    return found


def group_by_gain(label_of: Labels, onset_s: Floats, holds: Holds | None) -> dict[str, list[Ints]]:
    """For each phase, the sets of accepted beats that one sensor gain applies to."""
    groups: dict[str, list[Ints]] = {}
    keys = [label_of, hold_at(holds, onset_s)]
    for (label, _), rows in pd.Series(onset_s).groupby(keys).indices.items():
        groups.setdefault(label, []).append(rows)
    return dict(sorted(groups.items(), key=lambda item: item[1][0][0]))


@dataclass(frozen=True, slots=True, eq=False)
class Comparison:
    """Rows among the accepted beats."""

    rows: Ints
    rest: Ints
    against: str
    same_gain: bool  # false if the cuffs were inflated anew in between


def pair_with_rest(
    phases: tuple[Event, ...],
    accepted: pd.DataFrame,
    holds: Holds | None,
    baseline: tuple[Event, ...] = (),
) -> dict[str, Comparison]:
    """Each phase with the rest that comes last before it, or else first after it.

    Rest is the `baseline` that was chosen, or else each phase called rest or baseline. Without one,
    the beats before the first phase stand for it, and without those the first phase does.
    """
    if not phases:
        return {}
    onset_s, label_of = accepted["onset_s"].to_numpy(), accepted["phase"].to_numpy()
    rests = list(baseline) or [phase for phase in phases if labels.is_rest(phase.label)]
    if not rests and np.sum(onset_s < phases[0].onset_s) >= _FEWEST_UNTAGGED:
        rests = [Event(onset_s=0.0, duration_s=phases[0].onset_s, label="")]
    rests = rests or [phase for phase in phases if phase.label == phases[0].label]
    hold_of, comparisons = hold_at(holds, onset_s), {}
    for label in dict.fromkeys(p.label for p in phases if p.label not in ("", rests[0].label)):
        others = [rest for rest in rests if rest.label != label]
        chosen = dict.fromkeys(
            next((rest for rest in reversed(others) if rest.onset_s <= phase.onset_s), others[0])
            for phase in phases
            if phase.label == label
        )
        own, resting = label_of == label, np.zeros(len(onset_s), dtype=bool)
        for rest in chosen:
            resting |= (onset_s >= rest.onset_s) & (onset_s < rest.end_s) & (label_of == rest.label)
        shared = np.isin(hold_of, np.intersect1d(hold_of[own], hold_of[resting]))
        same_gain = min((own & shared).sum(), (resting & shared).sum()) >= _FEWEST_IN_A_HOLD
        same_gain |= holds is None
        rows, rest_rows = (np.flatnonzero(m & shared if same_gain else m) for m in (own, resting))
        comparisons[label] = Comparison(rows, rest_rows, next(iter(chosen)).label, bool(same_gain))
    return comparisons
