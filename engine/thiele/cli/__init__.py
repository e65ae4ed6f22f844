"""The command line: a thin shell over the Python API. Commands import what they need when they run."""

import gc
import sys
from typing import Annotated

import typer

from ..errors import ThieleError
from ..jobs import JOBS
from ..version import version as this_version
from . import fitting, inspecting, presenting, running
from .help import Command, CommandGroup
from .jobs import job_command
from .process import tune_process
from .signatures import command_of

app = typer.Typer(
    help="Value portfolios of multi-state life policies, and project pension funds.",
    epilog="Exit status: 0 done; 1 failed or in doubt, nothing published; 2 wrong usage; 3 done, with rejected rows;"
    " 4 over the threshold.",
    cls=CommandGroup,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_fit = typer.Typer(help="Fit rates to data, and write them as a basis.", cls=CommandGroup, no_args_is_help=True)
for _name in JOBS:
    app.command(_name, rich_help_panel="Run", cls=Command)(job_command(_name))
for _panel, _commands in {
    "Run": (running.check, running.compare),
    "Inspect": (inspecting.explain, inspecting.grid, inspecting.table, running.sustain),
    "Show": (presenting.report, presenting.serve),
    "Prepare": (running.sample, running.economy),
}.items():
    for _command in _commands:
        app.command(rich_help_panel=_panel, cls=Command)(command_of(_command))
for _way in fitting.COMMANDS:
    _fit.command(cls=Command)(command_of(_way))
app.add_typer(_fit, name="fit", rich_help_panel="Prepare")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"thiele {this_version()}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    from .screen import announce_compiles, announce_progress

    announce_compiles()
    announce_progress()


def main() -> None:
    tune_process()
    ThieleError._names_flags = True
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        app()
    except (ThieleError, MemoryError) as error:
        from .screen import say

        say(f"error: {error if isinstance(error, ThieleError) else 'out of memory'}")
        sys.exit(1)
    finally:
        gc.freeze()  # which spares the collections at exit
