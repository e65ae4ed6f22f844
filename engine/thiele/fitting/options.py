"""The arguments that the fits and their commands share. Nothing here loads NumPy or Polars."""

from typing import Annotated

from ..arguments import About
from ..options import Location

RateTable = Annotated[Location, About("A rate table in any form that a basis reads.")]
Q = Annotated[str | None, About("What gives q; the column q by default.", "EXPRESSION")]
Survivors = Annotated[str | None, About("What gives l, in place of q.", "EXPRESSION")]
BySex = Annotated[bool, About("Fit each sex on its own.")]
Where = Annotated[str | None, About("Use only these rows, as 'year = 2018'.", "CONDITION")]
Tolerance = Annotated[float, About("By how much rounded counts may disagree with no warning.", "LIVES", least=0)]
