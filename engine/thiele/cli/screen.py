"""What commands print. Results go to standard output, and everything else to standard error."""

import logging
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from threading import Lock
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl

    from ..files.writer import Output


def _printable(text: str) -> str:
    """Users' text must not drive the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def say(text: str) -> None:
    print(_printable(text), file=sys.stderr, flush=True)


def show_text(text: str, end: str = "\n\n") -> None:
    print(_printable(text), end=end, flush=True)


def announce_compiles() -> None:
    first = Lock()

    def announce(record: logging.LogRecord) -> bool:
        if first.acquire(blocking=False):
            say("compiling kernels for this model; later runs will find them in the cache")
        return False

    logger = logging.getLogger("thiele_kernels")
    logger.setLevel(logging.INFO)
    logger.addFilter(announce)


def announce_progress() -> None:
    """That of writing a large file."""

    def announce(record: logging.LogRecord) -> bool:
        say(record.getMessage())
        return False

    logger = logging.getLogger("thiele")
    logger.setLevel(logging.INFO)
    logger.filters[:] = [announce]


@contextmanager
def progress(verb: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal; elsewhere a line for each tenth of the rows."""
    if not sys.stderr.isatty():
        tenths = {0}

        def line(done: int, total: int) -> None:
            if (tenth := 10 * done // max(total, 1)) not in tenths:
                tenths.add(tenth)
                say(f"{verb} {done:,} of {total:,} rows")

        yield line
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(verb, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def show(
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    number: Callable[[float], str] = "{:z,.2f}".format,
    right: Sequence[bool] = (),
) -> None:
    """A table that is never squeezed, since a cut number is a wrong one. By default all but text is to the `right`."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    def cell(value: object) -> Text:
        return Text(_printable("" if value is None else number(value) if isinstance(value, float) else str(value)))

    listed = list(rows)
    table = Table(box=box.SIMPLE_HEAD if sys.stdout.isatty() else None, pad_edge=False, show_edge=False)
    for place, name in enumerate(header):
        is_right = right[place] if right else not (listed and isinstance(listed[0][place], str))
        table.add_column(cell(name), justify="right" if is_right else "left", no_wrap=True)
    for row in listed:
        table.add_row(*map(cell, row))
    Console(width=100_000).print(table)


def show_or_write(frame: "pl.DataFrame", out: "Output | None") -> None:
    from ..files.export import write_table

    if out is None:
        show(frame.columns, frame.iter_rows(), lambda x: f"{x:z,.2f}" if abs(x) >= 1e4 else f"{x:z.7g}")
    else:
        write_table(frame, out)
        say(f"wrote {out.name}")
