"""Find the totals among a file's rows. A total is a row whose figures are the sums of others.

An empty id, or a word such as "subtotal" in the id or the first cell, only says which rows to try.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from thiele_kernels.arrays import Floats, Ints

from ..doubts import Doubt
from ..messages import Message, Text
from . import cells, footers
from .conventions import Conventions
from .names import Role, match_label, plain_code
from .source import Member
from .text import TextFile
from .workbook import Sheet

MOST_TRIED = 5_000  # rows, from the last; with more, the ids are faulty or the word is a name


class Totals(NamedTuple):
    places: list[int]  # among the file's rows
    lines: list[str]
    doubts: list[Message]


class Candidate(NamedTuple):
    place: int
    is_called_total: bool  # and has no id of its own, as a policy of a plan named Total has
    cells: list[str]  # of the columns that are read
    figures: Floats  # NaN where it has none
    above: Floats  # the sums of all earlier rows' figures, and then their number


def find_totals(
    member: Member, conventions: Conventions, roles: Mapping[str, Role], id_column: str, without_id: Sequence[str]
) -> Totals:
    found, places = Totals([], [], []), _places_to_try(member, id_column)[-MOST_TRIED:]
    if not len(places):
        return found
    *candidates, end = _candidates(member, conventions, roles, id_column, places)
    of_totals = np.zeros(len(end.above))  # what the totals so far add to the sums
    starts = [of_totals]  # the sums where a group of rows can begin
    for row in candidates:
        above, own = row.above - of_totals, np.append(np.nan_to_num(row.figures), 1)
        all_others = end.above - of_totals - own  # a total may also stand at the top
        adds_up = _is_total(row, np.vstack([above - np.array(starts), all_others]))
        if adds_up and not row.is_called_total and any(match_label(cell, without_id) >= 0 for cell in row.cells):
            seen = Text("a row has no id and is the sum of others, but could be a line of its own")
            found.doubts.append(
                Doubt.CONTROL_TOTAL(seen, Text("take it out if it is a total"), footers.quoted(row.cells))
            )
        elif adds_up or row.is_called_total or _is_remark(row, end.place):
            if not adds_up and not _is_remark(row, end.place):
                seen = Text("a row is called a total, but its figures are not the sums of the others")
                found.doubts.append(
                    Doubt.CONTROL_TOTAL(
                        seen, Text("find the rows that differ, or take it out"), footers.quoted(row.cells)
                    )
                )
            found.places.append(row.place)
            found.lines.append(footers.shown(row.cells) or f"row {row.place + 1}")
            of_totals = of_totals + own
            starts.append(above)
    return found


def _places_to_try(member: Member, id_column: str) -> Ints:
    places, first, last_ids = [np.array([*_labelled(member)], int)], 0, list[str | None]()
    for table in member.tables([id_column]):
        ids = pl.Series(table[0])
        to_try = ids.is_null()
        if ids.dtype == pl.String:
            last_ids = [*last_ids, *ids.tail(2)][-2:]
            if ids.str.contains_any(["total", "sum"], ascii_case_insensitive=True).any():  # which is much quicker
                to_try |= ids.str.contains(footers.HAS_TOTAL_WORD).fill_null(False)
        places.append(first + to_try.arg_true().to_numpy().astype(int))
        first += len(ids)
    is_named = [not re.search(r"\d", label or "") for label in last_ids] == [False, True]  # as "All" is
    is_mean = bool(last_ids) and footers.is_mean_label(last_ids[-1] or "")
    if is_named or is_mean:
        places.append(np.array([first - 1]))
    return np.unique(np.concatenate(places))


def _labelled(member: Member) -> dict[int, str]:
    return member.reader.labelled if isinstance(member.reader, TextFile | Sheet) else {}


def _candidates(
    member: Member, conventions: Conventions, roles: Mapping[str, Role], id_column: str, places: Ints
) -> Iterator[Candidate]:
    """And then one that stands for the end of the file."""
    numbers = [column for column in member.columns if roles[column] == "number"]
    first, sums = 0, np.zeros(len(numbers))
    for table in member.tables(sorted(member.columns, key=lambda ours: member.header.index(member.columns[ours]))):
        figures = np.empty((len(table), len(numbers)))
        for column, name in zip(figures.T, numbers, strict=True):
            column[:] = cells.numbers(cells.series(table[name]), conventions.decimal[name]).to_numpy()
        figures[~np.isfinite(figures)] = np.nan
        running = np.cumsum(np.vstack([sums, np.nan_to_num(figures)]), axis=0)
        here = places[(places >= first) & (places < first + len(table))] - first
        for place, row in zip(here.tolist(), table.take(here).to_pylist(), strict=True):
            texts = [plain_code(cell) for cell in row.values() if cell is not None]
            if (label := _labelled(member).get(first + place)) and label not in texts:
                texts.insert(0, label)
            if row[id_column] is None:
                is_called = bool(label) or any(map(footers.is_total_label, texts))
            else:
                is_called = footers.is_total_label(str(row[id_column]))
            yield Candidate(first + place, is_called, texts, figures[place], np.append(running[place], first + place))
        first, sums = first + len(table), running[-1]
    yield Candidate(first, False, [], sums, np.append(sums, first))


def _is_total(row: Candidate, groups: Floats) -> bool:
    """`groups` has the sums and the size of each that it could be the total of. It may have counts and means too."""
    filled = ~np.isnan(row.figures)
    figures, sums, size = row.figures[filled], groups[:, :-1][:, filled], groups[:, -1:]
    rounding = np.where(figures % 1 == 0, 0.5, 0.05) + 1e-9 * np.abs(figures)
    is_sum = np.abs(figures - sums) < rounding
    is_mean = np.abs(figures - sums / np.maximum(size, 1)) <= rounding
    is_proof = (is_sum & (np.abs(figures) > 1)) | ((figures == size) & row.is_called_total)
    is_proof |= is_mean & any(map(footers.is_mean_label, row.cells))
    fits = (is_sum | is_mean | (figures == size)).all(axis=1) & is_proof.any(axis=1)
    return bool((fits & (size[:, 0] >= (1 if row.is_called_total else 2))).any())


def _is_remark(row: Candidate, rows: int) -> bool:
    """A total of columns that are not read has nothing that could be valued."""
    return len(row.cells) == 1 if row.is_called_total else not row.cells and row.place == rows - 1
