"""Terms and durations that make more sense as months than as years."""

from collections.abc import Iterator

import numpy as np

from thiele_kernels.arrays import Floats, Mask

from ...doubts import Doubt
from ...files.batch import Batch, PlausibilityCheck
from ...messages import Message, Text
from ..product.model import ProductModel
from ..product.needs import DERIVED, OF_TODAY
from .fields import PolicyTerms
from .times import PolicyTimes

BEYOND_LIFE = 130  # years of age
_EITHER = (0, 6, 12, 24)  # as usual in years as in months


def months_checks(
    product: ProductModel, batch: Batch, terms: PolicyTerms, times: PolicyTimes
) -> Iterator[PlausibilityCheck]:
    """Rejected rows count too, since many that are in months are rejected for it."""
    term, stated = terms.values["term"], product.spec.term
    if stated and stated.columns and not stated.columns.keys() & {*DERIVED, *OF_TODAY}:
        yield from _of_terms(product.name, stated.text, term, times.issue_ages[""] / product.per_year)
    if "duration" in batch and "issue_date" not in batch:
        yield from _of_durations(product.name, times.since["issue_year"].years, times.since["birth_year"].years, term)


def _of_terms(product: str, text: str, term: Floats, issue_age: Floats) -> Iterator[PlausibilityCheck]:
    def doubt(fact: str) -> Message:
        return Doubt.MONTHS(
            Text("{product}: {fact}, and look like months", product, fact), Text('write term = "({text}) / 12"', text)
        )

    in_months = _are_years_of_months(term)
    too_long = in_months & (issue_age + term > BEYOND_LIFE)
    yield PlausibilityCheck(doubt(Text("terms are 36, 48, 60 or the like")), in_months, 0.5, _can_tell(term), 2, True)
    yield PlausibilityCheck(
        doubt(Text("terms run past the age of {age}", BEYOND_LIFE)), too_long, 0.4, with_rejected=True
    )


def _of_durations(product: str, duration: Floats, age: Floats, term: Floats) -> Iterator[PlausibilityCheck]:
    def doubt(fact: str) -> Message:
        mend = Text("divide the column duration by 12, or give issue_date")
        return Doubt.MONTHS(Text("{product}: {fact}, and look like months", product, fact), mend)

    is_whole = np.rint(duration) == duration
    in_months, can_tell = _are_years_of_months(duration), _can_tell(duration)
    before_birth = is_whole & (duration > age) & (duration < 12 * age)
    past_term = is_whole & (duration > np.maximum(term, 12)) & (duration <= 12 * term)
    yield PlausibilityCheck(doubt(Text("durations are 36, 48, 60 or the like")), in_months, 0.5, can_tell, 3, True)
    yield PlausibilityCheck(doubt(Text("durations are longer than the lives")), before_birth, 0.1, True, 2, True)
    yield PlausibilityCheck(doubt(Text("most durations are past the term")), past_term, 0.5, True, 5, True)


def _are_years_of_months(years: Floats) -> Mask:
    return np.asarray((years >= 36) & (np.rint(years / 12) * 12 == years))


def _can_tell(years: Floats) -> Mask:
    return np.asarray(np.logical_and.reduce([years != each for each in _EITHER]))
