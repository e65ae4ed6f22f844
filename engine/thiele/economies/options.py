"""The options of `thiele economy` and `thiele.economy`. Nothing here loads NumPy or Polars."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Annotated

from ..arguments import About
from ..files.format import FileFormat
from ..options import OR_MAPPING, Accepted, Force, Location

if TYPE_CHECKING:
    from ..basis.basis import GivenBasis


@dataclass(frozen=True)
class EconomyOptions:
    out: Annotated[Location | None, About("A .parquet, .csv or .xlsx file.", "FILE", required=True)] = None
    _: KW_ONLY
    years: Annotated[int, About("At least as long as the longest policy has to run.", "N")]
    curve: Annotated[Location | None, About("The spot rates to fit, as a basis has them.", "FILE")] = None
    rate: Annotated[float | None, About("One yearly rate, in place of a curve.", "RATE")] = None
    basis: Annotated["GivenBasis | None", About("Fit its interest instead.", "BASIS", in_python=OR_MAPPING)] = None
    paths: Annotated[int, About("The number of scenarios.", "N")] = 1000
    seed: Annotated[int, About("The same seed gives the same scenarios.", "N")] = 0
    rate_volatility: Annotated[float | None, About("Of the short rate; 1% is 0.01. Give it, or an index.", "X")] = None
    reversion: Annotated[float, About("The speed of the short rate's mean reversion.", "X")] = 0.1
    indexes: Annotated[
        Mapping[str, float] | None, About("A fund's index and its yearly volatility.", "NAME=VOLATILITY", "--index")
    ] = None
    correlation: Annotated[float, About("Of each index with the short rate.", "X")] = 0.0
    plain: Annotated[bool, About("Independent draws: no pairs, and no matching.")] = False
    where: Annotated[str | None, About("The curve's rows to take, as \"currency = 'USD'\".", "CONDITION")] = None
    file_format: Annotated[FileFormat | None, About("Of the curve.", choices=("columns", "decimal", "sheet"))] = None
    force: Force = False
    accept: Accepted = ()
