"""The commands, as a user or a scheduler runs them."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import suppress

import polars as pl
import pytest
from typer.testing import CliRunner

import thiele
from support import ROOT, SAMPLES, book, cli, command, life
from thiele.cli import app


def documented():
    """The commands in the docs' `sh` blocks, by page."""
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]:
        blocks = "".join(re.findall(r"```sh\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)).replace(
            "\\\n", ""
        )
        lines = [shlex.split(line, comments=True)[1:] for line in blocks.splitlines() if line.startswith("thiele ")]
        if lines := [line for line in lines if line[0] != "serve"]:
            yield pytest.param(lines, id=page.name)


@pytest.mark.parametrize("lines", list(documented()))
def test_documented_commands_run(lines, tmp_path):
    shutil.copytree(SAMPLES, tmp_path / "sample_data")
    for line in lines:
        done = cli(*line, cwd=tmp_path)
        assert done.returncode == 0, (line, done.stderr)
    if (tmp_path / "out/surplus").exists():
        assert_the_lesson_shows_its_files_and_figures(tmp_path / "out")
    if (tmp_path / "out/guarantees").exists():
        assert_the_savings_example_shows_its_figures(tmp_path / "out")


def test_the_readme_shows_what_the_demo_prints(tmp_path):
    (shown,) = re.findall(r"```text\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)
    done = cli("value", SAMPLES / "policies.parquet", "--basis", "iess", "--out", tmp_path)
    assert done.stdout.split() == shown.split()


def assert_the_savings_example_shows_its_figures(out):
    runs = [thiele.open_run(out / name).summary["totals"]["variable_annuity"] for name in ("savings", "guarantees")]
    page = (ROOT / "docs/savings.md").read_text(encoding="utf-8")
    for figure in ("account", "pv_guarantees", "reserve"):
        assert f"| {runs[0][figure]:,.0f} | {runs[1][figure]:,.0f} |" in page


def assert_the_lesson_shows_its_files_and_figures(out):
    page = (ROOT / "docs/closing.md").read_text(encoding="utf-8")
    assert all((SAMPLES / f"quarter/{month}.toml").read_text("utf-8") in page for month in ("december", "march"))
    march, change, profit = (thiele.open_run(out / name).summary for name in ("march", "surplus", "profit"))
    margins = pl.DataFrame(list(march["margins"].values())).sum().row(0)
    figures = [march["portfolio"]["reserve"], *margins, march["portfolio"]["booked"], *change["surplus"].values()]
    shown = re.findall(r"\| (−?[\d,]+) \|", page)
    assert shown == [f"{figure:,.0f}".replace("-", "−") for figure in figures if abs(figure) >= 0.5]
    assert all(f" {abs(figure):,.0f}," in page for figure in (*change["accounts"].values(), profit["profit"]["npv"]))


CONTRIBUTED = re.findall(r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text("utf-8"), re.DOTALL)


def test_the_contributors_command_runs(tmp_path, basis, file):
    """A pure endowment at no interest: its expected reserve stays what it is today."""
    added = "\n".join(
        [
            *CONTRIBUTED[1:],
            "import thiele; thiele.later = later",
            "import importlib, thiele.cli; importlib.reload(thiele.cli)",
        ]
    )
    keys = life({"q": 0.1}, 0, 1, {"end": {"at": "maturity", "while_in": ["alive"], "amount": 1}}, term="term")
    policies = file("policy_id,age,term\n1,40,10\n2,40,2\n")
    done = cli(
        "later", policies, "--basis", basis(**keys), "--years", 3, "--out", tmp_path / "run", "--report", before=added
    )
    assert done.returncode == 0, done.stderr
    assert pl.read_parquet(tmp_path / "run/policies.parquet")["later_reserve"].to_list() == pytest.approx([0.9**10, 0])


def test_the_contributors_kernel_runs():
    exec(CONTRIBUTED[0], names := {})
    ratio = names["survival"] / 1.05
    assert names["values"] == pytest.approx((1 - ratio**10) / (1 - ratio))


def test_the_tutorials_sums():
    page, v = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8"), 1 / 1.04
    rates = [float(q) for q in re.findall(r"0\.000\d+", page)]
    assert (SAMPLES / "term.toml").read_text(encoding="utf-8") in page

    def values(rates):
        claims, annuity = values(rates[1:]) if rates[1:] else (0, 0)
        return v * (100_000 * rates[0] + (1 - rates[0]) * claims), 1 + v * (1 - rates[0]) * annuity

    premium, (claims, annuity) = values(rates)[0] / values(rates)[1], values(rates[2:])
    expected = [premium, claims, premium * annuity, claims - premium * annuity]
    assert re.findall(r"\| (\d+\.\d\d) \|", page) == [f"{figure:.2f}" for figure in expected]
    form = thiele.FileFormat(columns={"policy_id": "Policy number"})
    run = thiele.value(SAMPLES / "term.xlsx", SAMPLES / "term.toml", valuation_date="2026-12-31", file_format=form)
    assert run.policies.select("premium", "pv_death", "pv_premium", "reserve").row(0) == pytest.approx(expected)


def test_documented_python_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(SAMPLES, tmp_path / "sample_data").parent)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(encoding="utf-8"), re.DOTALL):
        exec(block, names)
    assert names["run"].summary["rows_rejected"] == 0


def test_the_worked_example_of_the_mathematics_prints_what_it_says(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (block,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/mathematics.md").read_text("utf-8"), re.DOTALL)
    exec(block, {})
    assert capsys.readouterr().out == block.rpartition("# ")[2]


@pytest.mark.parametrize(
    ("name", "basis"),
    [("policies.parquet", "iess"), ("couples.csv", "iess"), ("imss.csv", "imss"), ("textbook.csv", "textbook")],
)
def test_samples_run_as_they_are(tmp_path, name, basis):
    done = cli("value", SAMPLES / name, "--basis", basis, "--out", tmp_path)
    assert done.returncode == 0
    assert f"{pl.read_parquet(tmp_path / 'policies.parquet')['reserve'].sum():,.2f}" in done.stdout.splitlines()[-1]
    assert "\x1b" not in done.stdout + done.stderr


def test_exit_statuses(tmp_path):
    book(sex="F", age=[40, -1], fortnightly_salary=1).write_csv(tmp_path / "book.csv")
    value = ("value", "book.csv", "--basis", "imss", "--out", "out")
    for arguments, status, said in [
        ((*value, "--strict"), 1, "age is negative"),
        (("value", "none.csv", *value[2:]), 1, "no such file"),
        (("value", "book.csv", "--basis", "ims", "--out", "out"), 1, "did you mean 'imss'"),
        ((*value[:-1], "book.csv"), 1, "is a file"),
        ((*value, "--method", "euler"), 2, "euler"),
        ((*value, "--valuation-date", "31/12/2026"), 2, "31/12/2026"),
        (("check", "book.csv", "--basis", "imss"), 3, "1 sound, 1 rejected"),
        (("compare", "out", "out"), 1, "no complete run"),
    ]:
        done = cli(*arguments, cwd=tmp_path)
        assert (done.returncode, said in done.stderr, (tmp_path / "out").exists()) == (status, True, False), done.stderr
    assert cli(*value, cwd=tmp_path).returncode == 3


def test_the_threshold_of_a_comparison(tmp_path):
    for name, amount in (("a", 100), ("b", 103)):
        thiele.value(book(product="annuity_due", age=100, amount=amount), "textbook", out=tmp_path / name)
    statuses = [
        cli("compare", "a", "b", "--threshold", limit, cwd=tmp_path).returncode
        for limit in ("2%", "4%", "2.5", "3.5", "x")
    ]
    assert statuses == [4, 0, 4, 0, 2]


def test_a_grid_is_printed_as_the_publications_do(tmp_path):
    fixed = (
        "--product",
        "concurrent_pension_cohort",
        "--set",
        "monthly_pension=494.13",
        "--set",
        "survivor_pension=271.07",
    )
    cli(
        "grid",
        "--basis",
        "iess",
        *fixed,
        "--vary",
        "interest=0.06:0.15:0.01",
        "--vary",
        "age=90:95",
        "--out",
        tmp_path / "grid.csv",
    )
    grid = pl.read_csv(tmp_path / "grid.csv")
    assert (grid.shape, grid["interest"][-1]) == ((10, 7), 0.15)
    assert grid["90"][0] == pytest.approx(28_169.51, abs=0.005)


def test_samples_are_seeded(tmp_path):
    cli("sample", tmp_path / "a.parquet", "--rows", 20, "--seed", 1)
    assert pl.read_parquet(tmp_path / "a.parquet").equals(thiele.sample("iess", 20, seed=1))
    assert not thiele.sample("iess", 20, seed=1).equals(thiele.sample("iess", 20, seed=2))


def test_help_loads_no_heavy_library():
    heavy = {"llvmlite", "numba", "numpy", "polars", "pyarrow"}
    before = f"import atexit, sys; atexit.register(lambda: print({heavy} & set(sys.modules)))"
    assert cli("value", "--help", before=before, fresh=True).stdout.splitlines()[-1] == "set()"


def test_a_missing_extra_is_named_before_any_work(tmp_path):
    arguments = ("value", SAMPLES / "imss.csv", "--basis", "imss", "--out", tmp_path / "out", "--report")
    done = cli(*arguments, before="import sys; sys.modules['plotly'] = None")
    assert (done.returncode, ".[report]" in done.stderr, (tmp_path / "out").exists()) == (1, True, False)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar(tmp_path):
    ours, theirs = os.openpty()
    arguments = command("value", SAMPLES / "imss.csv", "--basis", "imss", "--out", tmp_path)
    shown = b""
    with subprocess.Popen(arguments, stderr=theirs, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(theirs)
        with suppress(OSError):  # Linux's way to end a terminal's output
            while more := os.read(ours, 1 << 16):
                shown += more
    os.close(ours)
    assert (process.returncode, b"100%" in shown) == (0, True)


@pytest.mark.parametrize("words", [[], ["value"], ["project"], ["sample"], ["serve"], ["fit", "makeham"]])
def test_help_names_no_python_type(words):
    shown = CliRunner().invoke(app, [*words, "--help"]).output
    assert "Usage" in shown
    assert not re.search("<(bool|str|int|float|path|list)", shown)


def test_a_run_and_a_check_show_what_each_column_became(tmp_path, file):
    path = file("Póliza,sex,age,fortnightly_salary,agent,status\n1,F,40,1500,Ana,x\nTotal,,,1500,,\n")
    for words in (["check"], ["value", "--out", tmp_path / "out"]):
        said = cli(*words, path, "--basis", "imss", "--ignore", "status").stderr
        assert all(
            line in said
            for line in ("Póliza → policy_id", "not read: agent", "ignored: status", "left out: Total | 1500")
        )
        assert "warning" not in said
