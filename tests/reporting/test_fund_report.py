"""What the report of a projection says, in both languages."""

import html
import json
import re
import tomllib

import openpyxl
import polars as pl
import pytest
from typer.testing import CliRunner

import thiele
from support import ROOT, active, members, project, write_basis
from thiele.basis.documents import BUNDLED
from thiele.cli import app
from thiele.pension.scheme import RATES, SchemeSpec
from thiele.reporting.language import Language
from thiele.reporting.scheme_words import items, titles

SPANISH = Language.of("es")
# The same in both languages, or proper names.
SHARED = {"actuarial", "balance", "base", "commit", "general", "no", "real", "total", "ln", "sha", "usd", "utc"}
SHARED |= {"ecuador", "expreso", "iess", "inec", "ivm", "sbu", "thiele"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fund")
    moved = {"stop_up": "Actives stop 25% more often", "stop_down": "Actives stop 25% less often"}
    scenarios = {
        name: {"description": words, "scale": [{"rates": ["stop"], "by": by}]}
        for (name, words), by in zip(moved.items(), (1.25, 0.75), strict=True)
    }
    stresses = write_basis(folder / "stresses.toml", scenarios=scenarios)
    reforms = ["later_retirement", "draft_base"]
    return thiele.project(thiele.sample("members", 200), reforms=reforms, scenarios=stresses, out=folder / "out")


def text_of(path):
    """With the labels of its charts."""
    page = path.read_text(encoding="utf-8")
    main = page[page.index("<main") : page.index("</main>")]
    labels = []
    for figure in map(json.loads, re.findall(r"data-figure='(.*?)'>", main)):
        labels += [figure["layout"][axis]["title"]["text"] for axis in ("xaxis", "yaxis")]
        labels += [x for each in figure["data"] for x in (each["name"], *each["x"], *each["y"]) if isinstance(x, str)]
    return html.unescape(" ".join([re.sub(r"<[^>]*>", " ", main), *labels]))


def words(text):
    """Names of files and processors, versions and hashes are not words."""
    names = rf"\S+\.csv|\S+ (with|con) \d+ |{re.escape(thiele.__version__)}|\b[0-9a-f]{{7}}\b"
    return set(re.findall(r"\b[^\W\d]{2,}\b", re.sub(names, "", text).lower()))


def test_nothing_in_the_spanish_report_is_left_in_english(run, tmp_path):
    said = {}
    for lang in ("en", "es"):
        thiele.report(run, tmp_path / "report.html", lang=lang, xlsx=True)  # the second takes the first one's place
        sheets = openpyxl.load_workbook(tmp_path / "report.xlsx").worksheets
        assert max(len(sheet.title) for sheet in sheets) <= 31  # as Excel requires
        cells = (cell for sheet in sheets for row in sheet.values for cell in row if isinstance(cell, str))
        said[lang] = words(" ".join([text_of(tmp_path / "report.html"), *cells]))
    assert len(said["en"]) > 300
    assert said["en"] & said["es"] <= SHARED


def test_each_text_of_the_bundled_files_has_its_spanish():
    def texts(content):
        for key, value in content.items():
            yield from texts(value) if isinstance(value, dict) else [value] * (key in ("source", "description"))

    def read(path):
        return tomllib.loads(path.read_text(encoding="utf-8"))

    reforms, scenarios = sorted((BUNDLED / "reforms").glob("*.toml")), read(BUNDLED / "scenarios/iess.toml")
    english = [*texts(read(BUNDLED / "schemes/iess.toml")), *texts(read(ROOT / "tests/stored/format_1/scheme.toml"))]
    english += [text for path in reforms for text in (path.stem, read(path)["description"])]
    english += [
        *texts(scenarios),
        *scenarios["scenarios"],
        *pl.read_csv(BUNDLED / "tables/iess_observed.csv")["source"],
    ]
    assert [text for text in english if SPANISH.bundled(text) == text] == []


def test_each_key_of_a_scheme_has_its_words():
    schema = SchemeSpec.model_fields
    sections = {name: next(iter(getattr(f.annotation, "__args__", ())), f.annotation) for name, f in schema.items()}
    sections = {name: kind.model_fields for name, kind in sections.items() if hasattr(kind, "model_fields")}
    keys = {f"{name}.{key}" for name, fields in sections.items() for key in fields if key != "source"}
    assert set(items(SPANISH)) == keys | set(schema) - set(sections) - {"rates"}
    assert set(titles(SPANISH)) == {*sections, *RATES}


def test_the_headline_and_the_comparison_claim_no_more_than_they_show(run, tmp_path):
    thiele.report(run, tmp_path / "report.html", xlsx=True)
    text = " ".join(text_of(tmp_path / "report.html").replace("−", "-").split())
    summary, span = run.summary, run.summary["balance_range"]
    assert f"Actuarial balance to 2060 (USD) {summary['actuarial_balance']:,.0f}" in text
    assert f"(millions) {span['low'] / 1e6:,.0f} to {span['high'] / 1e6:,.0f}" in text
    assert "the years to 2024 were seen while the model was chosen" in text
    benefits = run.projection.filter(year=2024)["benefits"].item()
    assert f"6,370,000,000 {benefits:,.0f} {(benefits - 4550e6) / (6370e6 - 4550e6):.0%}" in text
    assert f"-7,300,000,000 {summary['actuarial_balance']:,.0f}" in text

    women = run.distribution.filter(scenario="later_retirement", group="F").row(0, named=True)
    assert f"Women {women['members']:,.0f} {women['change'] / women['members']:,.0f}" in text


def test_dated_rules_and_a_users_own_words(tmp_path):
    pension = {"source": "Ley <b>propia</b>", "coefficient": {2030: {5: 0.3, 40: 0.6}}, "thirteenth": {2030: 0}}
    scheme = write_basis(tmp_path / "mine.toml", extends="iess", pension=pension)
    thiele.report(project(members(active(40, 800, 100)), scheme, years=1), tmp_path / "report.html", lang="es")
    text = " ".join(text_of(tmp_path / "report.html").split())
    assert all(part in text for part in ("2030: (5: 30 %; 40: 60 %)", "al principio: 1; 2030: 0", "Ley <b>propia</b>"))


def test_sustain_in_spanish(run):
    rate = thiele.sustain(run, 2050)["contribution_rate"][1]
    shown = CliRunner().invoke(app, ["sustain", str(run._folder), "--until", "2050", "--lang", "es"]).stdout
    assert "tasa de aportación" in shown
    assert float(re.search(r"cese al alza +(\d+,\d+)", shown)[1].replace(",", ".")) == pytest.approx(
        100 * rate, abs=0.01
    )
    refused = CliRunner().invoke(app, ["sustain", str(run._folder), "--until", "2070", "--lang", "es"])
    assert "dentro de la proyección, de 2021 a 2060" in str(refused.exception)
