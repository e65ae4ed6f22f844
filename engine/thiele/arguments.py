"""An argument is stated once, with its type and what it is for. Its flag, its help and its docstring follow."""

import inspect
import textwrap
from collections.abc import Callable
from functools import wraps
from typing import Annotated, NamedTuple, ParamSpec, TypeVar, get_args, get_origin

P = ParamSpec("P")
Options = TypeVar("Options")
Result = TypeVar("Result")


class About(NamedTuple):
    """What an `Annotated` argument is for, and how the command line takes it."""

    text: str
    metavar: str = ""  # what the help shows in place of its value
    flag: str | None = ""  # if its name does not give that; None if only Python has it
    in_python: str = ""  # what the docstring adds
    choices: tuple[str, ...] = ()  # of a file format, the fields that apply
    least: float | None = None
    most: float | None = None
    panel: str | None = None  # of the help
    required: bool = False  # on the command line, though Python has a default


class Argument(NamedTuple):
    parameter: inspect.Parameter  # with its plain type
    about: About

    @property
    def flag(self) -> str:
        return self.about.flag or f"--{self.parameter.name.replace('_', '-')}"


def arguments_of(function: Callable[..., object]) -> list[Argument]:
    """Of a function, or of a dataclass's fields."""
    arguments = []
    for parameter in inspect.signature(function).parameters.values():
        is_told = get_origin(parameter.annotation) is Annotated  # a record of options speaks through its fields
        kind, about = get_args(parameter.annotation) if is_told else (parameter.annotation, About(""))
        arguments.append(Argument(parameter.replace(annotation=kind), about))
    return arguments


def with_arguments(documented: object, arguments: list[Argument]) -> str:
    """A docstring that ends with a list of them."""
    lines = (f"{parameter.name}: {about.text} {about.in_python}" for parameter, about in arguments)
    listed = (textwrap.fill(line, 100, initial_indent=" " * 4, subsequent_indent=" " * 8) for line in lines)
    return "\n".join([inspect.getdoc(documented) or "", "", "Args:", *listed])


def documented(function: Callable[P, Result]) -> Callable[P, Result]:
    """Lists a public function's arguments in its docstring, and leaves only their types in its signature."""
    return _listing(function, arguments_of(function))


def _listing(function: Callable[P, Result], arguments: list[Argument]) -> Callable[P, Result]:
    parameters = [each.parameter for each in arguments]
    function.__doc__ = with_arguments(function, [each for each in arguments if each.parameter.name != "self"])
    vars(function)["__signature__"] = inspect.signature(function).replace(parameters=parameters)
    return function


def taking(options: Callable[P, Options]) -> Callable[[Callable[[Options], Result]], Callable[P, Result]]:
    """Makes a function of one record into a documented function of that record's fields."""

    def public(function: Callable[[Options], Result]) -> Callable[P, Result]:
        @wraps(function)
        def call(*by_place: P.args, **by_name: P.kwargs) -> Result:
            inspect.signature(call).bind(*by_place, **by_name)  # so that a TypeError does not name the record
            return function(options(*by_place, **by_name))

        return _listing(call, arguments_of(options))

    return public
