"""Signs that a sheet or a text file holds more than the one list under its header, or less than it says."""

import re
from collections.abc import Iterator, Mapping, Sequence

import polars as pl

from ..doubts import Doubt
from ..messages import Message, Text
from . import footers
from .arrow_types import is_text
from .names import Role, match_columns
from .source import Member
from .text import TextFile
from .workbook import Sheet

MOST_TRIED = 1000  # rows of each piece that have a word for a number
_ROWS = r"(?:rows?|records?|policies|members|filas?|registros?|p[oó]lizas|afiliados)"
_COUNT = re.compile(rf"(?i)\W*(?:(\d+) {_ROWS}\b.*|(?:[a-zúñ°.]+ ){{0,2}}{_ROWS}(?: count)?[:=| ]+(\d+)\W*)")


def stray_rows(member: Member, roles: Mapping[str, Role], id_column: str) -> Iterator[Message]:
    if isinstance(member.reader, TextFile | Sheet):
        yield from _above_the_header(member, member.reader.above, roles, id_column)
        yield from _second_header(member, roles)
        yield from _stated_count(member, member.reader.skipped)


def _above_the_header(
    member: Member, rows: Sequence[Sequence[str]], roles: Mapping[str, Role], id_column: str
) -> Iterator[Message]:
    """A list with a header of its own, or records that a sort has put above theirs."""
    places = {ours: member.header.index(theirs) for ours, theirs in member.columns.items()}
    numbers = [place for ours, place in places.items() if roles[ours] == "number"]
    under_a_header = False
    for row in rows:
        cells = [*row, *[""] * len(member.header)]
        figures = [cells[place] for place in numbers if cells[place]]
        has_id = bool(re.search(r"\d", cells[places[id_column]]))
        fits = has_id and 2 * len(figures) > len(numbers) and all(map(footers.is_figure, figures))
        numbers_the_columns = [cell for cell in row if cell] == [
            str(n) for n in range(1, len(member.reader.header) + 1)
        ]
        if (fits and not numbers_the_columns) or (under_a_header and any(map(footers.is_figure, row))):
            seen = Text("{member} has rows above its header that look like records", member.name)
            yield Doubt.LEFT_OUT(
                seen, Text("put them under the header, or in a file of their own"), footers.quoted(row)
            )
            return
        named = match_columns(row, roles, {})
        under_a_header |= len(named) > 1 and (id_column in named or member.columns[id_column] in row)


def _second_header(member: Member, roles: Mapping[str, Role]) -> Iterator[Message]:
    """One that repeats the first is only rejected. It has words where numbers should be, so plain files are passed."""
    textual = [c for c in member.columns if roles[c] in ("number", "date") and any(map(is_text, member.types(c)))]
    ours_of = {theirs: ours for ours, theirs in member.columns.items()}
    own = {ours_of[theirs]: theirs for theirs in member.reader.header if theirs in ours_of}
    for table in member.tables(list(own)) if textual else ():
        for row in _with_words(pl.DataFrame(table.select(list(own))), textual[0]).iter_rows(named=True):
            cells = [str(cell or "").strip() for cell in row.values()]
            named = {ours: found[0] for ours, found in match_columns(cells, roles, {}).items()}
            named |= {ours: cells.index(theirs) for ours, theirs in own.items() if theirs in cells}
            if len(named) > 1 and named != {ours: place for place, ours in enumerate(own)}:
                seen = Text("{member} has a second header, whose columns are not those of the first", member.name)
                yield Doubt.SECOND_HEADER(
                    seen, Text("put each list in a file of its own, in one folder"), footers.quoted(cells)
                )
                return


def _with_words(frame: pl.DataFrame, column: str) -> pl.DataFrame:
    if column not in frame.columns or frame[column].dtype != pl.String:
        return frame.clear()
    return frame.filter(pl.col(column).str.contains(r"^\s*\p{L}\p{L}")).head(MOST_TRIED)


def _stated_count(member: Member, footer: Sequence[str]) -> Iterator[Message]:
    for line in footer:
        if (found := _COUNT.fullmatch(line)) and (count := int(found[1] or found[2])) != member.rows:
            seen = Text("{member} says that it has {count} rows, and has {rows}", member.name, count, member.rows)
            yield Doubt.CONTROL_TOTAL(seen, Text("find the rows that differ, or take that line out"))
