"""A vectorized valuation engine for multi-state life insurance and pensions.

The names in `__all__` are the public API, and `__init__.pyi` lists them. Everything else may change.
"""

import sys
from types import ModuleType

import lazy_loader

from .version import version as _version

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


class _Package(ModuleType):
    @property
    def __version__(self) -> str:
        return _version()

    def __setattr__(self, name: str, value: object) -> None:
        """Importing the folder `capital` must not hide the function `capital`."""
        if not (name in __all__ and isinstance(value, ModuleType)):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Package
