"""What a person's edits do to events, samples and beats; see docs/reference/edits.md."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cuffwave._numerics import Bools, Floats, Ints
from cuffwave.formats.edits import Edit
from cuffwave.sessions import Channel, Event, labels
from cuffwave.signals import rhythm
from cuffwave.signals.gaps import blank, meets, merge_spans
from cuffwave.signals.pulses import Pulse
from cuffwave.sysid.cardiac.beats import WEAKEST_PULSE, Detected, Marks
from cuffwave.sysid.cardiac.phases import SHORTEST_PHASE_S, Labels, label_key
from cuffwave.sysid.cautions import Caution

_BEFORE_UPSTROKE_S = 0.1  # where a beat begins
_LONGEST_BEAT_S = 3.0
_SAME_PEAK_S = 0.15  # no two R peaks lie closer
_ROUNDING_S = 0.05  # of a time that was typed
_HISTORY_S = 0.45  # that a model reads before its beat
_MOST_LISTED = 5
_OUTSIDE = "it lies outside the recording"
_UNRESTORABLE = {
    "excluded": "it touches an excluded stretch",
    "rejected": "a later edit rejects it",
    "gap": "samples are missing",
    "flat": "a channel stands still",
    "no pulse": "a channel shows no pulse",
    "unstable": "its model is unstable",
    "poor fit": "no model can be fitted",
}


@dataclass(frozen=True, slots=True, kw_only=True)
class AppliedEdit:
    """What one edit did.

    Attributes
    ----------
    edit : Edit
        As it was given.
    matched : bool
        False if it found nothing to act on, or could not do what it asks.
    outcome : str
        In plain words, such as "12 beats excluded".
    beats : int
        How many beats it excluded, rejected or restored.
    from_event : bool
        It is a BAD event of the recording, whose label it bears, and no person's edit.

    Examples
    --------
    >>> from cuffwave.simulation import simulate
    >>> from cuffwave.sysid import Edit, analyse
    >>> edits = [Edit(onset_s=10, action="reject"), Edit(onset_s=99, action="reject")]
    >>> for applied in analyse(simulate([("rest", 20)]).session, edits=edits).edits:
    ...     print(applied.matched, applied.outcome)
    True 1 beat rejected
    False it lies outside the recording
    """

    edit: Edit
    matched: bool
    outcome: str
    beats: int = 0
    from_event: bool = False


class Corrections:
    """The edits of one analysis. Each stage applies its own, and notes what they did.

    Attributes
    ----------
    events : tuple of Event
        With the phases as edited, and without BAD events.
    strains : tuple of Event
        Those that edits give. They time manoeuvres, and are no phases.
    baseline : tuple of Event
        The phases that were chosen to stand for rest.
    excluded_s : ndarray, shape (n, 2)
        Sorted rows of (start, stop) that do not overlap. One of no length marks a beat.
    """

    def __init__(
        self,
        edits: Sequence[Edit],
        events: Sequence[Event],
        recorded_s: tuple[float, float],
        find_phases: Callable[[tuple[Event, ...]], tuple[Event, ...]] = lambda events: (),
    ) -> None:
        bad = [
            Edit(onset_s=e.onset_s, duration_s=e.duration_s, action="exclude", label=e.label)
            for e in events
            if labels.is_bad(e.label)
        ]
        self._records = [
            AppliedEdit(edit=edit, matched=False, outcome=_OUTSIDE, from_event=n >= len(edits))
            for n, edit in enumerate((*edits, *bad))
        ]
        self._recorded_s, self._find_phases = recorded_s, find_phases
        self._reach_s = 0.0, 0.0  # how far before and after itself a beat reads the samples
        self._beats_of: dict[int, Floats] = {}  # their upstrokes, by the edit's place
        self._replaced: list[str] = []
        self.events = tuple(event for event in events if not labels.is_bad(event.label))
        self.strains: tuple[Event, ...] = ()
        self.baseline: tuple[Event, ...] = ()
        self.excluded_s = merge_spans([(e.onset_s, e.end_s) for _, e in self._each("exclude")])
        for n, edit in self._each("phase", "remove_phase", "strain"):
            apply = {"phase": self._set_phase, "strain": self._set_strain}
            self._note(n, *apply.get(edit.action, self._remove_phase)(edit))
        # Last, so that a baseline follows its phase to wherever that was moved.
        for n, edit in self._each("baseline"):
            self._note(n, *self._choose_baseline(edit))
        self.baseline = tuple(phase for phase in self.phases if phase in self.baseline)

    @property
    def phases(self) -> tuple[Event, ...]:
        return self._find_phases(self.events)

    @property
    def spans_s(self) -> tuple[tuple[float, float], ...]:
        """`excluded_s`, as results hold it."""
        return tuple(map(tuple, self.excluded_s.tolist()))

    @property
    def records(self) -> tuple[AppliedEdit, ...]:
        return tuple(self._records)

    def masked(self, channel: Channel) -> Channel:
        """With the excluded samples lost, so that no stage can read them."""
        rows = np.ceil(np.clip(self.excluded_s, 0, channel.duration_s) * channel.rate_hz)
        if not np.diff(rows).any():
            return channel
        return replace(channel, samples=blank(channel.samples, rows.astype(np.int64)))

    def edit_r_peaks(self, found: Detected, pulse: Pulse, upstrokes_s: Floats) -> Detected:
        """`upstrokes_s` are those that the pulse shows without an ECG's help."""
        if np.isnan(found.r_peak_s).all():
            self.skip_r_peaks("no ECG gives R peaks here")
            return found
        for n, edit in self._each("add_r_peak", "remove_r_peak", "move_r_peak"):
            new_s = edit.moved_to_s if edit.action == "move_r_peak" else edit.onset_s
            if edit.action == "remove_r_peak":
                found, matched, outcome = _remove_r_peaks(found, edit, upstrokes_s)
                self._note(n, matched, outcome)
            elif not self._recorded_s[0] <= new_s <= self._recorded_s[1]:
                self._note(n, False, "its new time lies outside the recording")
            elif meets(self.excluded_s, np.array([new_s]), np.array([new_s]))[0]:
                self._note(n, False, "it lies in an excluded stretch")
            else:
                found, matched, outcome = _place_r_peak(found, edit, new_s, pulse, upstrokes_s)
                self._note(n, matched, outcome)
        return found

    def skip_r_peaks(self, why: str) -> None:
        for n, _ in self._each("add_r_peak", "remove_r_peak", "move_r_peak"):
            self._note(n, False, why)

    def mark_beats(self, upstroke_s: Floats, r_peak_s: Floats, shift_s: float | None) -> Marks:
        """Of two edits of one beat the later counts, and an exclusion always does.

        `shift_s` is how much later a model reads the distal pulse; None where there are no samples.
        """
        start_s, usual_s = upstroke_s - _BEFORE_UPSTROKE_S, rhythm.usual_interval(upstroke_s)
        length_s = np.diff(upstroke_s, append=upstroke_s[-1:] + usual_s[-1:])
        stop_s = start_s + np.minimum(length_s, _LONGEST_BEAT_S)
        excluded = meets(self.excluded_s, np.fmin(start_s, r_peak_s), stop_s)
        if shift_s is not None:
            self._reach_s = _HISTORY_S + max(0, -shift_s), _BEFORE_UPSTROKE_S + max(0, shift_s)
            masked_s = self.excluded_s[self.excluded_s[:, 1] > self.excluded_s[:, 0]]
            excluded |= meets(masked_s, start_s - self._reach_s[0], stop_s + self._reach_s[1])
        rejected, restored = np.zeros((2, len(start_s)), dtype=bool)
        for n, edit in self._each("reject", "restore"):
            rows = _beats_at(edit, upstroke_s, r_peak_s, stop_s)
            rejected[rows], restored[rows] = edit.action == "reject", edit.action == "restore"
            self._beats_of[n] = upstroke_s[rows]
        return Marks(excluded, rejected & ~excluded, restored & ~excluded)

    def count_beats(self, upstroke_s: Floats, reasons: Labels, overruled: Labels) -> None:
        """Note what became of the beats: why each is rejected, or would be were it not restored."""
        next_s = np.fmin(np.append(upstroke_s[1:], np.inf), upstroke_s + _LONGEST_BEAT_S)
        start_s, stop_s = (
            np.array([upstroke_s, next_s])[:, reasons == "excluded"] - _BEFORE_UPSTROKE_S
        )
        for n, edit in self._each("exclude"):
            before_s, after_s = self._reach_s
            count = int(
                np.sum((start_s - before_s <= edit.end_s) & (stop_s + after_s >= edit.onset_s))
            )
            if count or edit.duration_s:
                self._note(n, True, f"{_count(count, 'beat')} excluded", count)
            else:
                self._note(n, False, "no beat lies there")
        for n, edit in self._each("reject", "restore"):
            rows = np.isin(upstroke_s, self._beats_of[n])
            if not rows.any():
                inside = meets(self.excluded_s, np.array([edit.onset_s]), np.array([edit.end_s]))[0]
                why = "it lies in an excluded stretch" if inside else "no beat lies there"
                self._note(n, False, why)
            elif edit.action == "restore":
                self._note(n, *_about_restored(reasons[rows], overruled[rows]))
            elif count := int(np.sum(reasons[rows] == "rejected")):
                self._note(n, True, f"{_count(count, 'beat')} rejected", count)
            else:
                self._note(n, True, "no beat rejected: another edit overrules it")

    def as_cause(self) -> str:
        """A sentence to end an error with, if much may be missing because it is excluded."""
        first_s, last_s = self._recorded_s
        if not (lost_s := np.diff(np.clip(self.excluded_s, first_s, last_s)).sum()):
            return ""
        return (
            f" Edits and BAD events exclude {lost_s:.0f} of its {last_s - first_s:.0f} s: check "
            "their times."
        )

    def warnings(self) -> Iterator[Caution]:
        unmatched = [each for each in self._records if not (each.matched or each.from_event)]
        texts = list(map(_about_unmatched, unmatched))
        for text in _first_few(texts, "more edits match nothing. The report lists them."):
            yield Caution(text, "unmatched edits", "An edit matches nothing")
        names = (each.edit.label for each in self._records if each.from_event)
        if name := next((name for name in names if name[3:4].islower()), None):
            yield Caution(
                f"The event {name!r} begins with BAD, so its stretch is excluded, as in MNE. If it "
                "is a phase, give it another name with --rename.",
                "edits",
            )
        twice = [*self._replaced, *_about_overlaps(self.phases)]
        for text in _first_few(twice, "more phases are given twice."):
            yield Caution(text, "results", "A phase is given twice")

    def _each(self, *actions: str) -> list[tuple[int, Edit]]:
        """Those that lie in the recording, or name a phase by its label alone."""
        first_s, last_s = self._recorded_s
        return [
            (n, edit)
            for n, edit in enumerate(each.edit for each in self._records)
            if edit.action in actions
            and (edit.end_s >= first_s or edit.end_s == 0)
            and (edit.onset_s < last_s or edit.action == "remove_phase")
        ]

    def _note(self, n: int, matched: bool, outcome: str, beats: int = 0) -> None:
        self._records[n] = replace(self._records[n], matched=matched, outcome=outcome, beats=beats)

    def _replace(self, old: Sequence[Event], *new: Event) -> None:
        kept = (event for event in self.events if event not in old)
        self.events = tuple(sorted((*kept, *new), key=lambda event: event.onset_s))

    def _labelled(self, label: str) -> list[Event]:
        return [event for event in self.events if label_key(event.label) == label_key(label)]

    def _set_phase(self, edit: Edit) -> tuple[bool, str]:
        if edit.duration_s < SHORTEST_PHASE_S:
            return False, f"a phase must last {SHORTEST_PHASE_S:g} s"
        new = self._as_event(edit)
        old = [event for event in self._labelled(edit.label) if _overlap(event, new)]
        given = {(e.onset_s, e.end_s) for _, e in self._each("phase") if e is not edit}
        twice = next((e for e in old if (e.onset_s, e.end_s) in given), None)
        if twice and edit.action == "phase":
            self._replaced.append(
                f"The edits give the phase {new.label!r} twice, {_times(twice)} and {_times(new)}, "
                "which overlap. The later row counts. Remove the other."
            )
        self._replace(old)
        said = [f"replaces the phase {' and '.join(map(_times, old))}" if old else "phase added"]
        # Where phases overlap the shorter one has the beats, which would undo this edit.
        for other in self.phases:
            start_s, end_s = other.onset_s, other.end_s
            if other.duration_s > new.duration_s or labels.is_strain(other):
                continue
            if start_s < new.onset_s < end_s:
                end_s = new.onset_s
            elif start_s < new.end_s < end_s:
                start_s = new.end_s
            elif (start_s, end_s) == (new.onset_s, new.end_s):
                self._replace([other])
                said.append(f"takes the place of {other.label!r}")
            if (start_s, end_s) != (other.onset_s, other.end_s):
                cut = replace(other, onset_s=start_s, duration_s=round(end_s - start_s, 9))
                self._replace([other], cut)
                said.append(f"{other.label!r} now runs {_times(cut)}")
        self._replace((), new)
        return True, "; ".join(said)

    def _as_event(self, edit: Edit) -> Event:
        """In the recording's own spelling of the label, so that its phases stay pooled."""
        label = next((event.label for event in self._labelled(edit.label)), edit.label)
        return Event(onset_s=edit.onset_s, duration_s=edit.duration_s, label=label)

    def _named(self, edit: Edit) -> list[Event]:
        """The events of the edit's label at its time, or else the phase of the beats there."""
        if not edit.label:
            middle = replace(edit, onset_s=edit.onset_s + edit.duration_s / 2, duration_s=0)
            there = (phase for phase in self.phases if _overlap(phase, middle))
            return sorted(there, key=lambda phase: phase.duration_s)[:1]
        own = self._labelled(edit.label)
        has_no_time = edit.onset_s == edit.end_s == 0
        return [event for event in own if has_no_time or _overlap(event, edit)]

    def _remove_phase(self, edit: Edit) -> tuple[bool, str]:
        if not (old := self._named(edit)):
            return False, self._no_phase(edit)
        self._replace(old)
        return True, f"{old[0].label!r} {' and '.join(map(_times, old))} removed"

    def _no_phase(self, edit: Edit) -> str:
        if edit.label and not self._labelled(edit.label):
            known = ", ".join(dict.fromkeys(repr(phase.label) for phase in self.phases))
            return f"there is no such phase{f', only {known}' if known else ''}"
        return "that phase lies elsewhere" if edit.label else "no phase lies there"

    def _set_strain(self, edit: Edit) -> tuple[bool, str]:
        new = Event(onset_s=edit.onset_s, duration_s=edit.duration_s, label="strain")
        old = [e for e in (*self.events, *self.strains) if labels.is_strain(e) and _overlap(e, new)]
        self.strains = tuple(strain for strain in self.strains if strain not in old)
        if own := [event for event in old if event in self.events]:  # which may be a phase too
            self._replace(own, replace(new, label=own[0].label))
        else:
            self.strains += (new,)
        return True, f"replaces the strain {_times(old[0])}" if old else "strain timed"

    def _choose_baseline(self, edit: Edit) -> tuple[bool, str]:
        if not edit.duration_s:
            if not (chosen := [event for event in self._named(edit) if event in self.phases]):
                return False, self._no_phase(edit)
            self.baseline = (*self.baseline, *chosen)
            return True, f"{chosen[0].label!r} {' and '.join(map(_times, chosen))} stands for rest"
        # The stretch becomes a phase, so that every figure of rest is of the same beats.
        akin = (
            phase.label
            for phase in sorted(self.phases, key=lambda phase: -_shared_s(phase, edit))
            if _shared_s(phase, edit)
            > max(edit.duration_s, 0 if labels.is_rest(phase.label) else phase.duration_s) / 2
        )
        edit = replace(edit, label=edit.label or next(akin, "baseline"))
        matched, outcome = self._set_phase(edit)
        if matched:
            self.baseline = (*self.baseline, self._as_event(edit))
            outcome = f"stands for rest, as {self.baseline[-1].label!r}: {outcome}"
        return matched, outcome


def _first_few(texts: list[str], others: str) -> list[str]:
    more = len(texts) - _MOST_LISTED
    return [*texts[:_MOST_LISTED], f"{more} {others}"] if more > 1 else texts


def _about_unmatched(record: AppliedEdit) -> str:
    edit = record.edit
    what = f"{edit.action} {edit.label!r}" if edit.label else edit.action
    nothing = "nothing that it can change" if edit.action == "restore" else "nothing"
    return (
        f"The edit {what} at {edit.onset_s:g} s matches {nothing}: {record.outcome}. Correct it, "
        "or remove it."
    )


def _about_overlaps(phases: Sequence[Event]) -> Iterator[str]:
    latest: dict[str, Event] = {}
    for phase in sorted(phases, key=lambda phase: phase.onset_s):
        earlier = latest.setdefault(label_key(phase.label), phase)
        if earlier is not phase and _overlap(earlier, phase):
            yield (
                f"The phase {phase.label!r} is given twice, {_times(earlier)} and {_times(phase)}, "
                "which overlap. The beats of both count. To keep one, give it in an edits file "
                "with the action phase."
            )
        latest[label_key(phase.label)] = max(earlier, phase, key=lambda each: each.end_s)


def _shared_s(one: Event | Edit, other: Event | Edit) -> float:
    return min(one.end_s, other.end_s) - max(one.onset_s, other.onset_s)


def _overlap(one: Event | Edit, other: Event | Edit) -> bool:
    """Stretches that only touch do not overlap, and a moment belongs to the one that it starts."""
    short, long = sorted((one, other), key=lambda each: each.duration_s)
    if short.duration_s:
        return _shared_s(one, other) > min(_ROUNDING_S, short.duration_s / 2)
    since_s = short.onset_s - long.onset_s + _ROUNDING_S
    return 0 <= since_s < max(long.duration_s, 2 * _ROUNDING_S)


def _times(event: Event) -> str:
    start, end = (f"{round(time_s, 1):g}" for time_s in (event.onset_s, event.end_s))
    return f"from {start} to {end} s" if event.duration_s else f"at {start} s"


def _count(number: int, thing: str) -> str:
    return f"{number or 'no'} {thing}{'s' * (number != 1)}"


def _beats_at(edit: Edit, upstroke_s: Floats, r_peak_s: Floats, stop_s: Floats) -> Ints:
    """Those that rise in the stretch, or else the one beat at its time."""
    rows = np.arange(*np.searchsorted(upstroke_s, (edit.onset_s, edit.end_s)))
    if len(rows) or not len(upstroke_s):
        return rows
    time_s = edit.onset_s + edit.duration_s / 2
    row = int(np.searchsorted(upstroke_s - _BEFORE_UPSTROKE_S - _ROUNDING_S, time_s, "right")) - 1
    # An R peak comes before its pulse, while the last one still falls.
    if np.abs(r_peak_s[row + 1 : row + 2] - time_s).min(initial=np.inf) <= _ROUNDING_S:
        return np.array([row + 1])
    return np.array([row] if row >= 0 and time_s < stop_s[row] else [], dtype=np.int64)


def _about_restored(reasons: Labels, overruled: Labels) -> tuple[bool, str, int]:
    were = overruled[(reasons == "") & (overruled != "")]
    # A beat without a sound pulse stays rejected, but its place in the rhythm is restored.
    timed = (reasons != "") & (overruled == "ectopic")
    left = reasons[(reasons != "") & ~timed]
    said = []
    if len(were):
        said.append(f"{_count(len(were), 'beat')} restored ({', '.join(dict.fromkeys(were))})")
    if count := int(timed.sum()):
        said.append(
            f"{_count(count, 'beat')} no longer ectopic, so the intervals on either side can enter "
            f"the heart rate variability, but still rejected, since {_why(reasons[timed])}"
        )
    if len(left):
        said.append(f"{_count(len(left), 'beat')} cannot be restored, since {_why(left)}")
    count += len(were)
    matched = bool(count or not len(left) or "rejected" in left)
    return matched, "; ".join(said) or f"{_count(len(reasons), 'beat')} accepted anyway", count


def _why(reasons: Labels) -> str:
    return " or ".join(_UNRESTORABLE.get(reason, reason) for reason in dict.fromkeys(reasons))


def _nearest_r_peak(found: Detected, time_s: float) -> Bools:
    away_s = np.nan_to_num(np.abs(found.r_peak_s - time_s), nan=np.inf)
    return np.asarray((away_s == away_s.min(initial=np.inf)) & (away_s <= _SAME_PEAK_S))


def _without(found: Detected, rows: Bools, upstrokes_s: Floats) -> Detected:
    """A beat whose pulse was found by itself outlives its R peak."""
    r_peak_s, likeness = np.where(rows, np.nan, (found.r_peak_s, found.likeness))
    found = replace(found, r_peak_s=r_peak_s, likeness=likeness, by_hand=found.by_hand & ~rows)
    return found[~rows | np.isin(found.upstroke_s, upstrokes_s)]


def _remove_r_peaks(found: Detected, edit: Edit, upstrokes_s: Floats) -> tuple[Detected, bool, str]:
    rows = (found.r_peak_s >= edit.onset_s) & (found.r_peak_s < edit.end_s)
    if not (rows.any() or (rows := _nearest_r_peak(found, edit.onset_s)).any()):
        return found, False, f"no R peak lies within {_SAME_PEAK_S:g} s"
    left = _without(found, rows, upstrokes_s)
    outcome = f"{_count(int(rows.sum()), 'R peak')} removed"
    if stay := int(rows.sum()) - len(found.upstroke_s) + len(left.upstroke_s):
        outcome += f"; the pulse still gives {_count(stay, 'beat')} there"
    return left, True, outcome


def _place_r_peak(
    found: Detected, edit: Edit, time_s: float, pulse: Pulse, upstrokes_s: Floats
) -> tuple[Detected, bool, str]:
    """It goes to the beat whose pulse follows it as others do, or else makes a new beat."""
    delays_s = rhythm.local_median(found.upstroke_s - found.r_peak_s, 15)
    if np.isnan(delays_s).all():
        return found, False, "no R peak is left to tell which pulse is its own"
    due_s = np.array([time_s + np.interp(time_s, found.upstroke_s, delays_s)])
    old_s = found.r_peak_s[_nearest_r_peak(found, edit.onset_s)]
    if edit.action == "move_r_peak" and not len(old_s):
        return found, False, f"no R peak lies within {_SAME_PEAK_S:g} s"
    if len(old_s) and abs(time_s - old_s[0]) > _SAME_PEAK_S:
        found = _without(found, found.r_peak_s == old_s[0], upstrokes_s)
    own = np.flatnonzero(_nearest_r_peak(found, time_s))
    row = int(own[0] if len(own) else rhythm.nearest(found.upstroke_s, due_s, _SAME_PEAK_S)[0])
    if row < 0:
        weak_s, size = pulse.upstrokes_near(due_s, 0.08)
        has_pulse = bool(size[0] > WEAKEST_PULSE)
        upstroke_s = float((weak_s if has_pulse else due_s)[0])
        row = int(np.searchsorted(found.upstroke_s, upstroke_s))
        found = found.with_beat(row, upstroke_s, has_pulse)
    old_s = np.r_[old_s, found.r_peak_s[row]]
    here = np.arange(len(found.upstroke_s)) == row
    found = replace(
        found, r_peak_s=np.where(here, time_s, found.r_peak_s), by_hand=found.by_hand | here
    )
    if np.isnan(old_s[0]):
        return found, True, "R peak added"
    return found, True, f"R peak moved by {1000 * (time_s - old_s[0]):+.0f} ms"
