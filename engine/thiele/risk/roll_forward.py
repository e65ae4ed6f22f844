"""The steps from the opening reserve to the closing one, for one batch of pairs.

Each step has an old side and a new side, which belong to the product and group of that book's row. The old side goes
down to 0 and the new side up from it, so every product and group adds up even where a policy moves between them.
"""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import polars as pl
import pyarrow as pa
from numpy.typing import NDArray

from thiele_kernels.arrays import Floats, Ints

from ..basis.schema import OLDEST
from ..files.batch import Batch
from ..files.pairs import Pair
from ..runs.findings import add_findings, findings_of
from ..runs.job import REJECTED, Piece, coded_text, rejected_schema
from ..runs.series import Key, Term
from ..valuation.policies.contracts import EQUIVALENCE, GIVEN, PAID
from ..valuation.policies.model_points import GROUP
from ..valuation.policies.times import Elapsed, duration_of, elapsed, has_duration
from ..valuation.results.columns import POLICIES
from ..valuation.valuer import Valuer
from .batch_valuation import BatchValuation
from .expected import CLOSING_DURATION, CLOSING_SOJOURN, CLOSING_STATE, places_among

N = TypeVar("N", bound=np.generic)
NEAR = 0.02  # years; a stated duration this close to the expected one is the same policy grown older
NEAR_STEP = 0.2  # steps


class ValuedSide(NamedTuple):
    """The old rows of a pair, or the new ones."""

    valuer: Valuer
    results: BatchValuation
    groups: list[Key]


def old_rows(pair: Pair, opening: Valuer, closing: ValuedSide, years: float) -> Batch:
    """With what the closing date has to say of them."""
    today = closing.valuer.today

    opened = _duration(pair.old, today if "issue_date" in pair.old else opening.today)
    grown_older = np.where(opened.dated, opened.years, opened.years + years)
    stated = _at_old_rows(pair, _duration(pair.new, today).years, np.inf)
    takes_stated = np.logical_not(opened.dated) & (abs(stated - grown_older) < NEAR)
    state = places_among(closing.valuer.columns.states, opening.columns.states)[closing.results.state]
    sojourn = _at_old_rows(pair, _since(pair.new, "time_in_state", "state_date", today), 0)

    rows = pair.old.copy()
    rows.put(GIVEN + CLOSING_DURATION, np.where(takes_stated, stated, grown_older))
    rows.put(GIVEN + CLOSING_STATE, _at_old_rows(pair, np.where(closing.results.good, state, -1), -1))
    rows.put(GIVEN + CLOSING_SOJOURN, sojourn.clip(0, OLDEST))
    return rows


def _duration(batch: Batch, today: dt.date | None) -> Elapsed:
    """0 where it is unknown."""
    found = duration_of(batch.copy(), today, False) if has_duration(batch) else Elapsed(np.zeros(len(batch)))
    return found._replace(years=np.nan_to_num(found.years))


def _since(batch: Batch, number: str, date: str, today: dt.date | None) -> Floats:
    """Years; 0 where they are unknown."""
    if number not in batch and date not in batch:
        return np.zeros(len(batch))
    return np.nan_to_num(elapsed(batch.copy(), number, date, today, False).years)


def _at_old_rows(pair: Pair, of_new: NDArray[N], otherwise: float) -> NDArray[N]:
    has_old = pair.where < len(pair.old)
    moved = np.full(len(pair.old), otherwise, of_new.dtype)
    moved[pair.where[has_old]] = of_new[has_old]
    return moved


def _at_new_rows(pair: Pair, of_old: NDArray[N]) -> NDArray[N]:
    """0 where there is no old row."""
    moved: NDArray[N] = np.append(of_old, np.zeros(1, of_old.dtype)).take(pair.where, mode="clip")
    return moved


class RollForward:
    """The stages between the two bases are added to it one by one."""

    def __init__(self, pair: Pair, opening: ValuedSide, closing: ValuedSide, years: float) -> None:
        self._pair = pair
        self._opening = opening
        self._closing = closing
        opened, closed = opening.results, closing.results
        self._has_old = pair.where < len(pair.old)
        self._old_product = places_among(list(closing.valuer.products), list(opening.valuer.products))[closed.product]

        self._checked = pair.new.copy()  # with the faults of the pairs
        both_valued = closed.good & _at_new_rows(pair, opened.good)
        changed = _at_new_rows(pair, opened.product) != self._old_product
        self._checked.reject(both_valued & changed, "product", "the policy has changed its product")
        unreachable = _at_new_rows(pair, opened["reachable"]) == 0
        self._checked.reject(
            both_valued & unreachable, "state", "the policy cannot have reached this state from its last"
        )
        self._goes_on = both_valued & self._checked.good

        self._check_the_pairing(years)

        stays = _at_old_rows(pair, self._goes_on, False)
        has_gone = opened.good & ~_at_old_rows(pair, self._has_old, False)
        count, reserve, payments = opened["count"], opened["reserve"], opened["payments"]
        self._lives = lives = count * (stays | has_gone)
        self._old_steps = {
            "opening": reserve * count,
            "expected_payments": payments * lives,
            "interest": (opened["expected"] - reserve - payments) * lives,
            **{f"experience_{state}": opened[f"experience {state}"] * lives for state in opening.valuer.columns.states},
            "exits": -opened["stayed"] * count * has_gone,
            "policy_changes": -opened["closed"] * count * stays,
            "rejected": -reserve * (count - lives),
        }
        self._stages: dict[str, Floats] = {}  # the new side of each one's step
        self._latest = np.zeros(len(pair.new))  # each new row's reserve, at the last stage that could value it
        self._premiums: dict[str, Floats] = {}  # from the first stage

    def _check_the_pairing(self, years: float) -> None:
        """Whether the two books, and their dates, belong together."""
        pair, closing, rows = self._pair, self._closing, self._checked
        if not len(pair.new):
            return
        duration = _duration(pair.new, closing.valuer.today).years
        text = "policies that the old book lacks were issued before its date; their ids may not match, by lost zeros"
        rows.warn(closing.results.good & ~self._has_old & (duration > years + NEAR), text, share=0.02)

        before, after = self._opening.valuer.today, closing.valuer.today
        unaged = np.zeros(len(pair.new), bool)
        for number, date in (("age", "birth_date"), ("duration", "issue_date")):
            if all(number in batch or date in batch for batch in (pair.old, pair.new)):
                growth = _since(pair.new, number, date, after) - _at_new_rows(
                    pair, _since(pair.old, number, date, before)
                )
                unaged |= growth < max(years - 1, -NEAR * 2) + NEAR  # whole years may stand still for less than one
        text = "most policies did not grow older between the dates; the books may be swapped, or of one date"
        rows.warn(unaged, text, share=0.5, among=self._goes_on)

        for place, product in enumerate(closing.valuer.products.values()):
            steps = years * product.per_year
            if steps < 1 - NEAR_STEP or abs(steps - round(steps)) > NEAR_STEP:
                text = (
                    f"{product.name}: the period is {steps:.2f} of its steps, and each policy moves by whole ones,"
                    " so its interest and experience are rough; raise steps_per_year"
                )
                rows.warn(self._goes_on & (closing.results.product == place), text)

    def stage_rows(self, products: list[str]) -> Batch:
        """The new rows of these products that have an old one. Once they are priced, their premiums stay."""
        rows = self._rows_of(products)
        batch = self._pair.new.take(rows)
        batch.put("product", coded_text(self._old_product[rows], self._opening.valuer.products))
        for column, premiums in self._premiums.items():
            batch.put(column, premiums[rows])
        return batch

    def add_stage(self, step: str, products: list[str], results: BatchValuation) -> None:
        """Where a basis on the way cannot value a row, its movement waits for the next that can."""
        rows, size = self._rows_of(products), len(self._latest)
        valued, reserves = rows[results.good], (results["reserve"] * results["count"])[results.good]
        self._stages[step] = np.zeros(size)
        self._stages[step][valued] = reserves - self._latest[valued]
        self._latest[valued] = reserves
        failed = np.isin(np.arange(size), rows[~results.good])
        self._checked.warn(failed, f"the step {step} cannot value the new row, so a later step has its movement")
        if not self._premiums:
            for column, figure in ((PAID, "premium"), (EQUIVALENCE, "equivalence_premium")):
                self._premiums[column] = np.full(size, np.nan)
                self._premiums[column][valued] = results[figure][results.good]

    def _rows_of(self, products: list[str]) -> Ints:
        places = places_among(products, list(self._opening.valuer.products))
        return np.flatnonzero(self._goes_on & np.isin(self._old_product, places))

    def piece(self, schema: pa.Schema) -> Piece:
        pair, steps, new_steps = self._pair, schema.names[2:], self._new_steps()
        columns = np.zeros((len(steps), len(pair)))
        for column, step in zip(columns, steps, strict=True):
            column[: len(pair.old)] = self._old_steps.get(step, 0)
            column[pair.where] += new_steps.get(step, 0)
        table = pa.table([pair.table[0], self._products(), *(columns + 0.0)], schema=schema)  # with no -0

        findings = findings_of([self._checked])
        add_findings(findings, self._closing.results.findings)
        terms = [
            *_sums("walk", self._opening, [self._old_steps.get(step) for step in steps]),
            *_sums("walk", self._closing, [new_steps.get(step) for step in steps]),
            *self._experience(),
        ]
        return Piece({POLICIES: table, REJECTED: self._rejected(schema.field(0))}, terms, findings)

    def _new_steps(self) -> dict[str, Floats]:
        closing = self._closing.results["reserve"] * self._closing.results["count"]
        return self._stages | {
            "other": (closing - self._latest) * self._goes_on,
            "new_business": closing * ~self._has_old,
            "rejected": closing * (self._has_old & ~self._goes_on),
            "closing": closing,
        }

    def _products(self) -> pa.Array:
        """Of each pair: its new row's if that was valued, else its old row's."""
        pair, opened, closed = self._pair, self._opening.results, self._closing.results
        names = list(dict.fromkeys([*self._opening.valuer.products, *self._closing.valuer.products]))
        product = np.full(len(pair), -1)
        product[: len(pair.old)] = np.where(opened.good, opened.product, -1)
        of_new = places_among(list(self._closing.valuer.products), names)[closed.product]
        product[pair.where[closed.good]] = of_new[closed.good]
        return pa.DictionaryArray.from_arrays(pa.array(product, pa.int32(), mask=product < 0), names)

    def _experience(self) -> Iterator[Term]:
        """Lives: [from][to, or out of the book][actual, expected]."""
        states, opened = self._opening.valuer.columns.states, self._opening.results
        of_new = places_among(self._closing.valuer.columns.states, states)[self._closing.results.state]
        closing_state = _at_old_rows(self._pair, of_new, len(states))
        lives: list[Floats | None] = []
        for j, state in enumerate([*states, None]):
            lives.append((closing_state == j) * self._lives)
            lives.append(None if state is None else opened[f"chance {state}"] * self._lives)
        for term in _sums("moves", self._opening, lives, by_state=True):
            yield term._replace(values=term.values.reshape(len(states), -1, 2))

    def _rejected(self, id_field: pa.Field) -> pa.Table:
        """One row for a pair, with its first fault."""
        pair, frames = self._pair, []
        faults = [("old", self._opening.results.rejected), ("new", self._closing.results.rejected)]
        for book, rejected in [*faults, *(("new", frame) for frame in self._checked.rejected)]:
            frame = pl.DataFrame(rejected)
            rows = frame["row"].to_numpy()
            if book == "old":
                places: Ints = np.searchsorted(pair.old.rows, rows)
            else:
                places = pair.where[np.searchsorted(pair.new.rows, rows)]
            ids = pl.Series(id_field.name, pair.table[0].take(places))
            reason = f"in the {book} book, " + pl.col("reason")
            frames.append(frame.with_columns(ids, reason=reason, place=pl.Series(places, dtype=pl.Int64)))
        first = pl.concat(frames).unique("place", keep="first", maintain_order=True).sort("place")
        return first.drop("place").to_arrow().cast(rejected_schema(id_field))


def _sums(name: str, side: ValuedSide, columns: Sequence[Floats | None], by_state: bool = False) -> Iterator[Term]:
    """For each product and group: [state, or one row for all][column]. A column that is None has zeros."""
    results, groups, products = side.results, side.groups, list(side.valuer.products)
    codes = (results.product * len(groups) + results[GROUP].astype(int))[results.good]
    present, of_row = np.unique(codes, return_inverse=True)
    states = len(side.valuer.columns.states) if by_state else 1
    bins = of_row * states + (results.state[results.good] if by_state else 0)
    totals = np.zeros((len(present) * states, len(columns)))
    for place, column in enumerate(columns):
        if column is not None:
            totals[:, place] = np.bincount(bins, column[results.good], len(totals))
    for code, values in zip(present.tolist(), totals.reshape(-1, states, len(columns)), strict=True):
        product, group = divmod(code, len(groups))
        yield Term(f"{name}/{products[product]}", groups[group], values)
