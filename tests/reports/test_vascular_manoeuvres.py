"""What the report says and draws of the manoeuvres."""

import pytest

from cuffwave.reports.page import Figure, Fold, Table
from cuffwave.reports.vascular.manoeuvres import manoeuvre_blocks, manoeuvre_sentences
from cuffwave.simulation import simulate
from cuffwave.sysid import analyse


def analysed(phases):
    return analyse(simulate(phases, rate_hz=125).session)


def test_every_manoeuvre_is_listed_and_the_first_are_drawn():
    strains = [("rest", 45), ("valsalva", 15)] * 4
    analysis = analysed([*strains, ("rest", 90), ("cold_pressor", 40), ("recovery", 20)])
    blocks = manoeuvre_blocks(analysis)
    tables = [block for block in blocks if isinstance(block, Table)]
    unfolded = [
        b for block in blocks for b in (block.blocks if isinstance(block, Fold) else [block])
    ]
    drawn = [block for block in unfolded if isinstance(block, Figure)]
    assert [len(table.rows) for table in tables] == [4, 4, 3]
    assert all(len(row) == len(table.header) for table in tables for row in table.rows)
    assert [float(row[1]) for row in tables[0].rows] == pytest.approx([45, 105, 165, 225], abs=1.5)
    assert [f.name for f in drawn] == ["valsalva-1", "valsalva-2", "valsalva-3", "cold-pressor-1"]

    traces = {trace["name"]: trace for trace in drawn[0].traces}
    assert traces["phase"]["text"] == ["I", "II early", "II late", "III", "IV"]
    rates_bpm = [traces[f"{name} interval"]["y"][0] for name in ("shortest", "longest")]
    assert f"{rates_bpm[0] / rates_bpm[1]:.2f}" == tables[0].rows[0][6]
    first, second = manoeuvre_sentences(analysis)
    assert first.startswith("There are 4 Valsalva manoeuvres. Their median ratio is 2.")
    assert second.startswith("The cold pressor test changed systolic pressure by +")


def test_a_short_rest_has_nothing_to_say():
    analysis = analysed([("rest", 20)])
    assert manoeuvre_blocks(analysis) == manoeuvre_sentences(analysis) == []
