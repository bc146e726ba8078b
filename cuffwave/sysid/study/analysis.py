"""From files and folders to a study."""

import inspect
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, cast

import pandas as pd

from cuffwave._errors import InputError
from cuffwave._notebook import card
from cuffwave._numerics import parallel_map
from cuffwave._people import short_names
from cuffwave.formats import AnyPath, Hints
from cuffwave.formats.folders import Recording
from cuffwave.formats.labels import Labelling
from cuffwave.sysid.account import Account
from cuffwave.sysid.analysis import Progress, analyse
from cuffwave.sysid.study import diagnostics
from cuffwave.sysid.study.design import FACTORS, HINTS, Design, resolve_design
from cuffwave.sysid.study.design_file import read_design_file
from cuffwave.sysid.study.effects import estimate_effects
from cuffwave.sysid.study.matching import search_folders
from cuffwave.sysid.study.pooling import list_exclusions, pool_beats, pool_measures
from cuffwave.sysid.study.statistics import run_tests
from cuffwave.sysid.study.surfaces import MeanSurface, Surface, average_surfaces
from cuffwave.sysid.study.table import (
    design_table,
    manoeuvres_of,
    phase_spellings,
    pooled,
    swapped,
    table_of,
)
from cuffwave.sysid.study.task import Cache, Digest, Reporter, Task, attempt
from cuffwave.sysid.study.workers import require_usable, workers_for

_DIED = "The process that analysed it died. Check that the file is sound and fits in memory."
_MOST_CAUSES = 5


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Study:
    """Many recordings, with their changes from rest and the comparison of groups and visits.

    Each table is as in the report's file of that name, whose ``dictionary.csv`` explains the
    columns.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each recording and phase, as in ``study.csv``.
    tests : pandas.DataFrame
        Each change from rest, tested across all subjects.
    effects : pandas.DataFrame
        Group, visit and their interaction, from linear mixed models with Holm's correction.
    reliability : pandas.DataFrame
        Test-retest reliability, as ICC(3,1), for each measure and phase.
    measures : pandas.DataFrame
        The values that are compared: a row for each recording, phase and measure.
    design : pandas.DataFrame
        The subject, group, visit and covariates of each recording that was analysed.
    covariates : tuple of str
        The columns of `design` that the effects are adjusted for.
    beats : pandas.DataFrame
        The beats of all recordings.
    manoeuvres : pandas.DataFrame
        Each figure of the manoeuvres, across subjects.
    surfaces : mapping of str
        The mean impulse responses by phase. Each has `impulse` and `change`, of shape
        (n_times, n_lags), over `time_s` and `lag_s`.
    exclusions : pandas.DataFrame
        What was left out, and why.
    failures : mapping of str to str
        Why a recording could not be analysed, by its name.
    warnings : tuple of str
        About the study as a whole.

    Examples
    --------
    >>> import cuffwave
    >>> _ = cuffwave.write(cuffwave.simulation.simulate([("rest", 20)]).session, "s01.h5")
    >>> study = cuffwave.sysid.analyse_study("s01.h5")
    >>> study.table[["recording", "phase"]].to_numpy().tolist()
    [['s01.h5', 'rest']]
    """

    table: pd.DataFrame = field(repr=False)  # a row for each recording and phase
    tests: pd.DataFrame = field(repr=False)  # a row for each phase and measure
    manoeuvres: pd.DataFrame = field(repr=False)  # a row for each figure, across subjects
    surfaces: Mapping[str, MeanSurface] = field(repr=False)  # by phase; a repeat is "rest (2)"
    warnings: tuple[str, ...]  # about the study as a whole
    recording_warnings: Mapping[str, tuple[str, ...]] = field(repr=False)  # of all that worked
    failures: Mapping[str, str]  # why, by the recording's name
    skipped: tuple[str, ...] = field(repr=False)  # files that were taken for no recording
    paths: Mapping[str, Path] = field(repr=False)  # of all recordings, by name
    reused: int  # recordings whose results came from the cache
    settings: Mapping[str, Any]  # as given
    inputs: tuple[Path, ...] = field(default=(), repr=False)  # the files that were read
    design: pd.DataFrame = field(repr=False)  # a row for each recording that worked
    design_file: Path | None
    covariates: tuple[str, ...]  # the columns of `design` that the effects are adjusted for
    measures: pd.DataFrame = field(repr=False)  # a row for each recording, phase and measure
    effects: pd.DataFrame = field(repr=False)  # a row for each comparison of groups or visits
    reliability: pd.DataFrame = field(repr=False)  # a row for each phase and measure
    beats: pd.DataFrame = field(repr=False)  # of all recordings
    exclusions: pd.DataFrame = field(repr=False)  # what was left out, and why
    group_surfaces: Mapping[str, Mapping[str, MeanSurface]] = field(repr=False)  # then by phase
    reports: Mapping[str, bytes] = field(repr=False)  # what `report` gave, by recording
    accounts: Mapping[str, Account] = field(repr=False)  # what was done to each recording

    @property
    def is_split(self) -> bool:
        """Whether it has several groups or visits, which `tests` pools and `effects` compares."""
        return any(self.design[name].nunique() > 1 for name in FACTORS)

    def _repr_html_(self) -> str:
        rows, what = (self.effects, "contrast") if self.is_split else (self.tests, "against")
        size = "estimate" if self.is_split else "change"
        found = rows.sort_values("p_value", kind="stable")
        return card(
            f"A study of {len(self.design)} recordings",
            {"Subjects": self.design["subject"].nunique(), "Failed": tuple(self.failures)},
            {
                "Tests, by their corrected p": found[
                    ["measure", "phase", what, size, "low", "high", "p_value", "verdict"]
                ]
            },
            self.warnings,
        )


def analyse_study(
    files: AnyPath | Iterable[AnyPath] | None = None,
    *,
    design: AnyPath | None = None,
    covariates: str | Sequence[str] | None = None,
    cache: AnyPath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    rate_hz: float | None = None,
    hints: dict[str, Any] | None = None,
    report: Reporter | None = None,
    progress: Progress | None = None,
    **choices: Any,
) -> Study:
    """Analyse many recordings, test their changes from rest, and compare groups and visits.

    Parameters
    ----------
    files : path or iterable of paths, optional
        Recordings, and folders to search. A design needs none.
    design : path, optional
        A table that gives each recording its subject, group, visit, covariates and channels, or
        the participants.tsv of a BIDS data set. docs/reference/study-report.md describes it.
    covariates : sequence of str, optional
        The design's columns that the effects are adjusted for. By default those that are sound,
        if there are enough subjects; `Study.covariates` says which.
    cache : path, optional
        A folder in which each recording's results are kept for the next call.
    jobs : int, optional
        The number of cores to use. By default all.
    scheduler : str, optional
        The address of a Dask scheduler that is to do the work.
    rate_hz, hints : optional
        The keywords of `cuffwave.read`, where the design gives none.
    report : callable, optional
        Makes bytes of each recording's `Analysis`, for `Study.reports`. It runs in the workers,
        so it must be a function of a module.
    progress : callable, optional
        Is called with the current step and the fraction done.
    **choices
        The keywords of `analyse`, where the design gives none. Each recording's own file of
        edits is obeyed.

    Returns
    -------
    Study
        A recording that fails is listed in its `failures`.

    Raises
    ------
    InputError
        If the design has a fault, or no recording could be analysed.

    Examples
    --------
    >>> import cuffwave
    >>> from cuffwave.simulation import Physiology, simulate
    >>> rows = ["recording,subject,group"]
    >>> for n, transit_ms in enumerate([30, 31, 24, 25]):
    ...     subject = simulate([("rest", 20)], seed=n, physiology=Physiology(transit_ms=transit_ms))
    ...     _ = cuffwave.write(subject.session, f"s{n}.h5")
    ...     rows.append(f"s{n}.h5,s{n},{'control' if n < 2 else 'patient'}")
    >>> with open("design.csv", "w") as file:
    ...     print(*rows, sep="\\n", file=file)
    >>> effects = analyse_study(design="design.csv", jobs=1).effects.set_index("measure")
    >>> round(effects.loc["transit_ms_level", "estimate"])
    -6
    """
    inspect.signature(analyse).bind(None, **choices)  # a misspelt keyword is no file's fault
    if choices.get("edits"):
        raise InputError(
            "Edits belong to one recording. Save each recording's as NAME_edits.tsv beside it."
        )
    require_usable(jobs, scheduler)
    plan = plan_study(files, design, covariates, hints)
    tasks = [_task(each, plan, rate_hz, hints or {}, choices, report) for each in plan.recordings]
    progress = progress or (lambda step, done: None)
    store = None if cache is None else Cache(Path(cache))
    outcomes, reused = _outcomes(tasks, store, jobs, scheduler, progress)
    digests = {r: each for r, each in outcomes.items() if isinstance(each, Digest)}
    failures = {r.name: each for r, each in outcomes.items() if isinstance(each, str)}
    if not digests:
        raise InputError(_why_none(failures, on_cluster=scheduler is not None))

    progress("Comparing the subjects", 1.0)
    who = design_table(plan, digests)
    table = table_of(digests, who)
    counted = pooled(table)
    tests = run_tests(counted)
    measures, withheld = pool_measures(table, who)
    effects, reliability, doubts = estimate_effects(measures, plan.covariates)
    beats = pool_beats(digests, table, who)
    shown = counted[~swapped(counted)]
    has_own_distances = any("distance_cm" in own for own in plan.settings.values())
    return Study(
        table=table,
        tests=tests,
        manoeuvres=manoeuvres_of(counted),
        surfaces=_mean_surfaces(digests, shown),
        warnings=(
            *plan.warnings,
            *diagnostics.about_files(plan, digests),
            *diagnostics.about_pooling(table, has_own_distances=has_own_distances),
            *diagnostics.about_tests(counted, tests),
            *doubts,
        ),
        recording_warnings={r.name: tuple(digest.warnings) for r, digest in digests.items()},
        accounts={r.name: digest.account for r, digest in digests.items()},
        failures=failures,
        skipped=tuple(short_names(plan.skipped)),
        paths={recording.name: recording.path for recording in plan.recordings},
        inputs=plan.inputs(),
        reused=reused,
        settings={"rate_hz": rate_hz, **choices} | ({"hints": hints} if hints else {}),
        design=who,
        design_file=plan.file,
        covariates=plan.covariates,
        measures=measures,
        effects=effects,
        reliability=reliability,
        beats=beats,
        exclusions=list_exclusions(digests, table, beats, withheld, {**failures, **plan.left_out}),
        group_surfaces={
            group: _mean_surfaces(digests, own)
            for group, own in shown.groupby("group", observed=True)
        },
        reports={r.name: digest.report for r, digest in digests.items() if digest.report},
    )


def plan_study(
    files: AnyPath | Iterable[AnyPath] | None,
    design: AnyPath | None,
    covariates: str | Sequence[str] | None = None,
    hints: Mapping[str, Any] | None = None,
) -> Design:
    """Find and check all that `analyse_study` would, without reading a recording."""
    given = [files] if isinstance(files, str | PathLike) else [] if files is None else files
    paths, reading = [Path(file) for file in given], cast(Hints, hints or {})
    pattern = Labelling.from_hints(reading).pattern
    wanted = [covariates] if isinstance(covariates, str) else covariates
    if design is not None:
        file = read_design_file(Path(design), reading)
        return resolve_design(file, paths, covariates=wanted, pattern=pattern)
    if wanted:
        raise InputError("Covariates are columns of a design. Give one with --design FILE.")
    if files is None:
        raise InputError("Give recordings or folders that hold some, or a --design FILE.")
    found = search_folders(paths, pattern)
    if not found.recordings:
        raise InputError(
            f"There is no recording in {', '.join(map(str, paths)) or 'an empty list'}. Give "
            "sessions or recordings, or folders that hold some."
        )
    return Design(recordings=found.recordings, skipped=found.skipped)


def _task(
    recording: Recording,
    plan: Design,
    rate_hz: float | None,
    hints: Mapping[str, Any],
    choices: Mapping[str, Any],
    report: Reporter | None,
) -> Task:
    """What the design says of a recording overrules what was given for all."""
    own = dict(plan.settings.get(recording.name, {}))
    return Task(
        recording=recording,
        rate_hz=own.pop("rate_hz", rate_hz),
        hints={**hints, **{name: own.pop(name) for name in HINTS if name in own}},
        choices={**choices, **own},
        report=report,
    )


def _outcomes(
    tasks: Sequence[Task],
    cache: Cache | None,
    jobs: int | None,
    scheduler: str | None,
    progress: Progress,
) -> tuple[dict[Recording, Digest | str], int]:
    """Each recording's digest or cause of failure, in order, and how many were in the cache."""
    progress("Looking at the files", 0.0)
    keys = parallel_map(Task.fingerprint, tasks, threads=jobs)
    done: dict[int, Digest | str] = {
        n: digest for n, key in enumerate(keys) if cache and (digest := cache.load(key))
    }
    calls = {n: partial(attempt, task, keys[n]) for n, task in enumerate(tasks) if n not in done}
    if calls:
        with workers_for(len(calls), jobs, scheduler) as workers:
            progress(f"Analysed {len(done)} of {len(tasks)}", len(done) / len(tasks))
            for n, outcome in workers.run(calls):
                done[n] = outcome or _DIED
                if cache and isinstance(outcome, Digest):
                    cache.store(keys[n], outcome)
                progress(f"Analysed {len(done)} of {len(tasks)}", len(done) / len(tasks))
    return {task.recording: done[n] for n, task in enumerate(tasks)}, len(tasks) - len(calls)


def _mean_surfaces(
    digests: Mapping[Recording, Digest], rows: pd.DataFrame
) -> dict[str, MeanSurface]:
    subject_of = rows.groupby("recording")["subject"].first()
    spellings = phase_spellings(digests.values())
    phases: dict[str, dict[str, list[Surface]]] = {}
    for recording, digest in digests.items():
        repeats: Counter[str] = Counter()
        for label, surface in digest.surfaces:
            repeats[phase := spellings[label]] += 1
            if recording.name in subject_of and len(surface.change):
                name = phase if repeats[phase] == 1 else f"{phase} ({repeats[phase]})"
                subjects = phases.setdefault(name, {})
                subjects.setdefault(subject_of[recording.name], []).append(surface)
    means = {label: average_surfaces(list(subjects.values())) for label, subjects in phases.items()}
    return {label: mean for label, mean in means.items() if len(mean.time_s)}


def _why_none(failures: Mapping[str, str], *, on_cluster: bool) -> str:
    lines = [f"  {name}: {cause}" for name, cause in list(failures.items())[:_MOST_CAUSES]]
    if len(failures) > _MOST_CAUSES:
        lines.append(f"  and {len(failures) - _MOST_CAUSES} more.")
    hint = " The cluster's workers must see the files at the same paths." if on_cluster else ""
    return "\n".join([f"No recording could be analysed.{hint}", *lines])
