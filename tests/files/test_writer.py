"""No command replaces an input, a run's table or a file of the user's, and none opens a file to more people."""

import os
import shutil
import signal
import sys
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import polars as pl
import pytest

import thiele
from support import ROOT, cli, cover, write_basis
from thiele.files.export import table_output, write_table
from thiele.files.sheets import legal_titles, write_workbook

FRAME = pl.DataFrame({"age": [40, 41]})
BOOK = "policy_id,age,amount\n1,40,1000\n"
RUN = ("book.csv", "--basis", "basis.toml")
posix = pytest.mark.skipif(sys.platform == "win32", reason="uses modes and links")


@pytest.fixture(autouse=True)
def office(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("book.csv").write_text(BOOK)
    Path("table.csv").write_text("age,q\n" + "".join(f"{age},{0.0001 * 1.1 ** (age - 20)}\n" for age in range(20, 80)))
    Path("curve.csv").write_text("term,rate\n1,0.02\n")
    write_basis(Path("basis.toml"), **cover(rate={"table": "table.csv", "q": "q"}))


def value(**keywords):
    return thiele.value("book.csv", "basis.toml", **{"out": "out", "valuation_date": "2026-12-31"} | keywords)


def edit(name):
    if name.endswith(".xlsx"):
        workbook = openpyxl.load_workbook(name)
        workbook.active["A2"] = 39
        workbook.save(name)
    elif name.endswith(".parquet"):
        pl.read_parquet(name).head(0).write_parquet(name)
    else:
        Path(name).write_bytes(Path(name).read_bytes().replace(b"0", b"9", 1))


def assert_kept(name, words, *arguments):
    before = Path(name).read_bytes()
    done = cli(*arguments)
    assert (done.returncode, Path(name).read_bytes()) == (1, before)
    assert words in done.stderr


@pytest.mark.parametrize("name", ["t.csv", "t.parquet", "t.xlsx"])
def test_its_own_file_is_replaced_until_it_is_changed(name):
    for _ in range(2):
        write_table(FRAME, table_output(name))
    edit(name)
    with pytest.raises(thiele.RunError, match="or it has been changed since"):
        table_output(name)
    write_table(FRAME, table_output(name, force=True))
    assert table_output(name).name == name


def test_a_large_file_is_checked_from_its_first_byte():
    write_table(pl.select(number=pl.int_range(600_000).hash()), table_output("t.parquet"))
    table_output("t.parquet")
    with Path("t.parquet").open("r+b") as file:
        file.seek(1000)
        file.write(b"changed")
    with pytest.raises(thiele.RunError, match="changed since"):
        table_output("t.parquet")


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("book.csv", ("check", *RUN, "--out")),
        ("table.csv", ("check", *RUN, "--out")),
        ("book.csv", ("explain", *RUN, "--policy", 1, "--out")),
        ("table.csv", ("grid", "--basis", "basis.toml", "--vary", "age=40:41", "--set", "amount=1", "--out")),
        ("table.csv", ("table", "--basis", "basis.toml", "--out")),
        ("curve.csv", ("economy", "--curve", "curve.csv", "--years", 1, "--rate-volatility", 0)),
    ],
)
def test_an_input_is_kept_even_by_force(name, arguments):
    assert_kept(name, "is an input of this command", *arguments, name, "--force")


@posix
def test_an_input_is_known_under_any_name():
    Path("link.csv").symlink_to("book.csv")
    os.link("book.csv", "twin.csv")
    for name in ("link.csv", "twin.csv", "./sub/../book.csv"):
        with pytest.raises(thiele.RunError, match="is an input"):
            table_output(name, ["b*.csv"], force=True)


def test_a_sample_replaces_a_real_book_only_by_force():
    assert_kept("book.csv", "--force", "sample", "book.csv", "--rows", 10)
    assert cli("sample", "book.csv", "--rows", 10, "--force").returncode == 0
    assert cli("sample", "book.csv", "--rows", 5).returncode == 0
    assert len(pl.read_csv("book.csv")) == 5


def test_a_fit_keeps_an_edited_basis_and_its_own_input():
    fit = thiele.fit_law("table.csv", "gompertz")
    for _ in range(2):
        fit.write("fit")
    edit("fit/basis.toml")
    assert_kept("fit/basis.toml", "changed since", "fit", "makeham", "table.csv", "--out", "fit")
    assert_kept("fit/fitted.csv", "is an input", "fit", "makeham", "fit/fitted.csv", "--out", "fit", "--force")


def test_a_table_of_a_run_is_kept_even_by_force():
    value(scenarios="standard")
    for name in ("out/totals.parquet", "out/scenarios/longevity/policies.parquet"):
        assert_kept(name, "a table of a published run", "sample", name, "--force")


def test_a_run_keeps_a_table_that_was_changed_or_that_it_reads():
    policies = value().policies
    edit("out/totals.parquet")
    assert_kept("out/totals.parquet", "changed since", "value", *RUN, "--out", "out")
    assert value(force=True).totals["policies"].item() == 1
    policies.select("policy_id", age=40, amount=1).write_parquet("out/rejected.parquet")
    again = ("value", "out/rejected.parquet", "--basis", "basis.toml", "--out", "out", "--force")
    assert_kept("out/rejected.parquet", "is an input", *again)


def test_a_run_goes_back_in_time_only_by_force():
    value(valuation_date="2027-03-31")
    with pytest.raises(thiele.RunError, match="holds a run at 2027-03-31, which is later"):
        value()
    assert value(force=True).summary["options"]["valuation_date"] == "2026-12-31"


def test_an_edited_report_or_pack_is_the_users():
    run = value()
    for _ in range(2):
        thiele.report(run, xlsx=True)
        thiele.audit_pack(run, "pack.xlsx", sample=0)
    for name in ("out/report.html", "pack.xlsx"):
        edit(name)
    assert_kept("pack.xlsx", "changed since", "report", "out", "--pack", "pack.xlsx")
    assert_kept("out/report.html", "changed since", "value", *RUN, "--out", "out", "--report")
    value()
    assert [path.name for path in Path("out").glob("report.*")] == ["report.html"]


def test_a_report_of_an_earlier_release_goes_with_its_run():
    shutil.copytree(ROOT / "tests/stored/9bea1bc/value", "out")
    value()
    assert not Path("out/report.xlsx").exists()


@posix
@pytest.mark.parametrize("is_shared", [False, True])
def test_what_replaces_a_file_or_a_folder_keeps_its_permissions(is_shared):
    commands = [("value", *RUN, "--out", "out", "--report"), ("sample", "sample.csv")]
    assert [cli(*each).returncode for each in commands] == [0, 0]
    if is_shared:
        Path("out/notes.txt").touch()
    modes = {"out": 0o750, "out/policies.parquet": 0o600, "out/report.html": 0o640, "sample.csv": 0o604}
    for name, mode in modes.items():
        Path(name).chmod(mode)
    assert [cli(*commands[0], "--scenarios", "standard").returncode, cli(*commands[1]).returncode] == [0, 0]
    modes["out/scenarios/longevity/policies.parquet"] = 0o600
    assert {name: Path(name).stat().st_mode & 0o777 for name in modes} == modes


def names(folder):
    return [path.name for path in folder.iterdir()]


on_linux = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and limits")
STOPPED = """
import os, thiele.files.writer as writer
def stop(*_):
    return lambda rows: os.kill(os.getpid(), {})
writer.Output.progress = stop
"""


@on_linux
@pytest.mark.parametrize("name", ["book.parquet", "book.csv", "book.xlsx"])
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_a_stopped_command_leaves_no_scratch_file_after_the_next(tmp_path, name, how):
    for folder in ("to", "temporary"):
        (tmp_path / folder).mkdir()
    arguments = ("sample", tmp_path / "to" / name, "--rows", 10)
    in_its_own = f"import tempfile; tempfile.tempdir = {str(tmp_path / 'temporary')!r}\n"
    assert cli(*arguments, before=in_its_own + STOPPED.format(int(how))).returncode != 0
    assert bool(names(tmp_path / "to")) == (how == signal.SIGKILL)
    assert cli(*arguments).returncode == 0
    assert (names(tmp_path / "to"), names(tmp_path / "temporary")) == ([name], [])


@on_linux
@pytest.mark.parametrize("name", ["book.parquet", "book.csv", "book.xlsx"])
def test_a_full_disk_is_said_in_words(tmp_path, name):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    done = cli("sample", tmp_path / "to" / name, "--rows", 1000, before=full)
    assert (done.returncode, "cannot write" in done.stderr, names(tmp_path / "to")) == (1, True, [])


def test_long_writing_shows_its_progress(tmp_path):
    done = cli("sample", tmp_path / "book.xlsx", "--rows", 3, before="import thiele.files.writer as w; w.SILENCE = -1")
    assert "wrote 2 of 4 rows of" in done.stderr


def test_the_names_of_sheets_are_legal_and_distinct():
    long = "Sensitivity to mortality_annuitants_"
    titles = list(
        legal_titles([f"{long}male", f"{long}female", f"{long}{long}male", "a/b", "A:B", "'c'", "History", ""])
    )
    assert titles[0].endswith("_male") and titles[1].endswith("_female")
    assert titles[3:] == ["a_b", "A_B (2)", "c", "History (2)", " (2)"]
    assert len({title.lower() for title in titles}) == 8 and max(map(len, titles)) == 31


def test_a_workbook_is_legal_xml_whatever_it_holds(tmp_path):
    frame = pl.DataFrame({"id\uffff": ["A\ufffe1", "\x01"], "x": [float("inf"), float("nan")]})
    write_workbook({"\ufffe": frame}, table_output(tmp_path / "odd.xlsx"))
    with zipfile.ZipFile(tmp_path / "odd.xlsx") as archive:
        for name in archive.namelist():
            ElementTree.fromstring(archive.read(name))
    rows = openpyxl.load_workbook(tmp_path / "odd.xlsx").active.values
    assert list(rows) == [("id\ufffd", "x"), ("A\ufffd1", "inf"), ("\ufffd", None)]


def test_a_table_that_another_file_has_replaced_is_not_read_as_the_runs(tmp_path):
    thiele.value(thiele.sample("imss", 5), "imss", out=tmp_path)
    shutil.copy(tmp_path / "totals.parquet", tmp_path / "cashflows.parquet")
    stored = shutil.copytree(ROOT / "tests/stored/9bea1bc/value", tmp_path / "stored")
    shutil.copy(stored / "totals.parquet", stored / "cashflows.parquet")
    for folder in (tmp_path, stored):
        with pytest.raises(thiele.RunError, match="is not the file that the run wrote"):
            thiele.report(folder)
