"""What a product reads of a policy file."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ...basis.lookup import SELECT_AGE
from ...basis.schedules import Schedule
from ...errors import BasisError
from ...expressions import Expression
from ...files.names import Role
from .parts import RateForLife

CURRENCY = "currency"
ISSUE_AGES = ("issue_age", "partner_issue_age")  # as the book states them, and else the exact ones
EXACT_ISSUE_AGES = ("exact_issue_age", "partner_exact_issue_age")  # the age less the duration
DERIVED = ("age", "duration", "partner_age", *ISSUE_AGES, *EXACT_ISSUE_AGES)  # from one another, or from dates
OF_TODAY = {f"{name}_today": name for name in ("age", "duration", "partner_age")}  # the same, and meant to stand still
UNLESS_GIVEN = ("issue_year", "birth_year", "partner_birth_year", *OF_TODAY)  # derived too, unless the file has them
_OF_PARTNER = {"partner_age", "partner_age_today", "partner_issue_age", "partner_exact_issue_age", "partner_birth_year"}


class ColumnUse(NamedTuple):
    column: str
    role: Role


class ColumnNeeds:
    """Attributes:
    uses: each way in which a table or an expression reads a column, apart from ages and durations.
    roles: how to read each of those columns.
    mentions_partner: whether an expression reads the partner's age.
    has_select_ages: whether a table is by the age at issue and the duration.
    issue_ages: those of ISSUE_AGES that are read.
    """

    def __init__(
        self,
        expressions: Sequence[Expression],
        rates: Sequence[RateForLife],
        schedules: Sequence[Schedule],
        other_keys: Sequence[str],
    ) -> None:
        keys = [*(prefix + key for rate, prefix in rates for key in rate.by), *other_keys]
        keys += [key for schedule in schedules if schedule.table for key in schedule.table.by]
        self._expressions = [*expressions, *(schedule.spec.value for schedule in schedules if not schedule.table)]
        self._required = set(keys).union(*(each.columns.keys() - each.optional for each in self._expressions))

        uses = [key_use(key) for key in keys]
        uses += [ColumnUse(*use) for expression in expressions for use in expression.columns.items()]
        uses += [ColumnUse(*use) for schedule in schedules for use in schedule.columns.items()]
        self.uses = [use for use in dict.fromkeys(uses) if use.column not in (*DERIVED, "product", "state")]
        self.roles = merged_roles(self.uses)
        self.mentions_partner = any(each.columns.keys() & _OF_PARTNER for each in self._expressions)
        select = [f"{prefix}issue_age" for rate, prefix in rates if rate.by_issue_age]
        select += ["issue_age" for schedule in schedules if SELECT_AGE in schedule.clocks]
        self.has_select_ages = bool(select)
        self.issue_ages = {*select, *(use.column for use in uses)} & {*ISSUE_AGES}

    def requires(self, column: str) -> bool:
        """Whether a policy must have the column, or the expressions that use it allow for its absence."""
        return column in self._required

    def texts(self, column: str) -> list[str]:
        """That the expressions compare the column with."""
        return [text for expression in self._expressions for text in expression.texts(column)]


def key_use(column: str) -> ColumnUse:
    """Of a column that keys a table, or that results are grouped by."""
    return ColumnUse(column, "sex" if column in ("sex", "partner_sex") else "text")


def merged_roles(uses: Iterable[ColumnUse]) -> dict[str, Role]:
    """How to read each column so that it serves all of its uses. Text and flags come from the cells as they are."""
    roles: dict[str, Role] = {}
    for column, role in uses:
        if {role, roles.get(column)} == {"date", "number"}:
            raise BasisError(f"the basis reads the column {column} both as dates and as numbers")
        if column not in roles or (roles[column] in ("text", "flag") and role != "text"):
            roles[column] = role
    return roles
