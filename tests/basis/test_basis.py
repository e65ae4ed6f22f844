"""Faults in a basis."""

import pytest

import thiele
from support import ANNUITY, DEATH, PREMIUM, book, life, move

GOOD = {"force": 0.01}


def paying(**payment):
    return life(GOOD, payments={"x": payment})


FAULTS = [
    (life(GOOD) | {"steps_per_yaer": 12}, "steps_per_yaer: unknown key; did you mean 'steps_per_year'"),
    (life(GOOD) | {"format": 2}, "format: 2 is unknown"),
    (life(GOOD, steps_per_year=10**6), "steps_per_year: should be less than or equal to 366"),
    (life(GOOD, 5), r"interest.rate: should be from -0.99 to 1 \(5% is 0.05\)"),
    (life(GOOD, {"curve": "none.csv"}), "interest.curve: there is no file"),
    (life({"forse": 1}), "rates.death.forse: unknown key; did you mean 'force'"),
    (life({"force": 1, "q": 0.1}), "rates.death: needs exactly one of"),
    (life({"force": "0.01 * agee"}), "rates.death: .* not 'agee'; did you mean 'age'"),
    (life({"table": "bundled:imss_2014.csv", "q": "deth"}), "imss_2014.csv has no column 'deth'"),
    (life({"table": "bundled:imss_2014.csv", "q": "active_death"}), "duplicate rows for age 15"),
    (life(GOOD, transitions=[move("alive", "ded")]), r"transitions\[1\]: unknown state 'ded'; did you mean 'dead'"),
    (life(GOOD, transitions=[move("alive", "dead", "deaht")]), "unknown rate 'deaht'"),
    (life(GOOD, transitions=[move("alive", "dead", multipler=2)]), "did you mean 'multiplier'"),
    (life(GOOD, transitions=[move("alive", "dead")] * 2), "repeats an earlier one"),
    (life(GOOD, states=[f"s{i}" for i in range(101)]), "states: there are 101, and the limit is 100"),
    (life(GOOD, payments={"a": PREMIUM, "b": PREMIUM}), "more than one is a premium"),
    (life(GOOD, payments={"benefits": DEATH, "b": ANNUITY}), "pv_benefits is the sum"),
    (paying(**ANNUITY, frequency=5), "5 does not divide steps_per_year"),
    (paying(**ANNUITY, growth_frequency=12), "growth_frequency, 12, does not divide frequency, 1"),
    (paying(**ANNUITY, at=1, timing="arrears"), "cannot go with `timing`"),
    (paying(**PREMIUM, share_of_premium=1), "a premium is no share"),
    (paying(on=["dead -> alive"], amount=1), "there is no transition 'dead -> alive'"),
    (paying(while_in=["alive"], share_of_premium=0.1), "the product has no premium"),
    (paying(**ANNUITY, frequency=1.5), "frequency: should be a whole number"),
    (life(GOOD, zillmer=1), 'zillmer: needs reserve_method = "zillmer", and the method is "gross"'),
    (life(GOOD, reserve_method="zillmer"), '"zillmer" needs `zillmer`'),
    (life(GOOD, extend="life"), "did you mean 'extends'"),
    (life(GOOD, extends="lief"), "products.life.extends: unknown product 'lief'; did you mean 'life'"),
    (life(GOOD) | {"products": {"a": {"extends": "b"}, "b": {"extends": "a"}}}, "in a circle: a -> b -> a"),
    (paying(while_in=["alive"], amount=-1), "amount: should be from 0"),
]


@pytest.mark.parametrize(("keys", "message"), FAULTS)
def test_faults_are_named(basis, keys, message):
    with pytest.raises(thiele.BasisError, match=f"basis.toml: .*{message}"):
        thiele.value("no such book.parquet", basis(**keys))


def test_a_chain_cannot_mix_with_forces(basis):
    keys = life(GOOD, transitions=[move("alive", "dead"), move("alive", "dead", "chance")])
    keys["rates"]["chance"] = {"probability": 0.1}
    with pytest.raises(thiele.BasisError, match="cannot mix"):
        thiele.value(book(age=40), basis(**keys))


def test_broken_missing_and_circular_files(tmp_path):
    (tmp_path / "broken.toml").write_text("format = 1\nrate = = 2")
    (tmp_path / "circle.toml").write_text('format = 1\nextends = "circle.toml"')
    for name, message in (("broken.toml", "line 2"), ("circle.toml", "extends itself"), ("none.toml", "no such file")):
        with pytest.raises(thiele.BasisError, match=message):
            thiele.value(book(age=40), tmp_path / name)
