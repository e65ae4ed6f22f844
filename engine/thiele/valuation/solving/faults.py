"""Words for what a sweep could not value."""

from typing import Any

import numpy as np

from thiele_kernels.markov.model import DURATION, EXCESS_PROBABILITY, NO_SCHEDULE, OVERFLOW, SINCE, STATE

from ...errors import BasisError
from ...files.batch import Ints
from ..policies.model_points import Risks
from ..product.model import Plan
from .rates import clocks


def describe_faults(plan: Plan, why: int, culprit: int, risks: Risks, step: Ints) -> tuple[str, list[str], Any]:
    """The column to blame for these cells' fault, each one's reason, and the age or other clock at which it struck.

    The `culprit` is an edge, or for a schedule a stream.
    """
    if why == OVERFLOW:
        return "interest.rate", ["the present value overflows: check the interest and growth rates"] * len(risks), 0
    if why == NO_SCHEDULE:
        schedules, prefix = plan.legs[culprit].schedules, ""
        cause = f"schedule {' or '.join(each.name for each in schedules)} has no finite value for"
        own = list(dict.fromkeys(clock for each in schedules for clock in each.clocks))
    else:
        source, _, rate, prefix, *_ = plan.edges[culprit]
        timed = [edge.rate for edge in plan.edges if edge.source == source and edge.rate.timed] * rate.timed
        cause, own = f"{' or '.join(each.label for each in timed or [rate])} has no rate for", list(rate.clocks)
        if why == EXCESS_PROBABILITY:
            cause = f"the probabilities of leaving {plan.product.states[source]} add up to more than 1 at"
        elif timed:  # of one who is there already, the fault may lie in the age on entering
            inside = (risks.whole(STATE) == source) & (step == 0) & (own == ["age"]) & ("entry_age" in rate.axes)
            step = np.where(inside, -risks.whole(SINCE), step)
    now = clocks(own, prefix, risks) or {"duration": risks.whole(DURATION)}
    names = [f"{prefix}age" if clock == "age" else clock for clock in reversed(now)]
    years = np.stack([(clock + step) // plan.per_year for clock in reversed(now.values())], axis=1)
    distinct, each = np.unique(years, axis=0, return_inverse=True)
    texts = np.array([f"{cause} {', '.join(f'{n} {y}' for n, y in zip(names, row, strict=True))}" for row in distinct])
    if why == NO_SCHEDULE and not any(own.table or own.columns for own in schedules):  # no policy is to blame
        raise BasisError(f"{plan.basis.document.name}: schedules.{schedules[0].name}.value: {texts[0]}")
    return names[0], texts[each].tolist(), years[:, 0]
