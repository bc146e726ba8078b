"""The rows of all recordings as one table, and the part of it that may be averaged."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from cuffwave.formats.folders import Recording
from cuffwave.sysid.study.design import FACTORS, Design
from cuffwave.sysid.study.design_file import first_spellings
from cuffwave.sysid.study.measures import BY_COLUMN
from cuffwave.sysid.study.rows import CHANGES, COLUMNS, MANOEUVRES
from cuffwave.sysid.study.task import Digest


def design_table(design: Design, digests: Mapping[Recording, Digest]) -> pd.DataFrame:
    """A row for each recording that worked. Without a design file, all are of one group."""
    names = pd.Index([recording.name for recording in digests], name="recording")
    if design.table is not None:
        return design.table.reindex(names).reset_index()
    codes = [digest.subject or recording.person for recording, digest in digests.items()]
    subjects = first_spellings(codes, str.casefold)
    level = pd.Categorical([""] * len(codes), ordered=True)
    columns = {"subject": [subjects[code] for code in codes]} | dict.fromkeys(FACTORS, level)
    return pd.DataFrame(columns, index=names).reset_index()


def table_of(digests: Mapping[Recording, Digest], design: pd.DataFrame) -> pd.DataFrame:
    phases = phase_spellings(digests.values())
    who = design.set_index("recording")[["subject", *FACTORS]].to_dict("index")
    # Of a file and the session imported from it, the one with a code and phases is to count.
    originals: dict[str, str] = {}
    for recording in sorted(digests, key=lambda r: (-len(digests[r].rows), not digests[r].subject)):
        originals.setdefault(digests[recording].signals, recording.name)
    copy_of = {r: first for r, d in digests.items() if (first := originals[d.signals]) != r.name}
    table = pd.DataFrame(
        row
        | who[recording.name]
        | {"recording": recording.name}
        | {name: phases[row[name]] for name in ("phase", "against") if name in row}
        | {"copy_of": copy_of.get(recording, "")}
        for recording, digest in digests.items()
        for row in digest.rows
    ).reindex(columns=COLUMNS)
    table["against"] = table["against"].astype(object).fillna("").astype("str")
    table = table.astype(design.dtypes[list(FACTORS)].to_dict())
    return table.sort_values("subject", kind="stable", ignore_index=True)


def phase_spellings(digests: Iterable[Digest]) -> dict[str, str]:
    """Labels such as `Cold pressor` and `cold_pressor` are one phase, spelt as it first was."""
    labels = ["", *(row["phase"] for digest in digests for row in digest.rows)]
    return first_spellings(labels)


def pooled(table: pd.DataFrame) -> pd.DataFrame:
    """Without copies, and without the arterial changes of recordings that look swapped."""
    kept = table[table["copy_of"] == ""].copy()
    kept.loc[swapped(kept), [name for name in CHANGES if BY_COLUMN[name].is_arterial]] = np.nan
    return kept


def swapped(table: pd.DataFrame) -> pd.Series:
    """The rows whose distal pulse leads, unless it always does, which an instrument can cause."""
    leads = table["distal_leads"]
    return leads & (not leads[table["fit_rate_hz"].notna()].all())


def by_subject(table: pd.DataFrame) -> pd.DataFrame:
    """Each subject's figures of the manoeuvres, as the mean of their recordings."""
    recordings = table.groupby(["subject", "recording"])[MANOEUVRES].mean()
    return recordings.groupby("subject").mean()


def manoeuvres_of(table: pd.DataFrame) -> pd.DataFrame:
    """The mean and spread across subjects of each figure that any of them has."""
    found = by_subject(table).agg(["count", "mean", "std", "min", "max"]).T
    found = found.rename(columns={"count": "subjects", "std": "sd"}).astype({"subjects": int})
    return found[found["subjects"] > 0].rename_axis("measure").reset_index()
