"""The steps from the opening reserve to the closing one, for one batch of pairs.

Each step has an old side and a new side, which belong to the product and group of that book's row. The old side goes
down to 0 and the new side up from it, so every product and group adds up even where a policy moves between them.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from thiele_kernels.arrays import Floats, Ints, Mask

from ..basis.figures import BOOKED
from ..basis.ranges import OLDEST
from ..files.batch import Batch, placed
from ..files.pairs import NEW_BOOK, OLD_BOOK, Pair
from ..messages import Text, warning
from ..runs.findings import add_findings, doubts_at, findings_of
from ..runs.job import REJECTED, Piece, coded_text, rejected_schema
from ..runs.series import Key, Term
from ..valuation.policies.contracts import BOUND_PREMIUMS, GIVEN
from ..valuation.policies.fields import EXPECTED_ACCOUNT
from ..valuation.policies.model_points import GROUP
from ..valuation.results.columns import POLICIES
from ..valuation.valuer import Valuer
from . import steps as step
from .batch_valuation import BatchValuation
from .departures import departures
from .expected import CLOSING_DURATION, CLOSING_SOJOURN, CLOSING_STATE, places_among
from .ledger import PairLedger
from .pairing import NEAR, check_ageing, check_ids, check_steps, durations, years_since
from .stages import Stage
from .steps import Step


class ValuedSide(NamedTuple):
    """The old rows of a pair, or the new ones."""

    valuer: Valuer
    results: BatchValuation
    groups: list[Key]


def closing_states(pair: Pair, states: list[str], closing: ValuedSide, by_ledger: Ints | None) -> Ints:
    """For each old row, a place among the old basis's `states`, or -1. A ledger tells it of some that have gone."""
    state = places_among(closing.valuer.columns.states, states)[closing.results.state]
    in_new_book = pair.at_old_rows(np.where(closing.results.good, state, -1), -1)
    return in_new_book if by_ledger is None else np.maximum(in_new_book, by_ledger)


def old_rows(pair: Pair, opening: Valuer, closing: ValuedSide, closing_state: Ints, years: float) -> Batch:
    """With what the closing date has to say of them."""
    today = closing.valuer.today

    opened = durations(pair.old, today if "issue_date" in pair.old else opening.today)
    grown_older = np.where(opened.dated, opened.years, opened.years + years)
    stated = pair.at_old_rows(durations(pair.new, today).years, np.inf)
    takes_stated = np.logical_not(opened.dated) & (abs(stated - grown_older) < NEAR)
    sojourn = pair.at_old_rows(years_since(pair.new, "time_in_state", "state_date", today), 0)

    rows = pair.old.copy()
    rows.put(GIVEN + CLOSING_DURATION, np.where(takes_stated, stated, grown_older))
    rows.put(GIVEN + CLOSING_STATE, closing_state)
    rows.put(GIVEN + CLOSING_SOJOURN, sojourn.clip(0, OLDEST))
    return rows


class RollForward:
    """The stages between the two bases are added to it one by one.

    Attributes:
        is_followed: the old rows that have all the steps, since neither book rejects them.
        followed_weight: their weight in totals of money, and 0 for the others.
        maturities: what a ledger adds to the expected payments: those of the closing date, to policies that are gone.
        old_steps: the old side of each step.
    """

    def __init__(
        self,
        pair: Pair,
        opening: ValuedSide,
        closing: ValuedSide,
        closing_state: Ints,
        years: float,
        ledger: PairLedger | None,
    ) -> None:
        self.pair = pair
        self.opening = opening
        self.closing = closing
        opened, closed = opening.results, closing.results
        self._has_old = pair.where < len(pair.old)
        self._old_product = places_among(list(closing.valuer.products), list(opening.valuer.products))[closed.product]

        self._checked = pair.new.copy()  # with the faults of the pairs
        both_valued = closed.good & pair.at_new_rows(opened.good)
        changed = pair.at_new_rows(opened.product) != self._old_product
        self._checked.reject(both_valued & changed, "product", Text("the policy has changed its product"))
        unreachable = pair.at_new_rows(opened["reachable"]) == 0
        self._checked.reject(
            both_valued & unreachable, "state", Text("the policy cannot have reached this state from its last")
        )
        self._goes_on = both_valued & self._checked.good
        check_ids(pair, self._checked, closed.good, closing.valuer, years)
        check_ageing(pair, self._checked, self._goes_on, opening.valuer, closing.valuer, years)
        check_steps(self._checked, np.where(self._goes_on, closed.product, -1), closing.valuer, years)

        stays = pair.at_old_rows(self._goes_on, False)
        has_gone = opened.good & ~pair.at_old_rows(self._has_old, False)
        weight, reserve, payments = opened.weight, opened["reserve"], opened["payments"]
        has_moved = opened["reachable"] > 0
        has_matured = has_gone & (ledger is not None) & ~has_moved & (opened["ended"] > 0)
        self._closing_state = np.where(has_moved, closing_state, np.where(has_matured, opened.state, -1))
        self.is_followed = stays | has_gone
        self.followed_weight = followed = weight * self.is_followed
        states = opening.valuer.columns.states
        self._departed = np.zeros((len(states), 1))  # lives that a ledger takes out of model points: [state][row]
        if ledger and ledger.is_model_point.any():
            self._departed = departures(ledger, states, opened, pair.at_old_rows(closed["count"], 0)) * self.is_followed
        left = (
            weight - self._departed.sum(0) * opened.exchange_rate
        )  # the weight of the lives that close as the row does
        self.maturities = -opened["stayed"] * left * has_matured
        self.old_steps = {
            step.OPENING: reserve * weight,
            step.EXPECTED_PAYMENTS: payments * followed + self.maturities,
            step.INTEREST: (opened["expected"] - reserve - payments) * followed,
            **{step.experience(state): opened[f"experience {state}"] * followed for state in states},
            step.EXITS: -opened["closed"] * left * (has_gone & ~has_matured),
            step.POLICY_CHANGES: -opened["closed"] * left * stays,
            step.REJECTED_ROWS: -reserve * (weight - followed),
        }
        self._left = left * stays
        if self._departed.any():
            self._add_departures()
        self._stages: dict[Step, Floats] = {}  # the new side of each one's step
        self._latest = np.zeros(len(pair.new))  # each new row's reserve, at the last stage that could value it
        self._latest_rate = np.ones(len(pair.new))  # of exchange
        self._premiums: dict[str, Floats] = {}  # from the first stage

    def _add_departures(self) -> None:
        """Those lives closed in their own states, and then left the row with the reserve that is held there."""
        opened, steps = self.opening.results, self.old_steps
        departed = self._departed * opened.exchange_rate
        for place, state in enumerate(self.opening.valuer.columns.states):
            not_there = departed.sum(0) * (self._closing_state == place) * (opened["closed"] - opened["stayed"])
            steps[step.experience(state)] += (
                departed[place] * (opened[f"reserve {state}"] - opened["stayed"]) - not_there
            )
            steps[step.EXITS] -= departed[place] * opened[f"reserve {state}"]

    def _add_conversions(self, reserves: Floats, is_valued: Mask) -> None:
        """Only the new row tells the sum of a policy that was made paid up, so its reserve is part of the experience.

        `reserves` are the new rows', for each life and on the old basis.
        """
        opened, states = self.opening.results, self.opening.valuer.columns.states
        weight = self._left * self.pair.at_old_rows(is_valued, False)
        beyond = (self.pair.at_old_rows(reserves, 0) - opened["closed"]) * weight
        for place, product in enumerate(self.opening.valuer.products.values()):
            was_paid_up = np.isin(opened.state, places_among([*product.spec.paid_up_states], states))
            for state in (product.states[each] for each in product.twins):
                has_converted = (opened.product == place) & ~was_paid_up & (self._closing_state == states.index(state))
                self.old_steps[step.experience(state)] += beyond * has_converted
                self.old_steps[step.POLICY_CHANGES] -= beyond * has_converted

    def stage_rows(self, products: list[str]) -> Batch:
        """The new rows of these products that have an old one. Once they are priced, their premiums stay."""
        rows = self._rows_of(products)
        batch = self.pair.new.take(rows)
        batch.put("product", coded_text(self._old_product[rows], self.opening.valuer.products))
        if not self._stages:
            batch.put(EXPECTED_ACCOUNT, self.pair.at_new_rows(self.opening.results[EXPECTED_ACCOUNT])[rows])
        for column, premiums in self._premiums.items():
            batch.put(column, premiums[rows])
        return batch

    def add_stage(self, stage: Stage, results: BatchValuation) -> None:
        """Where a basis on the way cannot value a row, its movement waits for the next that can."""
        rows, size = self._rows_of(stage.products), len(self._latest)
        valued, reserves = rows[results.good], (results["reserve"] * results.weight)[results.good]
        if not self._stages and any(product.twins for product in self.opening.valuer.products.values()):
            per_life = np.zeros(size)
            per_life[rows] = results["reserve"]
            self._add_conversions(per_life, np.isin(np.arange(size), valued))
        self._stages[stage.step] = np.zeros(size)
        self._stages[stage.step][valued] = reserves - self._latest[valued]
        self._latest[valued] = reserves
        self._latest_rate[valued] = results.exchange_rate[results.good]
        failed = np.isin(np.arange(size), rows[~results.good])
        later = warning(
            Text("the step {step} cannot value the new row, so a later step has its movement", stage.step.name)
        )
        self._checked.tell(later, failed)
        if not self._premiums:
            for column, figure in BOUND_PREMIUMS.items():
                if figure in results:
                    self._premiums[column] = np.full(size, np.nan)
                    self._premiums[column][valued] = results[figure][results.good]

    def _rows_of(self, products: list[str]) -> Ints:
        places = places_among(products, list(self.opening.valuer.products))
        return np.flatnonzero(self._goes_on & np.isin(self._old_product, places))

    def piece(self, steps: list[Step], schema: pa.Schema) -> Piece:
        pair, new_steps = self.pair, self.new_steps()
        columns = np.zeros((len(steps), len(pair)))
        for column, each in zip(columns, steps, strict=True):
            column[: len(pair.old)] = self.old_steps.get(each, 0)
            column[pair.where] += new_steps.get(each, 0)
        table = pa.table([pair.table[0], self._products(), *(columns + 0.0)], schema=schema)  # with no -0

        findings = findings_of([self._checked])
        add_findings(findings, self.closing.results.findings | doubts_at(OLD_BOOK, self.opening.results.findings))
        terms = [
            *sums_by_group("walk", self.opening, list(map(self.old_steps.get, steps))),
            *sums_by_group("walk", self.closing, list(map(new_steps.get, steps))),
            *self._experience(),
            Term(BOOKED, (), np.array([side.results.booked.sum() for side in (self.opening, self.closing)])),
        ]
        return Piece({POLICIES: table, REJECTED: self._rejected(schema.field(0))}, terms, findings)

    def new_steps(self) -> dict[Step, Floats]:
        closed = self.closing.results
        closing = closed["reserve"] * closed.weight
        converted = self._latest * (closed.exchange_rate / self._latest_rate)
        return self._stages | {
            step.EXCHANGE_RATES: converted - self._latest,
            step.OTHER: (closing - converted) * self._goes_on,
            step.NEW_BUSINESS: closing * ~self._has_old,
            step.REJECTED_ROWS: closing * (self._has_old & ~self._goes_on),
            step.CLOSING: closing,
        }

    @property
    def _product_names(self) -> list[str]:
        return list(dict.fromkeys([*self.opening.valuer.products, *self.closing.valuer.products]))

    def product_of_pair(self, old_first: bool) -> Ints:
        """A place among the products of both bases, from a row that was valued; -1 if neither was."""
        pair, opened, closed = self.pair, self.opening.results, self.closing.results
        of_old, of_new = np.full((2, len(pair)), -1, np.int32)
        of_old[: len(pair.old)] = np.where(opened.good, opened.product, -1)
        in_both = places_among(list(self.closing.valuer.products), self._product_names)
        of_new[pair.where] = np.where(closed.good, in_both[closed.product], -1)
        first, second = (of_old, of_new) if old_first else (of_new, of_old)
        return np.where(first < 0, second, first)

    def exchange_rates(self) -> Floats:
        """Of each pair's cash: the old row's, if that was valued, and else the new row's."""
        opened, rates = self.opening.results, np.ones(len(self.pair))
        rates[self.pair.where] = self.closing.results.exchange_rate
        np.copyto(rates[: len(self.pair.old)], opened.exchange_rate, where=opened.good)
        return rates

    def _products(self) -> pa.Array:
        product = self.product_of_pair(old_first=False)
        return pa.DictionaryArray.from_arrays(pa.array(product, pa.int32(), mask=product < 0), self._product_names)

    def _experience(self) -> Iterator[Term]:
        """Lives: [from][to, or out of the book][actual, expected]."""
        states, opened = self.opening.valuer.columns.states, self.opening.results
        count = opened["count"] * self.is_followed
        left = count - self._departed.sum(0)
        lives: list[Floats | None] = []
        for j, state in [*enumerate(states), (-1, None)]:
            lives.append((self._closing_state == j) * left + (0 if state is None else self._departed[j]))
            lives.append(None if state is None else opened[f"chance {state}"] * count)
        for term in sums_by_group("moves", self.opening, lives, by_state=True):
            yield term._replace(values=term.values.reshape(len(states), -1, 2))

    def _rejected(self, id_field: pa.Field) -> pa.Table:
        """One row for a pair, with its first fault."""
        pair, frames = self.pair, []
        faults = [(OLD_BOOK, self.opening.results.rejected), (NEW_BOOK, self.closing.results.rejected)]
        for book, rejected in [*faults, *((NEW_BOOK, frame) for frame in self._checked.rejected)]:
            frame = pl.DataFrame(rejected)
            rows = frame["row"].to_numpy()
            if book == OLD_BOOK:
                places: Ints = np.searchsorted(pair.old.rows, rows)
            else:
                places = pair.where[np.searchsorted(pair.new.rows, rows)]
            ids = pl.Series(id_field.name, pair.table[0].take(places))
            frames.append(placed(frame, book).with_columns(ids, place=pl.Series(places, dtype=pl.Int64)))
        first = pl.concat(frames).unique("place", keep="first", maintain_order=True).sort("place")
        return first.drop("place").to_arrow().cast(rejected_schema(id_field))


def sums_by_group(
    name: str, side: ValuedSide, columns: Sequence[Floats | None], by_state: bool = False
) -> Iterator[Term]:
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
