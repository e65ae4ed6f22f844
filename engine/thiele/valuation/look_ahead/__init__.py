"""Each policy, at some dates, on some basis. The jobs that are built on a valuation look ahead through this alone."""

from ..solving.priced import PricedPolicies
from .ahead import LookAhead, look_ahead
from .future import Future
from .later_date import LaterDate, later_dates
from .later_figures import LaterFigures, cannot_project

__all__ = [
    "Future",
    "LaterDate",
    "LaterFigures",
    "LookAhead",
    "PricedPolicies",
    "cannot_project",
    "later_dates",
    "look_ahead",
]
