"""`thiele.project`."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl
import pyarrow as pa

from ..basis.basis import own_tables
from ..basis.documents import Document, read_document
from ..basis.scenarios import apply_scenarios, check_names
from ..doubts import Doubt
from ..errors import InputError
from ..files.book import Book, Kinds
from ..files.format import FileFormat
from ..files.locations import Location
from ..files.source import Data
from ..files.unread import passed_over
from ..messages import Message
from ..runs.rejections import MaxRejected
from ..runs.results import Run
from ..runs.runner import execute, valuation_day
from ..runs.settings import Progress, Settings
from ..valuation.policies.times import needs_valuation_date
from .distribution import DISTRIBUTION
from .economy import Calendar
from .job import MEMBERS, ProjectionJob
from .law import changed_before
from .members import COLUMNS, MEMBER_ID, OPTIONAL, STATUSES, SYNTHETIC
from .opening_fund import opening_fund_doubts
from .overlays import read_scheme
from .projector import Projector
from .scheme import Scheme, load_scheme
from .stresses import stress_scheme

MOST_YEARS = 150
_IN_PLACE_OF = {"partner_age": "partner_birth_date"}


class Projection(Run):
    """The results of `project`."""

    @property
    def members(self) -> pl.DataFrame:
        """Each member's present values to the end of life, in input order."""
        return self.table(MEMBERS)

    @property
    def projection(self) -> pl.DataFrame:
        """Heads, income, costs and the fund, by calendar year."""
        return self.table("projection")

    @property
    def by_age(self) -> pl.DataFrame:
        """Heads, income and costs by calendar year, sex and age."""
        return self.table("projection_by_age")

    @property
    def distribution(self) -> pl.DataFrame:
        """The change in the members' reserves under each reform or scenario, by sex, status, generation and salary."""
        return self.table(DISTRIBUTION)


def project(
    members: Data,
    scheme: Location = "iess",
    *,
    out: Location | None = None,
    valuation_date: dt.date | str | None = None,
    years: int = 40,
    closed: bool = False,
    opening_fund: float | None = None,
    reforms: Sequence[Location] = (),
    scenarios: Location | None = None,
    file_format: FileFormat | None = None,
    threads: int | None = None,
    strict: bool = False,
    resume: bool = False,
    scheduler: str | None = None,
    progress: Progress | None = None,
    force: bool = False,
    accept: Sequence[str] = (),
    max_rejected: MaxRejected | None = None,
) -> Projection:
    """Project a pension fund, member by member. Arguments not listed here are as for `value`.

    Args:
        scheme: a TOML file, or the name of a bundled scheme.
        valuation_date: the scheme's by default. Members with birth dates need one.
        years: of the projection. Members' present values always run to the end of life.
        closed: admit no new entrants.
        opening_fund: in place of the scheme's. That of the bundled scheme goes with the bundled populations alone.
        reforms: overlay files, or names of bundled ones, to run beside the scheme.
    """
    base = read_scheme(scheme)
    if opening_fund is not None:
        if not math.isfinite(opening_fund):
            raise InputError(f"the opening fund must be a finite number, not {opening_fund}")
        base = base.overlaid(base.name, {"fund": {"opening": opening_fund}})
    load_scheme(base)  # so that its own faults are not blamed on a variant
    variants, _, notes = apply_scenarios(scenarios, base, stress_scheme)
    reforms = [reforms] if isinstance(reforms, str | Path) else reforms
    try:
        check_names([*variants, *(Path(reform).stem for reform in reforms)])
    except ValueError as error:
        raise InputError(str(error)) from None
    for reform in reforms:
        overlay = read_document(reform, "reforms")
        variants[Path(reform).stem] = base.overlaid(overlay.name, overlay.content, overlay.sha256)
    job, book = open_projection(
        members, base, variants, valuation_day(valuation_date), years, closed, file_format, threads
    )
    job.description["options"]["opening_fund"] = opening_fund
    book.messages += notes
    if opening_fund is None:
        book.messages += opening_fund_doubts(job.projectors[None].scheme.spec, job.today, SYNTHETIC in book)
    job = replace(job, reforms=[Path(reform).stem for reform in reforms])
    return execute(
        job, book, Settings(out, threads, strict, resume, scheduler, progress, force, accept, max_rejected), Projection
    )


def open_projection(
    members: Data,
    base: Document,
    variants: dict[str, Document],
    today: dt.date | None,
    years: int,
    closed: bool,
    form: FileFormat | None,
    threads: int | None = None,
) -> tuple[ProjectionJob, Book]:
    if not 1 <= years <= MOST_YEARS:
        raise InputError(f"years must be from 1 to {MOST_YEARS}, not {years}")
    schemes = {name: load_scheme(document) for name, document in [(None, base), *variants.items()]}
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
    options = {"valuation_date": today, "years": years, "closed": closed, "opening_fund": None}
    description = {"command": "project", "options": options, "basis": schemes[None].record()}
    description |= own_tables(file for scheme in schemes.values() for file in scheme.files)
    if variants:
        description["scenario_bases"] = {name: schemes[name].record() for name in variants}
    book.messages += [message for scheme in schemes.values() for message in scheme.messages]
    calendar, awarded_under = Calendar.starting(today), schemes[None].spec
    book.messages += _earlier_rules(schemes, calendar.valuation_year)
    projectors = {name: Projector.of(scheme, calendar, years, awarded_under) for name, scheme in schemes.items()}
    return ProjectionJob(projectors, pa.field(MEMBER_ID, book.id_type), today, closed, description), book


def _earlier_rules(schemes: dict[str | None, Scheme], year: int) -> list[Message]:
    """A book does not say when its pensions started. A variant is named only if the base has no such doubt."""
    changed = [name for name, scheme in schemes.items() if changed_before(scheme.spec, year)]
    seen = "a rule is dated before the valuation date, and all pensions in payment are taken to have started under it"
    doubt = Doubt.DATED_RULE(seen, "state the rule without its dates, as it holds for those pensions")
    return [doubt.about(schemes[name].document.name) for name in ([None] if None in changed else changed)]
