"""The errors that a user can mend, and help with wording them."""

import difflib
import importlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import ModuleType


class ThieleError(Exception):
    """A problem whose message says what to change. Nothing was published."""

    _names_flags = False  # the command line sets it

    def __str__(self) -> str:
        from .flags import with_arguments_for_flags

        text = super().__str__()
        return text if self._names_flags or "--" not in text else with_arguments_for_flags(text)


class BasisError(ThieleError):
    """A faulty basis, scheme, scenario file or rate table."""


class InputError(ThieleError):
    """A policy or member file that cannot be read as a whole, or an unusable option."""


class RunError(ThieleError):
    """A run that could not be completed, published or opened."""


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    return next(iter(difflib.get_close_matches(word, list(known), n=1, cutoff=cutoff)), None)


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    names = list(known)
    if match := nearest(word, names):
        return f"; did you mean '{match}'?"
    return f"; the choices are {', '.join(names[:20])}" if names else ""


def first_line(error: BaseException) -> str:
    """A library's message without its context dump."""
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return text.strip().partition("\n")[0] or type(error).__name__


@contextmanager
def failing_as(ours: type[ThieleError], what: str, *theirs: type[Exception]) -> Iterator[None]:
    """Raise a library's errors of these kinds as ours, with `what` could not be done before their cause."""
    try:
        yield
    except theirs as error:
        raise ours(f"{what}: {first_line(error)}") from None


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ThieleError(
            f'this needs {module}, which is not installed: in thiele\'s source folder, run pip install ".[{extra}]"'
        ) from error
