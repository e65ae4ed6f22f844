"""What later releases must keep: the public API, the command line, and what users have stored.

public_api.txt is a sorted snapshot. A name, an argument or a flag may be added to it, and none may go."""

import dataclasses
import inspect
import json
import re
import tomllib
from pathlib import Path

import pytest
import typer.main

import thiele
from stored_figures import CASES, figures
from support import ROOT, SAMPLES, book
from thiele.cli import app

HERE = Path(__file__).parent


def signature(name, function):
    full = inspect.signature(function)
    bare = [parameter.replace(annotation=parameter.empty) for parameter in full.parameters.values()]
    return f"{name}{full.replace(parameters=bare, return_annotation=full.empty)}"


def python_api():
    for name in thiele.__all__:
        public = getattr(thiele, name)
        if not inspect.isclass(public):
            yield signature(name, public)
            continue
        yield f"class {name}({public.__base__.__name__})"
        members = {field.name: None for field in dataclasses.fields(public)} if dataclasses.is_dataclass(public) else {}
        for member, value in (members | vars(public)).items():
            if not member.startswith("_"):
                yield signature(f"{name}.{member}", value) if inspect.isfunction(value) else f"{name}.{member}"


def command_line(command, name="thiele"):
    yield " ".join([name, *(parameter.opts[0] for parameter in command.params)])
    for word, below in getattr(command, "commands", {}).items():
        yield from command_line(below, f"{name} {word}")


def test_the_public_api():
    now = sorted([*python_api(), *command_line(typer.main.get_command(app))])
    assert now == (HERE / "public_api.txt").read_text().splitlines()


def test_the_manual_shows_every_public_name_and_flag():
    manual = " ".join(page.read_text("utf-8") for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")))
    pinned = (HERE / "public_api.txt").read_text()
    names = re.findall(r"^(?:class |\w+\.)?(\w+)(?=\(|$)", pinned, re.MULTILINE)
    missing = [name for name in names if not re.search(rf"[`.]{name}\b", manual)]
    assert not missing + [
        flag for flag in set(re.findall(r"--[\w-]+", pinned)) if not re.search(rf"{flag}(?![\w-])", manual)
    ]


@pytest.mark.parametrize(
    "name",
    [
        "format_1/valuation",
        "format_1/projection",
        "format_1_additions/sensitivities",
        "format_1_additions/capital",
        "format_1_additions/projection",
        "format_1_savings_and_reforms/profit",
        "format_1_savings_and_reforms/guarantees",
        "format_1_savings_and_reforms/projection",
        *(f"92da9f4/{kind}" for kind in ("value", "sensitivities", "capital", "project")),
        *(f"9bea1bc/{kind}" for kind in ("value", "sensitivities", "economy", "capital", "profit", "project")),
    ],
)
def test_run_folders_of_format_1_open_whole(name, tmp_path):
    run = thiele.open_run(HERE / "stored" / name)
    tables = [run.table(file.removesuffix(".parquet")) for file in run.summary["files"]]
    assert len(tables[0]) == run.summary["rows_valued"] > 0
    assert thiele.compare(run, run).closing == pytest.approx((tables[0]["count"] * tables[0]["reserve"]).sum())
    assert Path(thiele.report(run, tmp_path / "report.html")).is_file()


@pytest.mark.parametrize(
    "name", ["format_1_additions/change", "format_1_savings_and_reforms/surplus", "92da9f4/change", "9bea1bc/change"]
)
def test_a_stored_analysis_of_change_opens_whole(name, tmp_path):
    run = thiele.open_run(HERE / "stored" / name)
    assert isinstance(run, thiele.Change)
    assert all(len(run.table(name)) for name in ("change", "policies"))
    assert len(run.table("rejected")) == run.summary["rows_rejected"]
    assert Path(thiele.report(run, tmp_path / "report.html")).is_file()


def test_the_keys_that_were_added_to_format_1_are_read():
    stored = HERE / "stored/format_1_additions"
    office = thiele.capital(
        SAMPLES / "office.csv",
        stored / "basis.toml",
        rules=stored / "rules.toml",
        valuation_date="2026-12-31",
        accept=["operational_risk"],
    )
    assert office.summary["rows_valued"] == 200
    assert thiele.value(book(age=40, time_in_state=0), stored / "tables.toml").summary["rows_valued"] == 1
    members = thiele.sample("members", 40, population=stored / "population.toml")
    assert thiele.project(members, stored / "scheme.toml", years=1).summary["rows_valued"] == 40


def test_the_keys_of_savings_and_of_dated_rules_are_read():
    stored = HERE / "stored/format_1_savings_and_reforms"
    assert "the account" in thiele.describe(stored / "savings.toml")
    assert "zillmer_endowment" in thiele.describe(stored / "office.toml")
    assert thiele.project(thiele.sample("members", 8), stored / "dated.toml", years=1).summary["currency"] == "USD"


def test_toml_files_of_format_1_open():
    stored = HERE / "stored/format_1"
    policies = thiele.sample("imss", 3)
    assert (
        "stressed"
        in thiele.value(policies, stored / "basis.toml", scenarios=stored / "scenarios.toml").summary["scenarios"]
    )
    assert thiele.project(thiele.sample("members", 8), stored / "scheme.toml", years=1).summary["rows_valued"] == 8


@pytest.mark.parametrize("case", CASES)
def test_a_stored_figure_moves_only_if_it_is_listed_as_moved(case):
    released = json.loads((HERE / "stored/9bea1bc/figures.json").read_text())[case]
    moved, now = tomllib.loads((HERE / "moved_figures.toml").read_text()).get(case, {}), figures(case)
    assert {name: now[name] for name in released | moved} == pytest.approx(released | moved, rel=1e-9, abs=1e-6)
    assert not [name for name in moved if moved[name] == pytest.approx(released.get(name), rel=1e-9, abs=1e-6)]
