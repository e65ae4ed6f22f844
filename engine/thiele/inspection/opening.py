"""`thiele.open_run`."""

from ..capital.api import Capital
from ..closing.api import Change
from ..files.locations import Location
from ..pension.api import Projection
from ..profit_test.api import Profit
from ..runs.results import Run
from ..valuation.api import Valuation

_RESULTS = {"value": Valuation, "capital": Capital, "profit": Profit, "change": Change, "project": Projection}


def open_run(folder: Location) -> Run:
    """The `Valuation`, `Capital`, `Profit`, `Change` or `Projection` that was published in a folder."""
    run = Run._open(folder)
    return _RESULTS[run.summary["command"]](run.summary, {}, folder)
