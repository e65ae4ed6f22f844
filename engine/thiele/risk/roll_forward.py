"""The steps from the opening reserve to the closing one, for one batch of pairs.

Each step has an old side and a new side, which belong to the product and group of that night's row. The old side
walks down to 0 and the new side up from it, so every product and group adds up even where a policy moves between them.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from ..files.batch import Batch, Floats
from ..files.pairs import Pair
from ..runs.findings import add_findings, findings_of
from ..runs.job import REJECTED, Piece, coded_text, rejected_schema
from ..runs.series import Key, Term
from ..valuation.policies.contracts import EQUIVALENCE, GIVEN, PAID
from ..valuation.policies.model_points import GROUP
from ..valuation.policies.times import elapsed
from ..valuation.valuer import POLICIES, Valuer
from . import expected
from .batch_valuation import Night
from .expected import places_among

NEAR = 0.02  # years; a stated duration this close to the expected one is the same policy grown older


class Walk:
    """Its methods are called in the order in which they stand."""

    def __init__(self, pair: Pair, opening: Valuer, closing: Valuer, closed: Night) -> None:
        self.pair, self._opening, self._closing, self.closed = pair, opening, closing, closed
        self._matched = pair.where < len(pair.old)  # of the new rows
        self._product = places_among(list(closing.plans), list(opening.plans))[closed["product"]]
        self.new: dict[str, Floats] = {"closing": closed["reserve"] * closed["count"]}

    def _of_old(self, values: Any, otherwise: Any) -> Any:
        """Values of the new rows, at their old rows."""
        moved = np.full(len(self.pair.old), otherwise, np.asarray(values).dtype)
        moved[self.pair.where[self._matched]] = values[self._matched]
        return moved

    def old_rows(self, years: float) -> Batch:
        """With what the closing date has to say of them."""
        old, new, today = self.pair.old.copy(), self.pair.new, next(iter(self._closing.plans.values())).today

        def since(batch: Batch, number: str, date: str) -> tuple[Floats, Any]:
            if number not in batch and date not in batch:
                return np.zeros(len(batch)), False
            found = elapsed(batch.copy(), number, date, today, False)
            return np.nan_to_num(found.years), found.dated

        own, dated = since(old, "duration", "issue_date")
        own, stated = np.where(dated, own, own + years), self._of_old(since(new, "duration", "issue_date")[0], np.inf)
        state = places_among(self._closing.states, self._opening.states)[self.closed["state"]]
        old.put(GIVEN + expected.DURATION, np.where(np.logical_not(dated) & (abs(stated - own) < NEAR), stated, own))
        old.put(GIVEN + expected.STATE, self._of_old(np.where(self.closed.good, state, -1), -1))
        old.put(GIVEN + expected.SINCE, self._of_old(since(new, "time_in_state", "state_date")[0], 0).clip(0, 150))
        return old

    def take_opening(self, opened: Night) -> None:
        pair, self.opened, self._faults = self.pair, opened, self.pair.new.copy()
        partner = np.where(self._matched, pair.where, len(pair.old))
        valued, product, reachable = (
            np.append(own, 0)[partner] for own in (opened.good, opened["product"], opened["reachable"])
        )
        both = self.closed.good & (valued > 0)
        self._faults.reject(both & (product != self._product), "product", "the policy has changed its product")
        self._faults.reject(both & (reachable == 0), "state", "the policy cannot have reached this state from its last")
        self._goes_on = both & self._faults.good
        self._latest = np.zeros(len(pair.new))

        count, goes_on = opened["count"], self._of_old(self._goes_on, False)
        gone = opened.good & ~self._of_old(self._matched, False)
        self._lives, self._gone = count * (goes_on | gone), gone
        reserve, payments, lives = opened["reserve"], opened["payments"], self._lives
        self.old = {
            "opening": reserve * count,
            "expected_payments": payments * lives,
            "interest": (opened["expected"] - reserve - payments) * lives,
            **{f"experience_{state}": opened[f"experience {state}"] * lives for state in self._opening.states},
            "exits": -opened["stayed"] * count * gone,
            "policy_changes": -opened["closed"] * count * goes_on,
            "rejected": -reserve * (count - lives),
        }
        self._premiums: dict[str, Floats] = {}

    def stage_rows(self, products: list[str]) -> Batch:
        """The new rows of these products that have an old one. Once they are priced, their premiums stay."""
        names = list(self._opening.plans)
        self._staged = np.flatnonzero(self._goes_on & np.isin(self._product, places_among(products, names)))
        batch = self.pair.new.take(self._staged)
        batch.put("product", coded_text(self._product[self._staged], names))
        for column, values in self._premiums.items():
            batch.put(column, values[self._staged])
        return batch

    def take_stage(self, step: str, night: Night) -> None:
        """Where a basis on the way cannot value a row, its movement waits for the next that can."""
        rows, self.new[step] = self._staged[night.good], np.zeros(len(self._latest))
        reserves = (night["reserve"] * night["count"])[night.good]
        self.new[step][rows], self._latest[rows] = reserves - self._latest[rows], reserves
        failed = np.isin(np.arange(len(self._latest)), self._staged[~night.good])
        self._faults.doubt(failed, f"the step {step} cannot value the new row, so a later step has its movement")
        if not self._premiums:
            for column, figure in ((PAID, "premium"), (EQUIVALENCE, "equivalence_premium")):
                self._premiums[column] = np.full(len(self._latest), np.nan)
                self._premiums[column][rows] = night[figure][night.good]

    def piece(self, schema: pa.Schema, old_groups: list[Key], new_groups: list[Key]) -> Piece:
        pair, closing, steps = self.pair, self.new["closing"], schema.names[2:]
        self.new["other"] = (closing - self._latest) * self._goes_on
        self.new["new_business"] = closing * ~self._matched
        self.new["rejected"] = closing * (self._matched & ~self._goes_on)
        columns = np.zeros((len(steps), len(pair)))
        for column, step in zip(columns, steps, strict=True):
            column[: len(pair.old)] = self.old.get(step, 0)
            column[pair.where] += self.new.get(step, 0)
        names = list(dict.fromkeys([*self._opening.plans, *self._closing.plans]))
        product = np.full(len(pair), -1)
        product[: len(pair.old)] = np.where(self.opened.good, self.opened["product"], -1)
        product[pair.where[self.closed.good]] = places_among(list(self._closing.plans), names)[self.closed["product"]][
            self.closed.good
        ]
        labels = pa.DictionaryArray.from_arrays(pa.array(product, pa.int32(), mask=product < 0), names)
        table = pa.table([pair.table[0], labels, *(columns + 0.0)], schema=schema)

        piece = Piece(
            {POLICIES: table, REJECTED: self._rejected(schema.field(0))}, findings=findings_of([self._faults])
        )
        add_findings(piece.findings, self.closed.findings)
        for night, valuer, side, groups in (
            (self.opened, self._opening, self.old, old_groups),
            (self.closed, self._closing, self.new, new_groups),
        ):
            piece.terms += _sums("walk", night, valuer, groups, [side.get(step, 0) for step in steps])
        piece.terms += self._experience(old_groups)
        return piece

    def _experience(self, groups: list[Key]) -> Iterator[Term]:
        """[from][to, or out of the book][actual, expected]."""
        states, opened = self._opening.states, self.opened
        to = self._of_old(places_among(self._closing.states, states)[self.closed["state"]], len(states))
        chances = [*(opened[f"chance {state}"] for state in states), 0]
        numbers = [own * self._lives for j, chance in enumerate(chances) for own in (to == j, chance)]
        for term in _sums("moves", opened, self._opening, groups, numbers, opened["state"], len(states)):
            yield term._replace(values=term.values.reshape(len(states), -1, 2))

    def _rejected(self, id_field: pa.Field) -> pa.Table:
        """One row for a pair, with its first fault."""
        pair, frames = self.pair, []
        sides = [("old", pair.old, self.opened.rejected), ("new", pair.new, self.closed.rejected)]
        for book, batch, faults in [*sides, *(("new", pair.new, own) for own in self._faults.rejected)]:
            frame = pl.DataFrame(faults)
            places = np.searchsorted(batch.rows, frame["row"].to_numpy())
            places = places if book == "old" else pair.where[places]
            ids = pl.Series(id_field.name, pair.table[0].take(places))
            frames.append(
                frame.with_columns(
                    ids, reason=f"in the {book} book, " + pl.col("reason"), place=pl.Series(places, dtype=pl.Int64)
                )
            )
        first = pl.concat(frames).unique("place", keep="first", maintain_order=True).sort("place")
        return first.drop("place").to_arrow().cast(rejected_schema(id_field))


def _sums(
    name: str, night: Night, valuer: Valuer, groups: list[Key], columns: list[Any], within: Any = 0, size: int = 1
) -> Iterator[Term]:
    """By product and group: [within][column]."""
    codes, products = (night["product"] * len(groups) + night[GROUP].astype(int))[night.good], list(valuer.plans)
    present, each = np.unique(codes, return_inverse=True)
    bins = each * size + np.broadcast_to(within, len(night.good))[night.good]
    totals = np.zeros((len(present) * size, len(columns)))
    for place, column in enumerate(columns):
        totals[:, place] = np.bincount(bins, column[night.good], len(totals)) if np.ndim(column) else 0
    for code, values in zip(present.tolist(), totals.reshape(-1, size, len(columns)), strict=True):
        yield Term(f"{name}/{products[code // len(groups)]}", groups[code % len(groups)], values)
