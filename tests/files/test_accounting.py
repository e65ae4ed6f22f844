"""Each row, column and sheet of a book is used, or listed as left out."""

import openpyxl
import polars as pl
import pytest

import thiele
from support import book, claims, cover, doubted, told
from thiele.files.export import table_output, write_table

HEADER = "policy_id,age,amount\n"


@pytest.mark.parametrize(
    ("rows", "totals"),
    [
        ("A1,30,1000\nA2,40,1000\nSubtotal,70,2000\nB1,50,1000\n", 1),
        ("A1,30,1000\nA2,40,1000\nTotal A,35,2000\nB1,50,1000\nSubtotal,,1000\nGrand total,120,3000\n", 3),
        ("Total,120,3000\nA1,30,1000\nA2,40,1000\nB1,50,1000\n", 1),
        ("A1,30,1000\nA2,40,1000\nB1,50,1000\n,,3000\n", 1),
        ("A1,30,1000\nA2,40,1000\nB1,50,1000\nGesamt,40,3000\n", 1),
        ("A1,30,1000\nA2,40,1000\nB1,50,1000\nTotal,3,\n", 1),
        ("A1,30,1000\nA2,40,1000\nB1,50,1000\nTotal,,3000\nAverage,40,1000\n", 2),
        ("A1,30,1000\nA2,40,1000\nTotal Freight,50,1000\n", 0),
        ("ana,30,1000\ntotal-eva,40,1000\nsol,50,1000\n", 0),
    ],
)
def test_a_total_is_a_row_whose_figures_are_the_sums_of_others(covered, file, tmp_path, small_batches, rows, totals):
    pl.read_csv(path := file(HEADER + rows)).write_parquet(tmp_path / "book.parquet")
    for run in map(covered, (path, tmp_path / "book.parquet")):
        assert (claims(run), told(run), run.summary["rows_read"]) == ([30, 40, 50], "", 3)
        assert len(run.summary["input"]["skipped_lines"]) == totals


@pytest.mark.parametrize("name", ["book.csv", "book.xlsx"])
def test_a_total_may_be_named_in_a_column_that_is_not_read(covered, tmp_path, monkeypatch, name):
    monkeypatch.setattr("thiele.files.text.CHUNK", 40)
    rows = [("A", 11, 30, 1000), ("A", 12, 40, 1000), ("Subtotal", 2, 35, 2000), ("B", 13, 50, 1000)]
    rows += [("B Total", None, None, 1000), ("Grand Total", None, None, 3000)]
    write_table(
        pl.DataFrame(rows, ["scheme", "policy_id", "age", "amount"], orient="row"), table_output(tmp_path / name)
    )
    run = covered(tmp_path / name)
    assert (claims(run), told(run), run.summary["rows_read"]) == ([30, 40, 50], "", 3)


def test_a_word_alone_drops_no_row(covered, file):
    named = "scheme,policy_id,age,amount,a,b,c,d\nHarbour Mills,1,30,1000,,,,\nTotal Freight,2,40,1000,,,,\n"
    assert claims(covered(file(named))) == [30, 40]
    assert claims(covered(file(named + "Total,2,35,2000,,,,\n"))) == [30, 40]
    run = covered(file("plan," + HEADER + "".join(f"Total,P{n},40,1000\n" for n in range(50))))
    assert (claims(run), told(run)) == ([40] * 50, "")


def test_a_total_that_does_not_add_up_is_a_doubt_and_never_a_policy(covered, file):
    path = file(HEADER + "1,30,1000\n2,40,1000\nTotal,40,3000\n")
    with doubted("control_total", "are not the sums of the others (such as 'Total | 40 | 3000')"):
        covered(path)
    assert claims(covered(path, accept=["control_total"])) == [30, 40]


def test_all_that_a_workbook_holds_is_listed(covered, tmp_path):
    sheets = openpyxl.Workbook()
    for row in (["Control totals"], ["product", "count", "amount"], ["life", 2, 2000]):
        sheets.active.append(row)
    data = sheets.create_sheet("Data")
    for row in (
        ["Extract"],
        ["policy_id", "age", "amount", "agent"],
        [1, 30, 1000, "x", 7],
        [2, 40, 1000],
        ["Total", 70],
    ):
        data.append(row)
    sheets.save(tmp_path / "book.xlsx")
    run = covered(tmp_path / "book.xlsx")
    assert (claims(run), told(run)) == ([30, 40], "")
    keys = ("sheets", "unread_sheets", "unread_columns", "skipped_lines", "defaults")
    listed = [
        ["Data"],
        ["Sheet"],
        ["agent", "#5"],
        ["Extract", "Total | 70"],
        ["state", "count", "duration", "issue_date"],
    ]
    assert [run.summary["input"][key] for key in keys] == listed


def test_two_ages_give_the_duration(covered):
    run = covered(book(age=40, issue_age=[37, 36, 41, 45], amount=1000), cover(term=4), max_rejected="100%")
    four_years = 1000 * (1 - 0.96 * 0.959 * 0.958 * 0.957)
    assert claims(run) == [40, 0, four_years]
    assert run.rejected["reason"].item() == "issue_age is above the age"


def test_a_full_temporary_folder_is_named(covered, file, monkeypatch):
    monkeypatch.setattr("thiele.files.spool.IN_MEMORY", 0)
    monkeypatch.setattr("tempfile.TemporaryFile", lambda: open("/dev/full", "w+b"))  # noqa: PTH123, SIM115
    with pytest.raises(thiele.RunError, match=r"cannot write to the temporary folder.*No space left.*TMPDIR"):
        covered(file(HEADER + "1,30,1000\n"))
