"""How the kernels are to read a rate: as a small table by whole years where it can be, and else step by step."""

from collections.abc import Sequence

from thiele_kernels.markov.model import AGE, DURATION, PARTNER_AGE, YEAR, Intensity, RateForm

from ...basis.lookup import CLOCKS, SELECT_AGE
from ...basis.rates import Rate


def clock_origin(clock: str, prefix: str = "") -> str:
    """The field of a model point that a clock starts from."""
    origins = {"duration": DURATION, "year": YEAR, "age": PARTNER_AGE if prefix else AGE, "partner_age": PARTNER_AGE}
    return f"{prefix}issue age as stated" if clock == SELECT_AGE else origins[clock]


def rate_origin(rate: Rate, clock: str, prefix: str) -> str:
    return clock_origin(SELECT_AGE if clock == "age" and rate.by_issue_age else clock, prefix)


def stated_clocks(rate: Rate) -> tuple[str, ...]:
    """Before any improvement."""
    if rate.table:
        return rate.table.clocks
    return tuple(clock for clock in CLOCKS if clock in rate.spec.expression.columns)


def form_of(rate: Rate) -> RateForm:
    if rate.by_sojourn:
        return RateForm.BY_SOJOURN
    formula_of_year = not rate.table and "year" in stated_clocks(rate)
    improving_chain = rate.scale is not None and rate.spec.kind == "probability"
    if rate.exact or formula_of_year or improving_chain:
        return RateForm.PATH
    is_adjusted_q = rate.spec.kind in ("q", "survivors") and (rate.scale or rate.udd)
    return RateForm.YEARLY_Q if is_adjusted_q else RateForm.YEARLY_FORCE


def intensity_of(rate: Rate, prefix: str) -> Intensity:
    def origins(clocks: Sequence[str]) -> tuple[str | None, ...]:
        return tuple(rate_origin(rate, clock, prefix) if clock in clocks else None for clock in CLOCKS)

    form, life = form_of(rate), clock_origin("age", prefix)
    if form == RateForm.BY_SOJOURN:
        return Intensity(form, life)
    udd = rate_origin(rate, "age" if "age" in rate.clocks else "duration", prefix) if rate.udd else None
    if form == RateForm.PATH:
        return Intensity(form, life, origins(rate.clocks), udd=udd, varies=rate.varies_within_year)
    scale = origins(rate.scale.clocks) if rate.scale else ()
    return Intensity(form, life, origins(stated_clocks(rate)), scale, udd, varies=rate.udd)
