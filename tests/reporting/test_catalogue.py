"""Every word of a report, and every message, has its Spanish."""

import pickle
import re
from pathlib import Path
from string import Formatter

import polars as pl
import pytest
from babel.messages.extract import extract_from_dir
from babel.messages.pofile import read_po

import thiele
from support import ROOT, book, cover
from thiele.doubts import Doubt
from thiele.messages import Text
from thiele.reporting.language import ASSETS, Language

SOURCES = [("**.py", "python"), ("**.html", "jinja2.ext:babel_extract")]


def fields(template):
    return {(name, form) for _, name, form, _ in Formatter().parse(template) if name}


def phrases():
    """Those that have any words of their own."""
    found = extract_from_dir(ROOT / "engine/thiele", SOURCES, keywords={"t": None, "Text": None})
    every = {*(message for _, _, message, _, _ in found), *(doubt.value for doubt in Doubt)}
    return {phrase for phrase in every if re.search(r"[^\W\d]|%", re.sub(r"\{.*?\}", "", phrase))}


def test_the_catalogue_has_each_phrase_of_the_source_and_no_other():
    with (ASSETS / "es.po").open("rb") as file:
        spanish = {entry.id: entry.string for entry in read_po(file) if entry.id and not entry.context}
    assert set(spanish) == phrases()
    assert not [english for english, said in spanish.items() if not said or fields(said) != fields(english)]


def test_a_text_keeps_its_parts_wherever_it_goes():
    reason = Text("{column} is above {oldest} years", "age", 150)
    told = Text("{text} (rows: {n:,})", reason, 12_345)
    assert told == "age is above 150 years (rows: 12,345)"
    for same in (told, pickle.loads(pickle.dumps(told)), Text.unpacked(told.packed)):
        assert Language.of("es").message(same) == "age supera los 150 años (filas: 12.345)"


def test_a_users_braces_and_words_stay_as_they_are():
    assert Language.of("es").message(Text("{column} is missing", "{x} Reserve")) == "falta {x} Reserve"
    assert Language.of("es").message("Reserve") == "Reserve"


@pytest.mark.parametrize("kept", [True, False], ids=["this release", "an earlier one"])
def test_a_stored_run_is_told_in_spanish_if_it_kept_its_wording(covered, tmp_path, kept):
    covered(book(age=[40, -1], amount=1), cover(), out=tmp_path / "out", max_rejected=1)
    run = thiele.open_run(tmp_path / "out")
    assert run.rejected["reason"].equals(pl.Series(["age is negative"]))
    if not kept:
        record = tmp_path / "out/run.json"
        record.write_text(record.read_text().replace('"wording"', '"unknown"'))
    page = Path(thiele.report(tmp_path / "out", lang="es")).read_text(encoding="utf-8")
    assert ("age es negativo" in page, "age is negative" in page) == (kept, not kept)
