"""Account for a basis's tables: what each was read as, and what was left of it."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from ..expressions import Expression
from ..files.names import plain_name
from ..messages import Message, Text, warning
from .documents import BUNDLED
from .lookup import Lookup, TableSummary
from .rates import Rate
from .schema import RateSpec, ScheduleSpec, TableKeys


def refuse_unused_rates(spec: TableKeys, table: Lookup | None, every: Iterable[RateSpec | ScheduleSpec]) -> None:
    """Those that the table's layout left out of the rates that were read. Raises ValueError."""
    if table and table.summary:
        for column in _unused(table.summary.left_out.unused_rates, spec, every):
            raise ValueError(
                f"{table.name} has a column of rates, '{column}', that goes unused; name it as the others are,"
                f' or give ignore = ["{column}"]'
            )


def unused_rate_warnings(rates: Mapping[str, Rate], schedules: Iterable[ScheduleSpec] = ()) -> list[Message]:
    """Of the other columns of rates. One file often holds several, as the bundled ones do, so they are no error."""
    every: list[RateSpec | ScheduleSpec] = [*(rate.spec for rate in rates.values()), *schedules]
    warnings = []
    for rate in rates.values():
        is_bundled = all(Path(file).is_relative_to(BUNDLED.resolve()) for file in rate.spec.files)
        if rate.table and rate.table.summary and not is_bundled:
            for column in _unused(rate.table.summary.left_out.other_rates, rate.spec, every):
                fact = Text("{table}: no rate reads its column '{column}'", rate.table.name, column)
                warnings.append(warning(Text('{fact}; if that is meant, give ignore = ["{column}"]', fact, column)))
    return list(dict.fromkeys(warnings))


def _unused(columns: Iterable[str], spec: TableKeys, every: Iterable[RateSpec | ScheduleSpec]) -> list[str]:
    """Another of the basis's rates may be what a column is for."""
    used: set[str] = set()
    for reader, expression in _readers(every):
        if set(reader.files) & set(spec.files):
            used |= {*expression.columns, *map(plain_name, [*reader.columns.values(), *reader.ignore])}
    return [column for column in columns if plain_name(column) not in used]


def _readers(specs: Iterable[RateSpec | ScheduleSpec]) -> Iterator[tuple[TableKeys, Expression]]:
    for spec in specs:
        yield spec, spec.value if isinstance(spec, ScheduleSpec) else spec.expression
        if isinstance(spec, RateSpec) and spec.improvement:
            yield spec.improvement, spec.improvement.rate


def tables_of(rates: Mapping[str, Rate]) -> dict[str, TableSummary]:
    """By the key that each is read for."""
    lookups = {f"rates.{name}": rate.table for name, rate in rates.items()}
    lookups |= {f"rates.{name}.improvement": rate.scale for name, rate in rates.items()}
    return {key: lookup.summary for key, lookup in lookups.items() if lookup and lookup.summary}


def understood(tables: Mapping[str, TableSummary]) -> dict[str, object]:
    """What run.json says of them."""
    return {key: summary.record() for key, summary in tables.items()}


def table_messages(tables: Mapping[str, TableSummary]) -> list[Message]:
    return list(dict.fromkeys(each for summary in tables.values() for each in summary.left_out.messages))
