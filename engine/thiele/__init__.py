"""A vectorized valuation engine for multi-state life insurance and pensions.

The names in `__all__` are the public API. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .doubts import DoubtError
from .errors import BasisError, InputError, RunError, ThieleError
from .version import version as _version

if TYPE_CHECKING:
    from .audit.api import audit_pack
    from .economies.generating import economy
    from .files.format import FileFormat
    from .fitting.cohort import fit_cohort
    from .fitting.mortality import fit_law, fit_select
    from .fitting.result import Fit
    from .inspection.checking import check, describe
    from .inspection.explain import Explanation, explain
    from .inspection.life_table import life_table
    from .inspection.matrix import transition_matrix
    from .inspection.opening import open_run
    from .inspection.rate_book import grid
    from .pension.api import Projection, project
    from .pension.sustain import sustain
    from .profit_test.api import Profit, profit
    from .reporting.api import report
    from .risk.api import Capital, Change, capital, change
    from .runs.movement import Movement, compare
    from .runs.rejections import RejectedRowsError
    from .runs.results import Run
    from .samples.books import sample
    from .valuation.api import Valuation, value

# Imported on first use, so that `thiele --help` loads neither NumPy nor Polars.
_HOMES = {
    "Capital": "risk.api",
    "Change": "risk.api",
    "Explanation": "inspection.explain",
    "FileFormat": "files.format",
    "Fit": "fitting.result",
    "Movement": "runs.movement",
    "Profit": "profit_test.api",
    "Projection": "pension.api",
    "RejectedRowsError": "runs.rejections",
    "Run": "runs.results",
    "Valuation": "valuation.api",
    "audit_pack": "audit.api",
    "capital": "risk.api",
    "change": "risk.api",
    "check": "inspection.checking",
    "compare": "runs.movement",
    "describe": "inspection.checking",
    "economy": "economies.generating",
    "explain": "inspection.explain",
    "fit_cohort": "fitting.cohort",
    "fit_law": "fitting.mortality",
    "fit_select": "fitting.mortality",
    "grid": "inspection.rate_book",
    "life_table": "inspection.life_table",
    "open_run": "inspection.opening",
    "profit": "profit_test.api",
    "project": "pension.api",
    "report": "reporting.api",
    "sample": "samples.books",
    "sustain": "pension.sustain",
    "transition_matrix": "inspection.matrix",
    "value": "valuation.api",
}

__all__ = [
    "BasisError",
    "Capital",
    "Change",
    "DoubtError",
    "Explanation",
    "FileFormat",
    "Fit",
    "InputError",
    "Movement",
    "Profit",
    "Projection",
    "RejectedRowsError",
    "Run",
    "RunError",
    "ThieleError",
    "Valuation",
    "audit_pack",
    "capital",
    "change",
    "check",
    "compare",
    "describe",
    "economy",
    "explain",
    "fit_cohort",
    "fit_law",
    "fit_select",
    "grid",
    "life_table",
    "open_run",
    "profit",
    "project",
    "report",
    "sample",
    "sustain",
    "transition_matrix",
    "value",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return _version()
    if name not in _HOMES:
        raise AttributeError(f"module 'thiele' has no attribute '{name}'")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
