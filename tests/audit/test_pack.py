"""The audit pack."""

import re
import shutil

import openpyxl
import pytest

import thiele
from endowments import FLOORS, best_estimates, endowment
from support import ROOT, SAMPLES, book, cli

HOSTILE = "=HYPERLINK(1)"


def worked_out(sheet, place):
    """A cell's value, by the few functions that a pack uses."""
    value = sheet[place].value
    if sheet[place].data_type != "f":
        return value or 0

    def cells(match):
        other = sheet.parent[match["sheet"]] if match["sheet"] else sheet
        if not match["end"]:
            return f"({worked_out(other, match['start'])!r})"
        return repr([worked_out(other, cell.coordinate) for (cell,) in other[match["start"] : match["end"]]])

    python = re.sub(r"(?:'(?P<sheet>[^']+)'!)?(?P<start>[A-Z]+\d+)(?::(?P<end>[A-Z]+\d+))?", cells, value[1:])
    return eval(python, {"SUM": sum, "SUMPRODUCT": lambda a, b: sum(x * y for x, y in zip(a, b, strict=True))})


def column(sheet, letter):
    return [worked_out(sheet, cell.coordinate) for cell in sheet[letter][1:] if cell.value is not None]


def test_a_reviewer_can_reperform_the_quarters_reserves(tmp_path):
    quarter = SAMPLES / "quarter"
    run = thiele.value(quarter / "march.csv", quarter / "march.toml", valuation_date="2027-03-31", by=["currency"])
    pack = openpyxl.load_workbook(thiele.audit_pack(run, tmp_path / "pack.xlsx", lang="es", sample=4))
    sample = pack["Muestra"]
    assert len(set(column(sample, "C"))) == 4
    reserves = dict(run.policies.select("policy_id", "reserve").rows())
    assert column(sample, "D") == pytest.approx([reserves[each] for each in column(sample, "B")], rel=1e-10)
    differences = column(pack["Controles"], "D")
    assert differences == pytest.approx([0] * 10, abs=1e-5)
    assert run.summary["basis"]["tables"]["curves_march.csv"] in column(pack["Archivos"], "B")
    assert any("1 EUR = 1,1 USD" in words for words in column(pack["En palabras"], "C"))


@pytest.fixture
def folder(basis, tmp_path):
    """A run in which the first and third rows are rejected, and an id is repeated."""
    policies = book(age=[-1, 50, -1, 50, 50], duration=[0, 1, 0, 2, 3], amount=1000, premium=190.0)
    policies = policies.rename({"policy_id": "Number"}).with_columns(
        Number=book(id=["a", HOSTILE, "b", "c", "c"])["id"]
    )
    policies.write_csv(tmp_path / "book.csv")
    form = thiele.FileFormat(columns={"policy_id": "Number"})
    thiele.profit(
        tmp_path / "book.csv",
        basis(**endowment(FLOORS)),
        hurdle=0.1,
        out=tmp_path / "run",
        file_format=form,
        accept=["repeated_id"],
        max_rejected="100%",
    )
    return tmp_path


def test_the_formulas_are_live_and_the_controls_can_fail(folder):
    assert cli("report", folder / "run", "--pack", folder / "pack.xlsx").returncode == 0
    pack = openpyxl.load_workbook(folder / "pack.xlsx")
    assert column(pack["Sample"], "D") == pytest.approx(best_estimates(1000, 190)[1:4], rel=1e-12)
    assert (pack["Sample"]["B2"].value, pack["Sample"]["B2"].data_type) == (HOSTILE, "s")
    assert [row[:2] for row in pack["Controls"].values][1:3] == [("Rows read", 5), ("Rejected: age is negative", -2)]
    assert "repeated policy_id" in pack["Warnings"]["B1"].value

    steps = pack["Policy 1"]
    premiums = next(cell for row in steps.rows for cell in row if cell.value == "expected_premium")
    premiums.offset(1).value += 100
    pack["Totals"]["B3"] = 4
    assert worked_out(pack["Sample"], "F2") == pytest.approx(-100)
    assert max(column(pack["Controls"], "D")) == pytest.approx(1)


def test_the_seed_decides_the_sample(basis, tmp_path):
    policies, path = book(age=50, amount=list(range(1, 200))), basis(**endowment())
    run = thiele.value(policies, path)

    def drawn(seed):
        pack = thiele.audit_pack(run, tmp_path / "pack.xlsx", sample=3, seed=seed, book=policies)
        return column(openpyxl.load_workbook(pack)["Sample"], "B")

    assert drawn(1) == drawn(1) != drawn(2)
    with pytest.raises(thiele.InputError, match="book was not a file"):
        thiele.audit_pack(run, tmp_path / "pack.xlsx")
    with pytest.raises(thiele.RunError, match="its row now gives"):
        thiele.audit_pack(run, tmp_path / "pack.xlsx", book=policies.with_columns(amount=7000))


@pytest.mark.parametrize(("name", "argument"), [("book.csv", "book"), ("basis.toml", "basis")])
def test_files_that_have_changed_are_refused(folder, name, argument):
    kept = shutil.copy(folder / name, folder / f"kept_{name}")
    with (folder / name).open("a") as file:
        file.write("\n")
    with pytest.raises(thiele.RunError, match=f"is not as it was in the run; give the run's own with `{argument}`"):
        thiele.audit_pack(folder / "run", folder / "pack.xlsx")
    assert not (folder / "pack.xlsx").exists()
    assert thiele.audit_pack(folder / "run", folder / "pack.xlsx", **{argument: kept})


def test_refusals(folder):
    shutil.copy(SAMPLES / "term.xlsx", folder / "mine.xlsx")
    change = ROOT / "tests/stored/format_1_additions/change"
    for run, name, message in [
        (folder / "run", "mine.xlsx", "is there already"),
        (folder / "run", "pack.html", "should end in .xlsx"),
        (change, "pack.xlsx", "this run is of `change`"),
    ]:
        with pytest.raises(thiele.ThieleError, match=message):
            thiele.audit_pack(run, folder / name)


def test_a_run_of_the_first_release_has_a_pack(tmp_path):
    path = thiele.audit_pack(ROOT / "tests/stored/format_1/valuation", tmp_path / "pack.xlsx", sample=0)
    assert column(openpyxl.load_workbook(path)["Controls"], "D") == pytest.approx([0] * 8, abs=1e-6)
