import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cuffwave import DataWarning, InputError
from cuffwave.formats.edits import find_edits, read_with_cells, write_with_cells
from cuffwave.formats.folders import find_recordings
from cuffwave.sysid import Edit, edits_beside, read_edits, write_edits

WANTED = (
    Edit(onset_s=83.5, duration_s=4.25, action="exclude", reason="hustede, én gang"),
    Edit(onset_s=12.5, action="move_r_peak", label="12.52"),
    Edit(onset_s=0, action="baseline", label="rest"),
)
SPELLINGS = {
    "bids": "onset\tduration\taction\tlabel\treason\n83.5\t4.25\texclude\tn/a\thustede, én gang\n"
    "12.5\tn/a\tmove_r_peak\t12.52\tn/a\nn/a\tn/a\tbaseline\trest\tn/a\n",
    "danish": "Subject 3\r\n\r\n Onset (s);DURATION (s);Action;Label;Comment;;\r\n"
    "83,5;4,25;Exclude ;;hustede, én gang;;\r\n12,5;;Move R-peak;12,52\r\n;;;;\r\n"
    ";;BASELINE;rest\r\n",
    "clock": 'Action,Start,End,Notes,Label\nbad,1:23.5,0:01:27.75,"hustede, én gang",\n'
    "# checked twice\nmoveRPeak,0:12.5,-,,0:12.52\nuse baseline,0,,,rest\n",
    "ms": "onset_ms\tduration_ms\tedit\tlabel\twhy\n83500\t4250\tartefact\t\thustede, én gang\n"
    "12500\t0\tmove peak\t12520\n0\t0\tbaseline\trest\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", SPELLINGS)
def test_spreadsheets_spellings_give_the_same_edits(tmp_path, name, encoding):
    (path := tmp_path / "edits.csv").write_bytes(SPELLINGS[name].encode(encoding))
    assert read_edits(path) == WANTED


def test_a_workbook_is_read(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Onset", "Duration", "Action", "Label", "Reason"])
    book.active.append([83.5, 4.25, "Exclude", None, "hustede, én gang"])
    book.active.append([12.5, None, "move R peak", 12.52])
    book.active.append([None, None, "baseline", "rest"])
    book.save(tmp_path / "edits.xlsx")
    assert read_edits(tmp_path / "edits.xlsx") == WANTED


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("5\t2\tfrobnicate\t", "no action 'frobnicate'. Choose one of: exclude"),
        ("5\t2\tdelete\t", "no action 'delete'"),
        ("5\t2\t\trest", "action is blank"),
        ("\t2\texclude\t", "has no onset"),
        ("soon\t2\texclude\t", "'soon' under 'onset'. Give a number"),
        ("#REF!\t2\texclude\t", "'#REF!' under 'onset'"),
        ("1:23\t2\texclude\t", "as in 0:01:23"),
        ("5\t-2\texclude\t", "not negative"),
        ("5\t20\tphase\t", "needs a name"),
        ("5\t\tphase\trest", "needs a duration"),
        ("5\t20\tphase\tBAD_cough", "action exclude"),
        ("5\t\tmove_r_peak\tleft", "new time in seconds"),
        ("5\t2\texclude\t\tcough", "5 cells under 4"),
    ],
)
def test_a_bad_row_names_file_line_and_remedy(tmp_path, row, cause):
    (path := tmp_path / "e.tsv").write_text(
        f"onset\tduration\taction\tlabel\n1\t1\treject\t\n{row}\n"
    )
    with pytest.raises(InputError, match=rf"e\.tsv: .*line 3.*{cause}"):
        read_edits(path)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(
    st.lists(
        st.builds(
            Edit,
            onset_s=st.floats(-10, 1e5),
            duration_s=st.floats(0, 1e4),
            action=st.sampled_from(["exclude", "restore", "remove_phase"]),
            label=st.text(max_size=6),
            reason=st.text("=+-@'\",;|\t\n #1.aé", max_size=12) | st.sampled_from(["NA", "None"]),
        ),
        max_size=4,
    ),
    st.sampled_from([".tsv", ".csv"]),
)
def test_what_is_written_reads_back(tmp_path_factory, edits, suffix):
    path = write_edits(edits, tmp_path_factory.getbasetemp() / f"round_trip{suffix}")
    assert list(read_edits(path)) == edits


def test_a_reason_is_no_formula_and_own_columns_are_kept(tmp_path):
    edit = Edit(onset_s=1, action="reject", reason="=HYPERLINK(1)")
    path = write_with_cells([(edit, {"who": "@me"})], tmp_path / "e.tsv")
    assert path.read_text().splitlines()[1].endswith("\t'=HYPERLINK(1)\t'@me")
    assert read_with_cells(path, {}) == [(edit, {"who": "@me"})]
    assert pickle.loads(pickle.dumps(read_edits(path))).path == path


def test_comments_outlive_a_rewrite_and_a_reason_is_none(tmp_path):
    path = tmp_path / "e.csv"
    path.write_text("Subject 3\nreason,onset,action\n# seen twice\n" + "#1; cough,5,reject\n" * 9)
    edits = read_edits(path)
    assert [edit.reason for edit in edits] == ["#1; cough"] * 9
    assert read_edits(write_edits(edits, path)) == edits
    assert path.read_text().startswith("# Subject 3,,,,\n# seen twice,,,,\nonset,")


def test_another_file_is_never_replaced_by_edits(tmp_path):
    (path := tmp_path / "rest.csv").write_text("time,ABP\n0,80\n0.01,81\n")
    with pytest.raises(InputError, match="is no table of edits"):
        write_edits(WANTED, path)
    assert path.read_text().startswith("time,ABP")


def test_edits_belong_to_their_recording(tmp_path):
    (recording := tmp_path / "s.01.csv").write_text("time,ABP\n0,80\n0.01,81\n")
    write_edits(WANTED, tmp_path / "s.01_edits.csv")
    with pytest.warns(DataWarning, match=r"Save it as s\.01_edits\.tsv"):
        assert find_edits(None, [recording]) == ()
    path = write_edits(WANTED, edits_beside(recording))
    assert find_edits(None, [recording]) == WANTED
    (found,) = find_recordings([tmp_path, path]).recordings
    assert found.files() == [recording, tmp_path / "s.01_edits.tsv"]
