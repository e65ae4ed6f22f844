"""The one mechanism: a doubt stops every command, with all the others, early, and `accept` is the way past it."""

import re
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest
from hypothesis import Phase, given, seed, settings, strategies as st

import thiele
from support import (
    PREMIUM,
    ROOT,
    book,
    capital,
    claims,
    cli,
    cover,
    doubted,
    members,
    move,
    pensioner,
    project,
    write_basis,
)
from thiele.basis.basis import load_basis
from thiele.doubts import NAMES
from thiele.quoting.app import _outcome
from thiele.quoting.form import fields
from thiele.reporting.language import Language
from thiele.valuation.product.model import product_models

RATED = cover(rate={"q": 0.001}, transitions=[move("alive", "dead", multiplier="rating")])
IN_PERCENT = book(age=40, amount=1000, rating=[100, 200])


def test_all_the_doubts_are_listed_at_once_and_nothing_is_written(basis, tmp_path):
    IN_PERCENT.with_columns(policy_id=1, status=pl.lit("dead")).write_csv(tmp_path / "book.csv")
    done = cli("value", tmp_path / "book.csv", "--basis", basis(**RATED), "--out", tmp_path / "out")
    assert re.findall(r"--accept (\w+)", done.stderr) == ["unread_column", "repeated_id", "percent"]
    assert "A default would stand in" in done.stderr and "--ignore status" in done.stderr
    assert (done.returncode, (tmp_path / "out").exists()) == (1, False)


def test_an_accepted_doubt_is_in_the_record_the_report_and_the_pack(basis, tmp_path):
    IN_PERCENT.write_csv(tmp_path / "book.csv")
    arguments = ("value", tmp_path / "book.csv", "--basis", basis(**RATED), "--out", tmp_path / "out", "--report")
    done = cli(*arguments, "--lang", "es", "--accept", "percent")
    assert (done.returncode, "accepted percent: life: transitions[1].multiplier" in done.stderr) == (0, True)
    run = thiele.open_run(tmp_path / "out")
    assert [each["name"] for each in run.summary["accepted"]] == run.summary["options"]["accept"] == ["percent"]
    assert claims(run) == [1000 * (1 - 0.999**rating) for rating in (100, 200)]
    assert "Se aceptó la duda percent: life: transitions[1].multiplier es 25" in (
        tmp_path / "out/report.html"
    ).read_text("utf-8")
    pack = openpyxl.load_workbook(thiele.audit_pack(run, tmp_path / "pack.xlsx"))
    assert pack["Warnings"]["A1"].value == "Doubt" and "such as 1, 2" in pack["Warnings"]["B1"].value


def test_a_basis_or_a_scheme_accepts_by_name_and_only_that_name(covered, tmp_path):
    assert covered(IN_PERCENT, RATED | {"accept": ["percent"]}).summary["accepted"]
    with doubted("percent"):
        covered(IN_PERCENT, RATED | {"accept": ["months"]})
    with pytest.raises(thiele.BasisError, match="accept: 'precent' is not the name of a doubt; did you mean 'percent'"):
        covered(IN_PERCENT, RATED | {"accept": ["precent"]})
    with pytest.raises(thiele.InputError, match="'all' is not the name of a doubt"):
        covered(IN_PERCENT, RATED, accept=["all"])
    scheme = write_basis(tmp_path / "scheme.toml", extends="iess", accept=["repeated_id"])
    twice = members(*[pensioner("retired", 70, 500)] * 2).with_columns(member_id=7)
    thiele.report(project(twice, scheme, years=1), tmp_path / "report.html")


def test_every_way_to_a_figure_has_the_same_doubt(basis):
    path, one = basis(**RATED), {"age": 40, "amount": 1000, "rating": 100}
    for command in (
        lambda **more: thiele.check(IN_PERCENT, path, **more),
        lambda **more: thiele.explain(IN_PERCENT, path, 1, **more),
        lambda **more: thiele.grid(path, {"age": [40, 41]}, {"amount": 1, "rating": 100}, **more),
        lambda **more: capital(IN_PERCENT, path, **more),
    ):
        with doubted("percent"):
            command()
        command(accept=["percent"])
    with doubted("percent"):
        thiele.transition_matrix(path, one, 0, 1)
    (product,), t = product_models(load_basis(path), None, None).values(), Language.of("es")
    page, faults = _outcome(
        product,
        fields(product, t),
        {name: str(value) for name, value in one.items()} | {"interest rate": ""},
        "expm",
        t,
    )
    assert page is None and "puede estar en porcentaje" in faults[""] and "divídalo por 100" in faults[""]


def test_one_policy_is_explained_if_its_book_is_clean(basis):
    policies = book(age=40, amount=1, rating=[1, 1, 30])
    assert thiele.explain(policies, basis(**RATED), 3).policy["pv_claim"] == pytest.approx(1 - 0.999**30)


def test_a_doubt_of_the_old_book_or_of_a_scenario_says_so(basis, tmp_path):
    later = IN_PERCENT.with_columns(age=41, rating=1)
    with doubted("percent", "in the old book, life"):
        thiele.change(IN_PERCENT, later, basis(**RATED), from_date="2026-12-31", to_date="2027-12-31")
    stress = write_basis(tmp_path / "s.toml", scenarios={"heavy": {"scale": [{"rates": ["death"], "by": 150}]}})
    with doubted("percent", "in scenario heavy, life"):
        thiele.value(later, basis(**RATED), scenarios=stress)


@pytest.mark.parametrize(("columns", "most"), [({"rating": 1, "status": "dead"}, 0), ({"rating": 100}, 1250)])
def test_a_doubt_stops_the_run_before_the_rest_is_valued(covered, small_batches, columns, most):
    done = [0]
    with pytest.raises(thiele.DoubtError):
        covered(book(age=[40] * 5000, amount=1, **columns), RATED, progress=lambda rows, _: done.append(rows))
    assert max(done) == most


def test_a_share_of_the_rows_is_judged_on_the_whole_book(covered, small_batches):
    ratings = [100] * 900 + [1] * 4100
    assert not covered(book(age=40, amount=1, rating=ratings), RATED).summary["accepted"]


def test_an_id_may_repeat_in_another_product_or_status(covered):
    keys = cover()
    keys["products"]["rider"] = keys["products"]["life"]
    run = covered(book(policy_id=[7, 7], product=["life", "rider"], age=40, amount=1000), keys)
    assert claims(run) == [40, 40] and "another product" in run.summary["notes"][0]
    with doubted("repeated_id"):
        covered(book(policy_id=[7, 7], product=["life", " LIFE"], age=40, amount=1000), keys)


def test_a_report_holds_no_id_and_no_line_of_the_input(basis, file, tmp_path):
    rows = "".join(f"SYN-{n},40,9,1000\n" for n in (1, 1, 2))
    path = file(f"For SYN-0\npolicy_id,age,duration,amount\n{rows}Total,SYN-3,,9\n")
    keywords = {"accept": ["repeated_id", "control_total"], "by": ["policy_id"]}
    runs = [thiele.value(path, basis(**cover()), **keywords), thiele.open_run(ROOT / "tests/stored/9bea1bc/value")]
    for run, lang in ((run, lang) for run in runs for lang in ("en", "es")):
        assert "SYN-" in str(run.summary["warnings"])
        page = Path(thiele.report(run, tmp_path / "report.html", lang=lang, xlsx=True)).read_text("utf-8")
        cells = str([list(sheet.values) for sheet in openpyxl.load_workbook(tmp_path / "report.xlsx")])
        assert not re.search("SYN-|987654", page[: page.index("<script")] + cells)


def test_the_manual_has_a_row_for_each_doubt():
    page = (Path(__file__).parents[1] / "docs/doubts.md").read_text("utf-8")
    assert re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE) == NAMES


def random_book(rows, random):
    """In whole years and round sums, as an office keeps it."""
    term, issue_age = random.integers(5, 41, rows), random.integers(18, 61, rows)
    duration, amount = random.integers(0, term), 1000 * random.integers(1, 500, rows)
    ages = {"issue_age": issue_age, "age": issue_age + duration + random.integers(0, 2, rows), "duration": duration}
    money = {"amount": amount, "premium": (0.02 * amount).round(2), "rating": random.choice([0.85, 1, 1.5, 3], rows)}
    return pl.DataFrame({"policy_id": range(rows), "term": term, **ages, **money, "currency": "USD"})


@pytest.mark.parametrize("kind", ["iess", "imss", "office", "savings", "whole years"])
def test_valid_random_books_raise_none(kind, basis, tmp_path):
    """Small ones too, in which a pattern could hold by chance."""
    moves = [move("alive", "dead", multiplier="rating")]
    keys = cover("amount + issue_age", {"q": 0.02}, {"premium": PREMIUM}, term="term", transitions=moves)
    whole = None if kind == "whole years" else thiele.sample(kind, 400, seed=1)

    @seed(7)
    @settings(max_examples=30 if whole is None else 6, deadline=None, database=None, phases=[Phase.generate])
    @given(st.integers(1, 60), st.integers(0, 2**16), st.sampled_from(",;"))
    def raises_none(rows, draw, separator):
        drawn = random_book(rows, np.random.default_rng(draw)) if whole is None else whole.sample(rows, seed=draw)
        if (
            "premium" in drawn.columns and not drawn["premium"].count()
        ):  # a book that gives no premium has no such column
            drawn = drawn.drop("premium")
        drawn.write_csv(tmp_path / "book.csv", separator=separator)
        keywords = {
            "valuation_date": "2026-12-31",
            "file_format": thiele.FileFormat(decimal="." if separator == ";" else None),
        }
        run = thiele.check(tmp_path / "book.csv", basis(**keys) if whole is None else kind, **keywords)
        assert (run.summary["rows_valued"], run.summary["accepted"]) == (rows, [])

    raises_none()
