"""Help that shows what to type after a flag, and not the name of a Python type."""

from typing import Any

from typer.core import TyperCommand, TyperGroup


def _shown(parameter: Any) -> str | None:
    if parameter.param_type_name == "argument" or parameter.is_flag:
        return None
    return str(parameter.metavar or parameter.display_type(None).strip("<>").replace("str", "TEXT"))


def _name_values(command: Any) -> None:
    for parameter in command.params:
        parameter.display_type_rich = lambda ctx, parameter=parameter: _shown(parameter)


class Command(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _name_values(self)
        super().format_help(ctx, formatter)


class Group(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _name_values(self)
        super().format_help(ctx, formatter)
