"""A vectorized valuation engine for multi-state life insurance and pensions.

The names in `__all__` are the public API. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import BasisError, InputError, RunError, ThieleError

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .files.format import FileFormat
    from .valuation.api import Valuation, check, value

# Imported on first use, so that `thiele --help` loads neither Numba nor Polars.
_HOMES = {
    "FileFormat": "files.format",
    "Valuation": "valuation.api",
    "check": "valuation.api",
    "value": "valuation.api",
}

__all__ = [
    "BasisError",
    "FileFormat",
    "InputError",
    "RunError",
    "ThieleError",
    "Valuation",
    "check",
    "value",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'thiele' has no attribute '{name}'")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
