"""What the user should be told about a study as a whole, in plain words."""

from collections.abc import Iterator, Mapping
from pathlib import PurePosixPath

import pandas as pd

from cuffwave.formats.folders import Recording
from cuffwave.sysid.study.design import FACTORS, Design, some
from cuffwave.sysid.study.design_file import spelling_key
from cuffwave.sysid.study.statistics import FEWEST_SUBJECTS
from cuffwave.sysid.study.table import swapped
from cuffwave.sysid.study.task import Digest

_FEW_SUBJECTS = 6  # with fewer, not even agreement in sign of all of them reaches 5 %


def about_files(design: Design, digests: Mapping[Recording, Digest]) -> Iterator[str]:
    if lone := [path.name for path in design.skipped if path.name.endswith("_events.tsv")]:
        yield (
            f"No recording goes with {some(lone)}, so those events are not used. The events of "
            "NAME.edf must be called NAME_events.tsv."
        )
    if design.table is not None:
        yield from _about_codes(design.table["subject"], digests)
        return
    uncoded = [r.person for r, digest in digests.items() if not digest.subject]
    if namesakes := [name for name in uncoded if name != PurePosixPath(name).name]:
        yield (
            f"{some(namesakes)}: files of one name in different folders count as different "
            "subjects. If they are one person's, the tests overstate the evidence: give them a "
            "code in a design, or with `cuffwave import --subject`."
        )
    # One subject in all is told of with the tests.
    if len(set(uncoded)) > 1 and (joined := [name for name in uncoded if uncoded.count(name) > 1]):
        yield (
            f"{some(joined)}: files without a subject code count as one subject's if their names "
            "agree up to a word such as run2. If that is wrong, give them codes in a design, "
            "or with `cuffwave import --subject`."
        )


def _about_codes(subjects: pd.Series, digests: Mapping[Recording, Digest]) -> Iterator[str]:
    """A design may give new codes. One that swaps those of the files has slipped by a row."""
    keys = subjects.map(spelling_key)
    for recording, digest in digests.items():
        if spelling_key(digest.subject) in set(keys) - {keys[recording.name]}:
            yield (
                f"{recording.name} was saved as subject {digest.subject!r}, but the design gives "
                f"it to {subjects[recording.name]!r}. The design counts, so check its row."
            )


def about_pooling(table: pd.DataFrame, *, has_own_distances: bool) -> Iterator[str]:
    copies, table = table[table["copy_of"] != ""], table[table["copy_of"] == ""]
    if len(copies):
        pairs = copies["recording"] + " (as " + copies["copy_of"] + ")"
        yield (
            f"The same samples are in more than one file: {some(pairs)}. Copies are in the table, "
            "but in no test or mean."
        )
    if (left_out := swapped(table)).any():
        yield (
            f"The channels of {some(table.loc[left_out, 'recording'])} look swapped, which would "
            "reverse the changes. They are left out of the artery's tests and the mean surfaces."
        )
    modelled = table[table["fit_rate_hz"].notna() & ~left_out]
    if modelled["distal_leads"].any():
        yield (
            "The distal pulse comes first in every recording. Unless an instrument delays the "
            "proximal one, the channels are swapped and the artery's changes are reversed."
        )
    elif modelled["instrument_delay"].any():
        yield (
            f"The transit times of {some(modelled['recording'][modelled['instrument_delay']])} "
            "include an instrument's delay. Compare their changes, not their size."
        )
    if modelled["sensors"].nunique() > 1:
        yield (
            f"The recordings come from different sensors ({some(modelled['sensors'])}). Gains are "
            "pooled only as shares of their own rest, but a sensor also shapes the response, so "
            "the means mix unlike things. Consider a study for each kind."
        )
    if modelled["fit_rate_hz"].round().nunique() > 1:
        rates = some(f"{rate_hz:.0f} Hz" for rate_hz in modelled["fit_rate_hz"])
        yield f"The models have different rates ({rates}). Give one --fit-rate that suits all."
    if len(modelled) and len(single := table[table["fit_rate_hz"].isna()]):
        yield f"There is no distal pulse in {some(single['recording'])}, so no artery to model."
    if table["pwv_m_s"].notna().any() and table["subject"].nunique() > 1 and not has_own_distances:
        yield "Pulse wave velocity takes one distance for all subjects, whatever their size."
    varied = table[table["rmssd_ms"].notna()]
    if varied["has_ecg"].nunique() > 1:
        yield (
            f"There is no ECG in {some(varied.loc[~varied['has_ecg'], 'recording'])}. Intervals "
            "from the pulse raise RMSSD, HF power and most baroreflex measures, so those are not "
            "comparable with the other recordings'."
        )


def about_tests(table: pd.DataFrame, tests: pd.DataFrame) -> Iterator[str]:
    if len(tests) and (pooled := [f"{name}s" for name in FACTORS if table[name].nunique() > 1]):
        yield (
            f"The changes from rest in tests.csv pool all {' and '.join(pooled)}, and may hold for "
            f"none of them. The comparison of the {' and '.join(pooled)} is in effects.csv."
        )
    references = tests.groupby("phase")["against"].nunique()
    if len(split := references.index[references > 1]):
        yield (
            f"The recordings compare {some(map(repr, split))} with differently named phases, and "
            "each comparison is tested apart. Give rest one label in all of them."
        )
    subjects = table["subject"].nunique()
    if subjects == 1 and (recordings := table["recording"].nunique()) > 1:
        yield (
            f"All {recordings} recordings are of one subject, {table['subject'].iloc[0]!r}, and "
            "say nothing of others. If that is wrong, recode them with `cuffwave import --subject`."
        )
    if tests.empty:
        return
    if (most := tests["subjects"].max()) < FEWEST_SUBJECTS:
        yield f"Nothing is tested: that takes {FEWEST_SUBJECTS} subjects with the same phases."
    elif most < _FEW_SUBJECTS:
        yield (
            f"With {most} subjects the tests miss all but large changes, and rest on a normal "
            "distribution that so few cannot confirm."
        )
