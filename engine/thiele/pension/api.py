"""`thiele.project`."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path

import pyarrow as pa

from ..arguments import taking
from ..basis.basis import own_tables
from ..basis.documents import Document, read_document
from ..basis.scenarios import apply_scenarios, check_names
from ..doubts import Doubt
from ..errors import InputError
from ..files.book import Book, Kinds
from ..files.format import FileFormat
from ..files.unread import passed_over
from ..jobs import ProjectOptions
from ..messages import Message, Text
from ..runs.results import Published, Run
from ..runs.runner import execute, valuation_day
from ..valuation.policies.times import needs_valuation_date
from .economy import Calendar
from .job import ProjectionJob
from .law import changed_before
from .members import COLUMNS, MEMBER_ID, OPTIONAL, STATUSES, SYNTHETIC
from .opening_fund import opening_fund_doubts
from .projector import Projector
from .scheme import Scheme, load_scheme
from .stresses import stress_scheme
from .summary import ProjectionSummary

MOST_YEARS = 150
_IN_PLACE_OF = {"partner_age": "partner_birth_date"}


class Projection(Run):
    """The results of `project`."""

    summary: ProjectionSummary
    members = Published("Each member's present values to the end of life, in input order.")
    projection = Published("Heads, income, costs and the fund, by calendar year.")
    by_age = Published("Heads, income and costs by calendar year, sex and age.", "projection_by_age")
    distribution = Published("What each variant does to the members' reserves, by sex, status, generation and salary.")


@taking(ProjectOptions)
def project(options: ProjectOptions) -> Projection:
    """Project a pension fund, member by member.

    >>> run = thiele.project(thiele.sample("members", 200), years=2, reforms=["no_state_share"])
    >>> run.projection["year"].to_list(), list(run.summary["scenarios"])
    ([2021, 2022], ['no_state_share'])
    """
    return execute(*open_projection(options), options, Projection)


def _reforms(options: ProjectOptions, base: Document, others: Iterable[str]) -> dict[str, Document]:
    given = [options.reforms] if isinstance(options.reforms, str | Path) else options.reforms
    if isinstance(given, Mapping):
        named = list(given.items())
    else:
        named = [
            (f"reform_{n}" if isinstance(each, Mapping) else Path(each).stem, each) for n, each in enumerate(given, 1)
        ]
    try:
        check_names([*others, *(name for name, _ in named)])
    except ValueError as error:
        raise InputError(str(error)) from None
    overlays = {name: read_document(each, "reforms", name=f"the reform {name}") for name, each in named}
    return {name: base.overlaid(each.name, each.content, each.sha256) for name, each in overlays.items()}


def open_projection(options: ProjectOptions) -> tuple[ProjectionJob, Book]:
    scheme, today = load_scheme(options.scheme), valuation_day(options.valuation_date)
    years, closed, opening_fund = options.years, options.closed, options.opening_fund
    if not 1 <= years <= MOST_YEARS:
        raise InputError(f"years must be from 1 to {MOST_YEARS}, not {years}")
    if opening_fund is not None:
        if not math.isfinite(opening_fund):
            raise InputError(f"the opening fund must be a finite number, not {opening_fund}")
        scheme = load_scheme(scheme.document.overlaid(scheme.document.name, {"fund": {"opening": opening_fund}}))
    base, schemes = scheme.document, dict[str | None, Scheme]({None: scheme})
    stresses, _, notes = apply_scenarios(options.scenarios, base, stress_scheme)
    reforms = _reforms(options, base, stresses)
    variants = stresses | reforms
    schemes |= {name: load_scheme(document) for name, document in variants.items()}
    members, form, threads = options.members, options.file_format, options.threads
    book = Book(members, COLUMNS, MEMBER_ID, form or FileFormat(), threads=threads, kinds=Kinds("status", STATUSES))
    book.defaults = [column for column in OPTIONAL if column not in book and _IN_PLACE_OF.get(column, "") not in book]
    book.messages += passed_over(book)
    for either in (("sex",), ("status",), ("age", "birth_date"), ("monthly_salary", "monthly_pension")):
        book.require(*either)
    if "monthly_salary" in book:
        book.require("months_contributed")
    for column in ("birth_date", "partner_birth_date") if today is None else ():
        if column in book:
            raise needs_valuation_date(column)
    today = today or schemes[None].spec.valuation_date
    chosen = {"valuation_date": today, "years": years, "closed": closed, "opening_fund": opening_fund}
    description = {"command": "project", "options": chosen, "basis": schemes[None].record()}
    description |= own_tables(file for scheme in schemes.values() for file in scheme.files)
    if variants:
        description["scenario_bases"] = {name: schemes[name].record() for name in variants}
    book.messages += [message for scheme in schemes.values() for message in scheme.messages]
    calendar, awarded_under = Calendar.starting(today), schemes[None].spec
    book.messages += _earlier_rules(schemes, calendar.valuation_year)
    book.messages += notes
    if opening_fund is None:
        book.messages += opening_fund_doubts(awarded_under, today, SYNTHETIC in book)
    projectors = {name: Projector.of(scheme, calendar, years, awarded_under) for name, scheme in schemes.items()}
    return ProjectionJob(
        projectors, pa.field(MEMBER_ID, book.id_type), today, closed, description, list(reforms), opening_fund is None
    ), book


def _earlier_rules(schemes: dict[str | None, Scheme], year: int) -> list[Message]:
    """A book does not say when its pensions started. A variant is named only if the base has no such doubt."""
    changed = [name for name, scheme in schemes.items() if changed_before(scheme.spec, year)]
    seen = Text(
        "a rule is dated before the valuation date, and all pensions in payment are taken to have started under it"
    )
    doubt = Doubt.DATED_RULE(seen, Text("state the rule without its dates, as it holds for those pensions"))
    return [doubt.about(schemes[name].document.name) for name in ([None] if None in changed else changed)]
