"""A basis is said back in plain words, by `check` and in reports."""

import html
from pathlib import Path

import pytest

import thiele
from support import PREMIUM, book, cli, cover

CLAIM = "claim: pays sum_assured at the moment of alive -> dead, from year 0 to year 20"
DEATH = "q from mortality.csv by sex, attained ages 18 to 100, 0.0004 to 0.41 (columns not read: note)"


@pytest.fixture
def keys(file):
    rows = "".join(f"{sex},{age},{0.41 if age == 100 else 0.0004},x\n" for sex in "FM" for age in range(18, 101))
    rate = {"table": file(f"sex,age,q,note\n{rows}", "mortality.csv"), "by": ["sex"], "q": "q"}
    return cover("sum_assured", rate, term=20)


def test_check_needs_no_book(basis, keys):
    coupon = {"while_in": ["alive"], "amount": 10, "start": 10.4, "end": 5}
    keys["products"]["life"]["payments"] |= {"coupon": coupon, "premium": PREMIUM}
    done = cli("check", "--basis", basis(**keys))
    assert done.returncode == 1
    assert CLAIM in done.stdout and DEATH in done.stdout
    assert "coupon: pays 10 each year in advance while alive, from year 10 to year 5" in done.stdout
    assert "coupon is never due" in done.stderr


def test_a_report_says_it_after_the_tables_are_gone(covered, keys, tmp_path):
    covered(book(age=40, sex="F", sum_assured=1, agent="x"), keys, out=tmp_path / "run")
    (tmp_path / "mortality.csv").unlink()
    english, spanish = (
        html.unescape(Path(thiele.report(tmp_path / "run", tmp_path / "page.html", lang=lang)).read_text("utf-8"))
        for lang in ("en", "es")
    )
    assert CLAIM.partition(": ")[2] in english and DEATH in english and ">agent<" in english
    assert "paga sum_assured en el momento de alive -> dead, del año 0 al año 20" in spanish
    assert "de 18 a 100, 0,0004 a 0,41" in spanish


@pytest.mark.parametrize("lang", ["en", "es"])
def test_every_bundled_product_and_rate_has_words(lang):
    assert all("alive -> dead" in thiele.describe(name, lang=lang) for name in ("office", "textbook"))
    assert all("iess_2018_decrements.csv" in thiele.describe(**{key: "iess"}, lang=lang) for key in ("basis", "scheme"))
