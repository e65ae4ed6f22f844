"""Text files and sheets that hold more than one plain list."""

import openpyxl
import pytest

from support import claims, doubted, told

LIST = "policy_id,age,amount\n1,30,1000\n2,40,1000\n"


@pytest.fixture(params=["csv", "semicolons", "xlsx"])
def saved(request, file, tmp_path):
    def save(text):
        if request.param != "xlsx":
            return file(text.replace(",", ";") if request.param == "semicolons" else text)
        sheets = openpyxl.Workbook()
        for line in text.splitlines():
            sheets.active.append([int(cell) if cell.isdigit() else cell or None for cell in line.split(",")])
        sheets.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


@pytest.mark.parametrize(
    ("text", "name", "words"),
    [
        ("policy_id,age,amount,\nA,30,1000,\n,,,\npolicy_id,age,amount,count\n3,50,1000,1\n", "left_out", "A | 30"),
        ("7,30,1000\n" + LIST, "left_out", "above its header"),
        (LIST + "policy_id,amount,age\n3,100,50\n", "second_header", "policy_id | amount | age"),
        (LIST + "monto,edad,poliza\n100,50,3\n", "second_header", "a file of its own"),
        (LIST + "(3 rows)\n", "control_total", "says that it has 3 rows, and has 2"),
        (LIST + "Number of records: 1\n", "control_total", "says that it has 1 rows"),
    ],
)
def test_rows_that_would_be_lost_or_misread_are_a_doubt(covered, saved, text, name, words):
    with doubted(name, words):
        covered(saved(text))


@pytest.mark.parametrize(
    "text",
    [
        "Extract of 2026,,\nproduct,count,amount\ncover,2,2000\n,,\n" + LIST,
        "1,2,3\n" + LIST,
        LIST + "(2 rows)\n",
        LIST + "Registros: 2\nPage: 1\n",
    ],
)
def test_titles_summaries_and_counts_that_agree_are_none(covered, saved, text):
    run = covered(saved(text))
    assert (claims(run), told(run)) == ([30, 40], "")


def test_a_header_that_is_repeated_as_it_was_is_a_rejected_row(covered, saved):
    run = covered(saved(LIST + LIST.replace("1,", "3,").replace("2,", "4,")), max_rejected=1)
    assert (claims(run), len(run.rejected)) == ([30, 40, 30, 40], 1)


@pytest.mark.parametrize("amounts", [("250.000", "1.000", "0"), ("$ 250.000", "$ 1.000", "$ 12.500")])
def test_amounts_that_end_in_three_zeros_are_a_doubt_which_the_decimal_mark_settles(covered, file, amounts):
    path = file("policy_id,age,amount\n" + "".join(f"{i},40,{amount}\n" for i, amount in enumerate(amounts)))
    with doubted("thousands", "--decimal ,"):
        covered(path)
    for mark, values in {",": [10_000, 40], ".": [10, 0.04]}.items():
        assert covered(path, None, {"decimal": mark}).policies["pv_claim"][:2].to_list() == pytest.approx(values)


@pytest.mark.parametrize("rows", ["1,40.000,250.000\n2,40.000,1.000", "1,40,250.000\n2,40,1000.000"])
def test_a_program_that_writes_three_decimals_raises_none(covered, file, rows):
    assert covered(file("policy_id,age,amount\n" + rows)).policies["pv_claim"][0] == pytest.approx(10)
