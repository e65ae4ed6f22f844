"""Doubts that the two books of a change, or its dates and its steps, belong together.

Each is told of the `new` rows of a pair, and `years` is the period between the dates.
"""

import datetime as dt

import numpy as np

from thiele_kernels.arrays import Floats, Ints, Mask

from ..doubts import Doubt
from ..files.batch import Batch
from ..files.pairs import SPELL_IDS_ALIKE, Pair
from ..messages import Text
from ..valuation.policies.times import Elapsed, duration_of, elapsed, has_duration
from ..valuation.valuer import Valuer

NEAR = 0.02  # years; a stated duration this close to the expected one is the same policy grown older
NEAR_STEP = 0.2  # steps


def durations(batch: Batch, today: dt.date | None) -> Elapsed:
    """0 where they are unknown."""
    found = duration_of(batch.copy(), today, False) if has_duration(batch) else Elapsed(np.zeros(len(batch)))
    return found._replace(years=np.nan_to_num(found.years))


def years_since(batch: Batch, number: str, date: str, today: dt.date | None) -> Floats:
    """0 where they are unknown."""
    if number not in batch and date not in batch:
        return np.zeros(len(batch))
    return np.nan_to_num(elapsed(batch.copy(), number, date, today, False).years)


def check_ids(pair: Pair, new: Batch, valued: Mask, closing: Valuer, years: float) -> None:
    is_new_business = valued & (pair.where >= len(pair.old))
    was_in_force = durations(pair.new, closing.today).years > years + NEAR
    doubt = Doubt.UNMATCHED_IDS(Text("policies that the old book lacks were issued before its date"), SPELL_IDS_ALIKE)
    new.tell(doubt, is_new_business & was_in_force, share=0.02)


def check_ageing(pair: Pair, new: Batch, matched: Mask, opening: Valuer, closing: Valuer, years: float) -> None:
    least_growth = max(years - 1 + NEAR, -NEAR)  # an age in whole years can stand still for nearly one
    unaged = np.zeros(len(new), bool)
    for number, date in (("age", "birth_date"), ("duration", "issue_date")):
        if all(number in batch or date in batch for batch in (pair.old, pair.new)):
            before = pair.at_new_rows(years_since(pair.old, number, date, opening.today))
            unaged |= years_since(pair.new, number, date, closing.today) - before < least_growth
    seen = Text("most policies did not grow older between the dates, so the books look swapped, or of one date")
    doubt = Doubt.SWAPPED_BOOKS(seen, Text("give the book of --from first, and then that of --to"))
    new.tell(doubt, unaged, share=0.5, among=matched)


def check_steps(new: Batch, product_of_row: Ints, closing: Valuer, years: float) -> None:
    for place, product in enumerate(closing.products.values()):
        steps = years * product.per_year
        if steps < 1 - NEAR_STEP or abs(steps - round(steps)) > NEAR_STEP:
            fact = Text(
                "{product}: the period is {steps:.2f} of its steps, and each policy moves by whole ones",
                product.name,
                steps,
            )
            mend = Text("raise steps_per_year until the period is a whole number of steps")
            new.tell(Doubt.PART_STEPS(fact, mend), product_of_row == place)
