"""A design is checked before any recording is read, so the recordings here are stubs."""

import io

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cuffwave import InputError
from cuffwave.sysid.study.analysis import plan_study
from cuffwave.sysid.study.design import order_levels
from cuffwave.sysid.study.design_file import DesignError, read_design_file, write_design_file

PLAIN = """recording,subject,group,visit,distance_cm
a1.edf,01,patient,2,24.5
a2.edf,01,patient,1,
b1.edf,02,control,1,30
c1.edf,03,control,1,31
"""


@pytest.fixture
def plan(tmp_path):
    def plan(text, *files, stubs="a1.edf a2.edf b1.edf c1.edf", name="design.csv", **keywords):
        for stub in stubs.split():
            (tmp_path / stub).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / stub).write_text("x")
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return plan_study([tmp_path / each for each in files] or None, tmp_path / name, **keywords)

    return plan


def people(plan, count=12, covariates=None, **columns):
    table = pd.DataFrame({"subject": [f"p{n}" for n in range(count)], **columns})
    table = table.assign(recording=table.subject, group=["a", "b"] * (count // 2))
    stubs = " ".join(table.subject + ".edf")
    return plan(table.to_csv(index=False), stubs=stubs, covariates=covariates)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace(",", ";").replace("24.5", "24,5").replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        "Cold pressor study, subject list\n\n" + PLAIN.replace("\nb1", "\n,,,,\nb1") + ",,,,\n",
        PLAIN.replace(PLAIN.split()[0], "File name, Subject ID, GROUP, Session, Distance (cm)"),
        PLAIN.replace(".edf", "").replace("b1", "./B1").replace("24.5", "24.5 cm"),
        PLAIN.replace("a2.edf,01,patient,1,", "a2.edf,01,,1,n/a"),
    ],
)
def test_a_design_means_the_same_however_it_was_saved(plan, text):
    found = plan(text)
    assert found.table.to_dict("split") == {
        "index": ["a1.edf", "a2.edf", "b1.edf", "c1.edf"],
        "columns": ["subject", "group", "visit"],
        "data": [
            *(["01", "patient", "2"], ["01", "patient", "1"]),
            *(["02", "control", "1"], ["03", "control", "1"]),
        ],
    }
    assert list(found.table.group.cat.categories) == ["control", "patient"]
    assert [own.get("distance_cm") for own in found.settings.values()] == [24.5, None, 30, 31]
    assert found.warnings == ()


@pytest.mark.parametrize(
    ("old", "new", "line", "column", "words"),
    [
        ("01,patient,1", "01,control,1", 3, "group", "crossover"),
        ("b1.edf", "a1", 4, "recording", "twice"),
        ("b1.edf", "b11.edf", 4, "recording", "the nearest is b1.edf"),
        ("b1.edf,02", "b1.edf,", 4, "subject", "blank"),
        ("02,control", "02,", 4, "group", "blank"),
        ("control,1,30", "control,,30", 4, "visit", "blank"),
        (",30", ",0.3", 4, "distance_cm", "from 1 to 250 cm"),
        (",30", ",30,tall", 4, "", "6 cells under 5"),
        ("distance_cm", "distance (mm)", 1, "distance (mm)", "centimetres"),
        ("visit", "Group", 1, "group", "Two columns"),
        ("subject", "who", 0, "", "no subject column"),
    ],
)
def test_a_fault_names_its_cell(plan, old, new, line, column, words):
    with pytest.raises(DesignError, match=words) as raised:
        plan(PLAIN.replace(old, new))
    assert (raised.value.line, raised.value.column) == (line, column)
    assert (f"design.csv, line {line}:" if line else "design.csv:") in str(raised.value)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("03,control", "03,Control ", "'Control' (design.csv, line 5) is taken for 'control'"),
        ("03,control", "03,contol", "'contol' (design.csv, line 5) count as two groups"),
        ("a2.edf,01", "a2.edf,1", "'01' and '1' (design.csv, line 3) count as two subjects"),
        ("patient,1", "patient,2", "more than one recording of 01 (design.csv, line 3)"),
        ("c1.edf,03,control,1,31\n", "", "does not list c1.edf"),
        ("31\n", "31\n,03,control,2,\n", "no recording of 03 (design.csv, line 6)"),
        ("group", "gruop", "'gruop' is not taken for 'group'"),
    ],
)
def test_a_likely_slip_is_warned_of(plan, old, new, words):
    assert words in " ".join(plan(PLAIN.replace(old, new)).warnings)


def test_subjects_may_cross_over_if_most_do(plan):
    found = plan("recording,subject,group\na1,a,drug\na2,a,placebo\nb1,b,placebo\nc1,b,drug")
    assert list(found.table.group.cat.categories) == ["placebo", "drug"]
    assert "crossover" in found.warnings[0]


def test_names_are_sought_among_the_given_folders(plan, tmp_path):
    stubs = "old/s1.edf new/s1.edf new/peaks/s1.tsv new/x/s2.edf new/y/s2.edf s1.edf"
    found = plan("recording,subject\ns1,a\nx\\s2,b", "new", stubs=stubs)
    assert [r.path for r in found.recordings] == [
        tmp_path / "new/s1.edf",
        tmp_path / "new/x/s2.edf",
    ]
    assert found.left_out == {"y/s2.edf": "It is not in the design."}
    with pytest.raises(InputError, match=r"'s2' could be x/s2\.edf or y/s2\.edf"):
        plan("recording,subject\ns2,a", "new")


def test_a_participants_table_gives_each_person_their_sessions(plan):
    visits = ["sub-1/ses-post", "sub-1/ses-pre", "sub-10/ses-pre", "derivatives/sub-1/ses-pre"]
    stubs = " ".join(f"{v}/beh/{'_'.join(v.split('/')[-2:])}_task-a_physio.tsv.gz" for v in visits)
    text = "participant_id\tage\tsex\nsub-1\t30\tF\nsub-10\tn/a\tM\nsub-2\t5\tM\nsub-3\t4\tF\n"
    found = plan(text.replace("n/a", "41"), stubs=stubs, name="participants.tsv", covariates="age")
    assert found.table[["subject", "visit", "age"]].to_numpy().tolist() == [
        *(["sub-1", "post", 30], ["sub-1", "pre", 30], ["sub-10", "pre", 41])
    ]
    assert list(found.table.visit.cat.categories) == ["pre", "post"]
    assert "no recording of sub-2 (participants.tsv, line 4), sub-3" in str(found.warnings)
    assert plan(text, name="participants.tsv", stubs="").covariates == ()


def test_a_workbook_gives_the_sheet_that_has_a_design(plan):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes on the group"])
    sheet = book.create_sheet()
    for row in (["File", "Subject", "Visit"], ["a1", "01", 1], ["b1", 2, 2.0]):
        sheet.append(row)
    book.save(saved)
    table = plan(saved.getvalue(), name="people.xlsx").table
    assert (list(table.subject), list(table.visit)) == (["01", "2"], ["1", "2"])


@pytest.mark.parametrize(
    "levels",
    [
        "visit 2|visit 10",
        "Baseline|week 4|week 12",
        "pre|post",
        "day -7|day -1|day 3",
        "ses-1|ses-2",
        "healthy|pre-eclampsia",
        "sham|active",
        "0.5 mg|2 mg|10 mg",
    ],
)
def test_the_reference_comes_first(levels):
    assert order_levels(reversed(levels.split("|"))) == levels.split("|")


def test_other_levels_keep_the_order_of_the_file():
    assert order_levels(["young", "old", "young", "middle"]) == ["young", "old", "middle"]


AGES = [31, 45, 52, 28, 60, 41, 39, 47, 55, 33, 62, 29]
OTHERS = {
    "age": AGES,
    "sex": list("FFMmFMMFFMfM"),
    "notes": ["", "coughed", *[""] * 9, "late"],
    "story": [f"seen by Dr {n}" for n in range(12)],
    "diagnosis": ["none", "stroke"] * 6,
    "number": range(1, 13),
    "weight": [70, "7O", *range(60, 70)],
    "height": ["n/a", *range(160, 171)],
    "day": ["2024-03-01"] * 6 + ["2024-03-02"] * 6,
    "site": "Aarhus",
}


def test_only_sound_columns_become_covariates_and_the_rest_are_named(plan):
    found = people(plan, **OTHERS)
    assert found.covariates == ("age", "sex")
    assert (list(found.table.age), set(found.table.sex)) == (AGES, {"F", "M"})
    assert list(found.table.columns[3:]) == ["age", "sex", "diagnosis", "height", "site"]
    (warning,) = found.warnings
    assert all(f" {name} " in warning for name in list(OTHERS)[2:])


def test_too_many_columns_for_the_subjects_are_none(plan):
    found = people(plan, 6, age=AGES[:6], weight=AGES[6:])
    assert found.covariates == ()
    assert "too many for 6 subjects" in found.warnings[0]


def test_covariates_can_be_chosen_in_the_call_or_in_the_file(plan):
    assert people(plan, covariates=["Height"], **OTHERS).covariates == ("height",)
    assert people(plan, covariates=[], **OTHERS).covariates == ()
    assert people(plan, **{"age": AGES, "bmi (covariate)": AGES[::-1]}).covariates == ("bmi",)
    assert people(plan, **{"age (ignore)": AGES}).covariates == ()
    faults = {"story": "few subjects", "diagnosis": "the group", "weight": "line 3", "ag": "age"}
    for name, words in faults.items():
        with pytest.raises(InputError, match=words):
            people(plan, covariates=[name], **OTHERS)


def test_a_covariate_given_once_holds_for_all_of_a_subjects_visits(plan):
    text = "recording,subject,visit,age\na1,a,1,30\na2,a,2,\nb1,b,1,\nc1,b,2,41"
    assert list(plan(text, covariates="age").table.age) == [30, 30, 41, 41]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.text("=+-@'\",;\t|aé0 1", min_size=1).map(str.strip).filter(bool), min_size=1))
def test_what_is_written_is_read_back(tmp_path_factory, codes):
    path = tmp_path_factory.getbasetemp() / "design.csv"
    rows = [{"recording": f"{n}.edf", "subject": code} for n, code in enumerate(codes)]
    write_design_file(path, ["recording", "subject"], [list(row.values()) for row in rows])
    assert list(read_design_file(path).rows.values()) == rows
