"""A projection as the runner sees it: the base scheme and its variants, over one reading of the members."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
import pyarrow as pa

from thiele_kernels.arrays import Floats

from ..basis.scenarios import BASE
from ..files.batch import Batch
from ..files.names import FLAGS, plain_code
from ..messages import Text, note
from ..runs.findings import Findings
from ..runs.job import (
    LABEL,
    REJECTED,
    Outcome,
    Piece,
    Stream,
    Summary,
    coded_text,
    in_scenario,
    rejected_rows,
    rejected_schema,
    scenario_piece,
)
from ..runs.series import Series, Term
from ..workers import Workers
from . import fund
from .distribution import DISTRIBUTION, distribution_table, distribution_terms, groups_of
from .entrants import entrants
from .members import STATUSES, SYNTHETIC, read_members
from .opening_fund import opening_fund_doubts
from .projector import AMOUNTS, FIGURES, FLOWS, Projector
from .summary import SchemeFigures
from .totals import balance_range, counted, differences, member_totals, total_terms

MEMBERS = "members"
NOTICEABLE = 0.0005


@dataclass(frozen=True)
class ProjectionJob:
    projectors: dict[str | None, Projector]  # the base's comes first, under None
    id_field: pa.Field
    today: dt.date
    closed: bool
    description: Summary
    reforms: Sequence[str]  # those of the variants that are not scenarios
    has_own_fund: bool  # whether the opening fund is the scheme's
    main_table = MEMBERS
    lists_rejected = False

    @property
    def _schema(self) -> pa.Schema:
        figures = [pa.field(name, pa.float64(), name not in ("count", *AMOUNTS)) for name in ("count", *FIGURES)]
        return pa.schema([self.id_field, ("status", LABEL), *figures])

    @property
    def accept(self) -> list[str]:
        return [name for projector in self.projectors.values() for name in projector.scheme.spec.accept]

    def look_over(self, batch: Batch) -> Findings:
        """A member's row is sound or rejected, and never in doubt."""
        return {}

    def schemas(self) -> dict[str, pa.Schema]:
        members = {in_scenario(name, MEMBERS): self._schema for name in self.projectors}
        return members | {REJECTED: rejected_schema(self.id_field)}

    def run(self, batches: Iterable[Batch], workers: Workers) -> Iterator[Piece]:
        return workers.map(self._project, batches)

    def _project(self, batch: Batch) -> Piece:
        members = read_members(batch, self.today, [each.scheme.spec for each in self.projectors.values()])
        piece = Piece({REJECTED: rejected_rows(batch.rejected, self.id_field)})
        if SYNTHETIC in batch and any(
            FLAGS.get(plain_code(mark).lower()) for mark in batch.table[SYNTHETIC].unique().to_pylist()
        ):
            piece.terms.append(Term(SYNTHETIC, (), np.ones(1)))
        if not batch.good.any():
            return piece
        given = [batch.table[batch.id_column].filter(batch.good), coded_text(members.status, STATUSES), members.count]
        groups = groups_of(members) if len(self.projectors) > 1 else {}
        for name, projector in self.projectors.items():
            results = projector.project(members)
            columns = [pa.array(results.figures[column], from_pandas=column not in AMOUNTS) for column in FIGURES]
            terms = [*total_terms(members, results), Term("flows", (), results.flows)]
            own = scenario_piece(name, Piece({MEMBERS: pa.table(given + columns, schema=self._schema)}, terms))
            piece.rows |= own.rows
            piece.terms += own.terms
            if name is None:
                reserves = results.figures["reserve"]
            else:
                piece.terms += distribution_terms(name, groups, members.count, results.figures["reserve"] - reserves)
        return piece

    def finish(self, series: Series) -> Outcome:
        frames: dict[str, pl.DataFrame | Stream] = {}
        summaries: dict[str, SchemeFigures] = {}
        joined = {}
        for name, projector in self.projectors.items():
            own = series.under(in_scenario(name, ""))
            totals = member_totals(own)
            actives = totals["totals"].get("active", {}).get("count", 0)
            flows, joining = self._with_entrants(projector, dict(own.sums("flows")).get(()), actives)
            joined[name] = float(joining.sum())
            projection = frames[in_scenario(name, "projection")] = fund.by_year(projector, flows, joining)
            frames[in_scenario(name, "projection_by_age")] = fund.by_age(projector, flows, joining)
            summaries[name or BASE] = {**fund.balance(projector, projection), **totals}
        base, is_synthetic = self.projectors[None], bool(series.keys(SYNTHETIC))
        summary = {
            **summaries[BASE],
            "currency": base.scheme.spec.currency,
            "last_year": base.calendar.first_year + base.horizon - 1,
            "balance_range": balance_range(summaries, self.reforms),
            SYNTHETIC: is_synthetic,
        }
        if variants := {name: each for name, each in summaries.items() if name != BASE}:
            frames |= {"scenarios": differences(summaries), DISTRIBUTION: distribution_table(variants, series)}
            summary |= {"reforms": list(self.reforms), "scenarios": variants}
        lives = counted(summaries[BASE])
        doubts = opening_fund_doubts(base.scheme.spec, self.today, is_synthetic, lives) if self.has_own_fund else ()
        return Outcome(frames, summary, [*doubts, *map(note, self._notes(summaries, joined))])

    def _with_entrants(self, projector: Projector, sums: Floats | None, actives: float) -> tuple[Floats, Floats]:
        flows = np.zeros((2 * projector.generations, projector.horizon, len(FLOWS)))
        joining = np.zeros(flows.shape[:2])
        if sums is not None:
            flows += sums
        if not self.closed:
            new = entrants(projector, actives, flows[..., FLOWS.index("actives")].sum(0))
            if new.count.any():
                flows += projector.project(new, joining=True).flows
                np.add.at(joining, (projector.generation(new.sex, new.age, new.start), new.start), new.count)
        projector.add_orphans(flows)
        return flows, joining

    def _notes(self, summaries: Mapping[str, SchemeFigures], entrants: Mapping[str | None, float]) -> Iterator[Text]:
        """What moves the figures in a way that a reader would not expect."""
        if loading := float(self.projectors[None].scheme.spec.pension.loading.steps(self.today.year)):
            yield Text(
                "every pension is loaded by {n:.1%}, as pension.loading says, to meet the fund's accounts", loading
            )
        for name in self.reforms:
            rules = self.projectors[name].scheme.spec.entrants
            fill_a_path = rules.actives_path or rules.actives_index
            if fill_a_path and abs(entrants[name] - entrants[None]) > NOTICEABLE * entrants[None]:
                yield Text(
                    "under {variant}, entrants change by {n:+.1%}: they fill a given number of actives, so members who"
                    " work longer take their places",
                    name,
                    entrants[name] / (entrants[None] or 1) - 1,
                )
            before, after = (_in_payment(summaries[each]) for each in (BASE, name))
            if before and abs(after / before - 1) > NOTICEABLE:
                yield Text(
                    "{variant} changes the value of the pensions in payment by {n:+.1%}", name, after / before - 1
                )


def _in_payment(summary: SchemeFigures) -> float:
    """The value of the pensioners' own pensions, with the bonuses of those who can leave no survivor."""
    own = {
        "retired": "old_age",
        "special": "disability",
        "disabled": "disability",
        "survivor": "benefits",
        "orphan": "benefits",
    }
    return float(sum(row[f"pv_{own[status]}"] for status, row in summary["totals"].items() if status in own))
