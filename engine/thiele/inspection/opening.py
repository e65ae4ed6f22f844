"""`thiele.open_run`."""

from ..files.locations import Location
from ..pension.api import Projection
from ..profit_test.api import Profit
from ..risk.api import Capital, Change
from ..runs.results import Run
from ..valuation.api import Valuation

_RESULTS = {"value": Valuation, "capital": Capital, "profit": Profit, "change": Change, "project": Projection}


def open_run(folder: Location) -> Run:
    """The `Valuation`, `Capital`, `Profit`, `Change` or `Projection` that was published in a folder."""
    run = Run._open(folder)
    return _RESULTS[run.summary["command"]](run.summary, {}, folder)
