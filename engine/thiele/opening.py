"""`thiele.open_run`."""

from .files.locations import Location
from .pension.api import Projection
from .runs.results import Run
from .valuation.api import Valuation


def open_run(folder: Location) -> Run:
    """The `Valuation` or `Projection` that was published in a folder."""
    run = Run._open(folder)
    return (Projection if run.summary["command"] == "project" else Valuation)(run.summary, {}, folder)
