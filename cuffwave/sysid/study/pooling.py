"""What a study pools from its recordings, and the account of what it leaves out."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from cuffwave.formats.folders import Recording
from cuffwave.sysid.artery.surrogates import FEWEST_BEATS
from cuffwave.sysid.result import build_table
from cuffwave.sysid.study.design import FACTORS
from cuffwave.sysid.study.measures import BY_COLUMN, MEASURES, columns_of
from cuffwave.sysid.study.rows import BEAT_COLUMNS, WHOLE_RECORDING, Row
from cuffwave.sysid.study.table import phase_spellings, swapped
from cuffwave.sysid.study.task import Digest

EXCLUSION_COLUMNS = ("recording", "phase", "what", "why", "beats", "seconds", "measures")
_ARTERIAL = [column for column, measure in BY_COLUMN.items() if measure.is_arterial]
_WITH_DELAY = [
    *("transit_ms", "transit_raw_ms", "foot_to_foot_ms", "tube_transit_ms", "distal_arrival_ms")
]


def pool_measures(table: pd.DataFrame, design: pd.DataFrame) -> tuple[pd.DataFrame, list[Row]]:
    """A row for each value that may be compared with other recordings', and those that may not."""
    table = table[table["copy_of"] == ""].copy()
    withheld: list[Row] = []
    for rows, columns, why in _incomparable(table):
        lost = table.loc[rows].melt(["recording", "phase"], columns, "column").dropna()
        withheld += [
            {"recording": name, "phase": phase, "measure": BY_COLUMN[column].key, "why": why}
            for name, phase, column, _ in lost.itertuples(index=False)
        ]
        table.loc[rows, columns] = np.nan
    # Beats between phases are no condition of the experiment, unless they stand for rest.
    has_phases = (table["phase"] != "").groupby(table["recording"]).transform("any")
    is_compared = table[columns_of("change")].notna().any(axis=1) & (table["against"] == "")
    is_rest = is_compared.groupby(table["recording"]).transform("any")
    levels = [column for column in columns_of("level") if column != WHOLE_RECORDING]
    table.loc[(table["phase"] == "") & has_phases & ~is_rest, levels] = np.nan

    long = table.melt(["recording", "phase"], list(BY_COLUMN), "column").dropna(subset="value")
    long.loc[long["column"] == WHOLE_RECORDING, "phase"] = ""
    long = long.groupby(["column", "phase", "recording"], sort=False)["value"].mean().reset_index()
    described = [BY_COLUMN[column] for column in long["column"]]
    measures = design.set_index("recording").loc[long["recording"]].reset_index()
    measures = measures.assign(
        phase=long["phase"],
        measure=pd.Series([each.key for each in described], dtype="str"),
        value=long["value"].astype(float),
        family=pd.Series([each.family for each in described], dtype="str"),
        floor=np.array([each.floor for each in described]),
    )
    return measures, withheld


def _incomparable(table: pd.DataFrame) -> Iterator[tuple[pd.Series, list[str], str]]:
    reversed_ = swapped(table)
    yield reversed_, _ARTERIAL, "The channels look swapped."
    yield (
        table["accepted"] < FEWEST_BEATS,
        [
            c
            for c in columns_of("level")
            if "autonomic" not in BY_COLUMN[c].family and c != WHOLE_RECORDING
        ],
        f"The phase has fewer than {FEWEST_BEATS} accepted beats.",
    )
    modelled = table["fit_rate_hz"].notna() & ~reversed_
    if not table.loc[modelled, "instrument_delay"].all():
        why = "It includes an instrument's delay, which other recordings do not."
        yield table["instrument_delay"], _WITH_DELAY, why
    if table.loc[modelled, "sensors"].nunique() > 1:
        yield modelled, ["peak_gain"], "The recordings' sensors have different units."


def pool_beats(
    digests: Mapping[Recording, Digest], table: pd.DataFrame, design: pd.DataFrame
) -> pd.DataFrame:
    """Every beat but those of copies. Swapped channels leave the artery's columns empty."""
    table = table[table["copy_of"] == ""]
    kept = set(table["recording"])
    parts = {r.name: pd.DataFrame(each.beats) for r, each in digests.items() if r.name in kept}
    stored = pd.concat(parts.values(), ignore_index=True)
    names = np.repeat(list(parts), [len(part) for part in parts.values()])
    who = design.set_index("recording", drop=False).loc[names, ["recording", "subject", *FACTORS]]
    beats = pd.concat(
        [who.reset_index(drop=True), build_table(stored), stored[list(BEAT_COLUMNS)]], axis=1
    )
    beats["phase"] = beats["phase"].map(phase_spellings(digests.values()))
    arterial = [column for column in (*_ARTERIAL, "transit_smooth_ms") if column in beats]
    beats.loc[beats["recording"].isin(table.loc[swapped(table), "recording"]), arterial] = np.nan
    return beats


def list_exclusions(
    digests: Mapping[Recording, Digest],
    table: pd.DataFrame,
    beats: pd.DataFrame,
    withheld: list[Row],
    left_out: Mapping[str, str],
) -> pd.DataFrame:
    """Whole recordings first; then each recording's edits, rejected beats and withheld measures."""
    whole = [{"recording": name, "why": why} for name, why in left_out.items()]
    copies = table[table["copy_of"] != ""].groupby(["recording", "copy_of"], sort=False)["beats"]
    whole += [
        {"recording": name, "why": f"It has the same samples as {first}.", "beats": count}
        for (name, first), count in copies.sum().items()
    ]
    phases, order = phase_spellings(digests.values()), beats["recording"].unique()
    own = {r.name: digest for r, digest in digests.items()}

    def gather(name: str) -> list[Row]:
        return [
            row | {"recording": recording, "phase": phases.get(row["phase"], row["phase"])}
            for recording in order
            for row in getattr(own[recording], name)
        ]

    keys = ["recording", "phase", "why"]
    rejected = beats[~beats["accepted"]].rename(columns={"reject_reason": "why"})
    lost = pd.DataFrame([*gather("withheld"), *withheld], columns=[*keys, "measure"])
    parts = {
        "recording": pd.DataFrame(whole),
        "edit": pd.DataFrame(gather("edits")),
        "beats": rejected.groupby(keys, sort=False)["duration_s"]
        .agg(beats="size", seconds=lambda lengths_s: lengths_s.sum(min_count=1))
        .reset_index(),
        "measures": lost.groupby(keys, sort=False)["measure"]
        .agg(measures=lambda found: ", ".join(key for key in MEASURES if key in set(found)))
        .reset_index(),
    }
    rows = [row | {"what": what} for what, part in parts.items() for row in part.to_dict("records")]
    place = {name: n for n, name in enumerate(order)}
    rows.sort(key=lambda row: place.get(row["recording"], -1))
    texts = dict.fromkeys(("recording", "phase", "what", "why", "measures"), "")
    exclusions = pd.DataFrame([texts | row for row in rows], columns=EXCLUSION_COLUMNS)
    return exclusions.astype(dict.fromkeys(texts, "str") | {"beats": "Int64", "seconds": float})
