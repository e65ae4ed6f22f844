"""Help that shows what to type after a flag, and not the name of a Python type."""

from typing import Any

from typer.core import TyperCommand, TyperGroup


def _shown(parameter: Any) -> str | None:
    if parameter.param_type_name == "argument" or parameter.is_flag:
        return None
    return str(parameter.metavar or parameter.display_type(None).strip("<>").replace("str", "TEXT"))


def _name_values(parameters: list[Any]) -> list[Any]:
    for parameter in parameters:
        parameter.display_type_rich = lambda ctx, parameter=parameter: _shown(parameter)
    return parameters


class Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _name_values(super().get_params(ctx))


class CommandGroup(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _name_values(super().get_params(ctx))
