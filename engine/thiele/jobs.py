"""The table of jobs, and each one's options. The command line, `open_run`, `compare` and `report` look a job up here.

The docstring of its options is a command's help. Its code is named, and not imported, so that the help is quick.
"""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Annotated, NamedTuple

from .arguments import About
from .files.format import FileFormat
from .options import OR_FRAME, OR_MAPPING, BasisArgument, By, Method, RunOptions, Stresses, ValuationOptions

if TYPE_CHECKING:
    from .basis.basis import GivenBasis
    from .basis.documents import GivenDocument
    from .files.source import Data
    from .pension.scheme import GivenScheme

_AS_THE_BOOK = "What that file cannot say about itself. By default it has the book's marks and encoding."


@dataclass(frozen=True, kw_only=True)
class ValueOptions(ValuationOptions):
    """Value a book: premiums, reserves and cash flows."""

    sensitivities: Annotated[bool, About("Also each reserve's derivative in every rate and in interest.")] = False
    economy: Annotated[
        "Data | None", About("Economic scenarios: accounts are valued in each of them.", "FILE", in_python=OR_FRAME)
    ] = None
    economy_format: Annotated[FileFormat | None, About(_AS_THE_BOOK, flag="--economy-")] = None


@dataclass(frozen=True, kw_only=True)
class CapitalOptions(ValuationOptions):
    """Find a book's life underwriting capital and its risk margin."""

    rules: Annotated[
        "GivenDocument | None",
        About("A TOML file, solvency2 or solvency2_2027; by default those of the date.", "RULES", in_python=OR_MAPPING),
    ] = None


@dataclass(frozen=True, kw_only=True)
class ProfitOptions(ValuationOptions):
    """Test a book's profit: its signature by year, net present value, margin and rate of return."""

    hurdle: Annotated[float, About("The yearly rate that discounts profits; 10% is 0.1.", "RATE")]
    target_margin: Annotated[
        float | None, About("Also the premium at which each new policy earns this margin.", "SHARE")
    ] = None


@dataclass(frozen=True)
class ChangeOptions(RunOptions):
    """Explain why the reserve moved between two dates, step by step, with no residual.

    It values both books. For a quick check of two finished runs, use `thiele compare`.
    """

    old: Annotated["Data", About("The policies at the first date.", "OLD_BOOK", in_python=OR_FRAME)]
    new: Annotated["Data", About("The policies at the second, with the same ids.", "NEW_BOOK")]
    basis: BasisArgument
    _: KW_ONLY
    from_date: Annotated[dt.date | str, About("The old book's valuation date.", flag="--from")]
    to_date: Annotated[dt.date | str, About("The new book's valuation date.", flag="--to")]
    new_basis: Annotated["GivenBasis | None", About("The second date's, if it differs.", "BASIS")] = None
    ledger: Annotated[
        "Data | None", About("The period's cash, by policy and payment: adds the surplus.", "FILE", in_python=OR_FRAME)
    ] = None
    method: Method = None
    by: By = ()
    ledger_format: Annotated[FileFormat | None, About(_AS_THE_BOOK, flag="--ledger-")] = None


_REFORMS = (
    "Overlays to run beside the scheme. Bundled: no_state_share, later_retirement, higher_contribution, longer_base,"
    " no_concurrence, proposal_2023, draft_base, draft_service, draft_both."
)


@dataclass(frozen=True)
class ProjectOptions(RunOptions):
    """Project a pension fund member by member: costs, balance and reforms."""

    members: Annotated["Data", About("A file of members, in any form that policies take.", in_python=OR_FRAME)]
    scheme: Annotated["GivenScheme", About("A TOML file, or a bundled scheme.", "SCHEME", "--scheme", OR_MAPPING)] = (
        "iess"
    )
    _: KW_ONLY
    valuation_date: Annotated[dt.date | str | None, About("The scheme's by default. Birth dates need one.")] = None
    years: Annotated[
        int, About("To project. Present values always run to the end of life.", "N", least=1, most=150)
    ] = 40
    closed: Annotated[bool, About("Admit no new entrants.")] = False
    opening_fund: Annotated[float | None, About("In place of the scheme's.", "AMOUNT")] = None
    reforms: Annotated[
        Sequence["GivenDocument"] | Mapping[str, "GivenDocument"],
        About(_REFORMS, "FILE", "--reform", "Each can also be a mapping. To name those, give a mapping of them."),
    ] = ()
    scenarios: Stresses = None


class ListedRows(NamedTuple):
    """The table with a reserve for each row of the book. Two runs can be compared if they have the same."""

    table: str
    id_column: str
    state_column: str


class JobKind(NamedTuple):
    """Code is named as `pkgutil.resolve_name` takes it. The function is `thiele.<the job's name>`."""

    options: type[RunOptions]
    result: str  # its kind of `Run`
    page: str  # makes its report's `Page`, of which the screen and a notebook show the first tables
    rows: ListedRows | None = None


POLICY_ROWS, MEMBER_ROWS = ListedRows("policies", "policy_id", "state"), ListedRows("members", "member_id", "status")
JOBS = {
    "value": JobKind(ValueOptions, "thiele:Valuation", "thiele.reporting.valuation:valuation_page", POLICY_ROWS),
    "capital": JobKind(CapitalOptions, "thiele:Capital", "thiele.reporting.capital:capital_page", POLICY_ROWS),
    "profit": JobKind(ProfitOptions, "thiele:Profit", "thiele.reporting.profit:profit_page", POLICY_ROWS),
    "change": JobKind(ChangeOptions, "thiele:Change", "thiele.reporting.change:change_page"),
    "project": JobKind(ProjectOptions, "thiele:Projection", "thiele.reporting.projection:projection_page", MEMBER_ROWS),
}
