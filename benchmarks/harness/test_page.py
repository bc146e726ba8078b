from pathlib import Path

from benchmarks.__main__ import topic_names
from benchmarks.harness.table import HEADER, Row, at_least, principal, renewed


def test_a_run_replaces_its_own_tables_and_keeps_the_prose():
    def page(machine, first):
        table = f"{HEADER}\n{first}\n"
        return f"Machine: {machine}\n\n`ONLY=a`. Why.\n\n{table}\n`ONLY=ab`.\n\n{HEADER}\n| old |\n"

    row = at_least("Speed", 2, 3, "{} ×")
    assert renewed(page("old", "| x |\n| y |"), "Machine: new", {"a": [row]}) == page(
        "new", "| Speed | 2 × | ≥ 3 ×, **missed** |"
    )
    assert renewed("", "", {"b": [Row("New", "1")]}).endswith("| New | 1 |  |\n")


def test_details_stay_off_the_page_unless_they_miss():
    rows = [at_least(f"Subject {n}", n, 2, "{}") for n in (1, 2)] + [Row("All", "1.5")]
    assert principal(rows, ["^Subject"]) == [rows[0], rows[2]]


def test_every_topic_has_its_place_on_the_page():
    page = (Path(__file__).parents[2] / "docs" / "benchmarks.md").read_text("utf-8")
    assert [name for name in topic_names() if f"\n`ONLY={name}`" not in page] == []
