"""Make a Typer command of a function whose arguments are stated with `About`. Records of options become flags."""

import datetime as dt
import inspect
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import is_dataclass, replace
from functools import wraps
from types import UnionType
from typing import Annotated, Literal, Union, cast, get_args, get_origin

import typer

from ..arguments import Argument, arguments_of
from ..files.format import FileFormat

OF_OTHER_FILES = ("columns", "sheet", "ignore")  # for the rest, a ledger or an economy follows the book
Given = dict[str, object]


def command_of(function: Callable[..., None], doc: str | None = None) -> Callable[..., None]:
    @wraps(function)
    def command(**given: object) -> None:
        if threads := given.get("threads"):  # Polars reads this once, when it is imported
            os.environ["POLARS_MAX_THREADS"] = str(threads)
        function(**_gathered(function, given))

    parameters = [_for_typer(name, each) for name, each in _flattened(function)]
    parameters.sort(key=lambda each: get_args(each.annotation)[1].rich_help_panel is not None)
    vars(command)["__signature__"] = inspect.Signature(parameters)
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    command.__doc__ = doc or function.__doc__
    return command


def _plain_type(argument: Argument) -> object:
    """The first that it can have."""
    kind = argument.parameter.annotation
    return get_args(kind)[0] if get_origin(kind) in (Union, UnionType) else kind


def _fields(argument: Argument) -> dict[str, Argument]:
    """Of a file format, by names that no other argument has."""
    name, prefix = argument.parameter.name, argument.about.flag
    fields = [
        each
        for each in arguments_of(FileFormat)
        if each.parameter.name in (argument.about.choices or [each.parameter.name])
    ]
    if prefix:
        fields = [_of_other_file(each, prefix) for each in fields if each.parameter.name in OF_OTHER_FILES]
    panelled = (each._replace(about=each.about._replace(panel="Reading the file")) for each in fields)
    return {f"{name}_{each.parameter.name}": each for each in panelled}


def _of_other_file(field: Argument, prefix: str) -> Argument:
    text = f"As {field.flag}, for the {prefix.strip('-')}."
    return field._replace(about=field.about._replace(text=text, flag=prefix + field.flag.removeprefix("--")))


def _flattened(function: Callable[..., object]) -> Iterator[tuple[str, Argument]]:
    for argument in arguments_of(function):
        if (kind := _plain_type(argument)) is FileFormat:
            yield from _fields(argument).items()
        elif isinstance(kind, type) and is_dataclass(kind):
            yield from _flattened(kind)
        elif argument.about.flag is not None:
            yield argument.parameter.name, argument


def _gathered(function: Callable[..., object], given: Given) -> Given:
    """Its arguments, from the flags' values."""
    found: Given = {}
    for argument in arguments_of(function):
        name, kind = argument.parameter.name, _plain_type(argument)
        if kind is FileFormat:
            own = {each.parameter.name: _value(each, given[key]) for key, each in _fields(argument).items()}
            book = cast(FileFormat, found.get("file_format", FileFormat()))
            found[name] = replace(book._for_other_file(), **own)  # type: ignore[arg-type]
        elif isinstance(kind, type) and is_dataclass(kind):
            found[name] = kind(**_gathered(kind, given))
        elif name in given:
            found[name] = _value(argument, given[name])
    return found


def _value(argument: Argument, given: object) -> object:
    origin, listed = get_origin(_plain_type(argument)), cast(list[str], given or [])
    if origin is not Mapping:
        return listed if origin is Sequence else given.date() if isinstance(given, dt.datetime) else given
    pairs, kind = dict[str, object](), get_args(_plain_type(argument))[1]
    for text in listed:
        name, equals, value = (part.strip() for part in text.partition("="))
        with suppress(ValueError):
            if name and equals and name not in pairs:
                pairs[name] = kind(value)
                continue
        fact = f"'{text}' should be {argument.about.metavar}, with each name once"
        raise typer.BadParameter(fact, param_hint=argument.flag)
    return pairs


def _for_typer(name: str, argument: Argument) -> inspect.Parameter:
    (parameter, about), plain = argument, _plain_type(argument)
    is_list = get_origin(plain) in (Sequence, Mapping)
    typed: dict[object, object] = {bool: bool, int: int, float: float, dt.date: dt.datetime}
    kind = list[str] if is_list else Literal[about.choices] if about.choices else typed.get(plain, str)
    default = parameter.empty if about.required else parameter.default
    default = None if is_list and default is not parameter.empty else default
    if parameter.kind != parameter.KEYWORD_ONLY and not about.flag:
        shown = typer.Argument(help=about.text, metavar=about.metavar or name.upper())
    else:
        shown = typer.Option(
            argument.flag,
            help=about.text + " Repeatable." * is_list,
            metavar="YYYY-MM-DD" if plain is dt.date else about.metavar or None,
            formats=["%Y-%m-%d"],
            min=about.least,
            max=about.most,
            rich_help_panel=about.panel,
        )
    return inspect.Parameter(name, parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, shown])
