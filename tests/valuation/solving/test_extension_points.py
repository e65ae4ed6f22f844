"""What a new feature plugs into: amounts by policy and step, and a table that an analysis streams."""

import numpy as np
import pyarrow as pa
import pytest

import thiele
from support import DEATH, PREMIUM, book, life, move
from thiele.options import ValuationOptions
from thiele.runs.job import Piece
from thiele.valuation.api import run_valuation
from thiele.valuation.look_ahead import look_ahead
from thiele.valuation.product.parts import RESERVE_PATH
from thiele.valuation.results.analysis import Analysis
from thiele.valuation.solving import pool

Q, V, TERM = 0.1, 1 / 1.05, 4
SUMS = [100, 250, 40]


def test_a_path_source_is_given_premiums_and_multiplies_its_payment(basis, monkeypatch):
    """The path here is the premiums paid so far, so the payment refunds them on death."""

    def premiums_paid(policies, steps):
        names = [component.name for component in policies.product.components]
        premium = policies.amounts[:, names.index("premium")]
        return {path: np.outer(premium, 1 + np.arange(steps)) for path in policies.product.paths}

    monkeypatch.setitem(pool.PATH_SOURCES, RESERVE_PATH, premiums_paid)
    refund = {"on": ["alive -> dead"], "share_of_reserve": 1, "timing": "arrears"}
    payments = {"death": DEATH | {"amount": "assured"}, "premium": PREMIUM, "refund": refund}
    keys = life({"q": Q}, 0.05, 1, payments, term=TERM, transitions=[move("alive", "dead", pricing=True)])
    run = thiele.value(book(age=40, assured=SUMS), basis(**keys))

    increasing = sum((k + 1) * V ** (k + 1) * (1 - Q) ** k * Q for k in range(TERM))
    assert run.policies["pv_refund"].to_list() == pytest.approx([each * V * Q * increasing for each in SUMS], rel=1e-12)


class YearlyReserves(Analysis):
    def schemas(self, id_field):
        return {"yearly": pa.schema([id_field, ("year", pa.int64()), ("reserve", pa.float64())])}

    def run(self, analysed, workers):
        def reserves_of(ahead):
            reserves = ahead.at(range(TERM)).reserves[:, :, 0]
            ids = analysed.ids.take(np.repeat(ahead.rows, TERM))
            return pa.table({"policy_id": ids, "year": list(range(TERM)) * len(reserves), "reserve": reserves.ravel()})

        for table in look_ahead(analysed.policies, reserves_of, workers):
            yield Piece({"yearly": table}, [])


@pytest.mark.parametrize("to_disk", [False, True])
def test_an_analysis_can_stream_a_table_by_policy_and_year(basis, tmp_path, to_disk):
    path = basis(**life({"q": Q}, 0.05, 1, {"death": DEATH | {"amount": "assured"}}, term=TERM))
    options = ValuationOptions(book(age=40, assured=SUMS), path, out=tmp_path / "out" if to_disk else None)
    run = run_valuation(options, YearlyReserves(), thiele.Valuation)

    insurance = [sum(V ** (k + 1) * (1 - Q) ** k * Q for k in range(TERM - year)) for year in range(TERM)]
    found = run.table("yearly").sort("policy_id", "year")["reserve"].to_list()
    assert found == pytest.approx(np.outer(SUMS, insurance).ravel(), rel=1e-12)
