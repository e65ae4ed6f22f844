"""`thiele.transition_matrix`."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
import polars as pl

from ..arguments import About, documented
from ..basis.basis import load_basis
from ..basis.documents import Document
from ..basis.inheritance import with_whole_products
from ..doubts import stop_on_doubts
from ..errors import InputError
from ..options import BasisArgument, Method, ValuationDate
from ..runs.runner import valuation_day
from ..valuation.single import matrices_of


@documented
def transition_matrix(
    basis: BasisArgument,
    policy: Annotated[Mapping[str, object], About('The columns that decide the forces, as {"sex": "F", "age": 45}.')],
    s: Annotated[float, About("Years from the valuation date, on a step's boundary.")],
    t: Annotated[float, About("The same; it may lie beyond the product's term.")],
    *,
    valuation_date: ValuationDate = None,
    method: Method = None,
) -> pl.DataFrame:
    """P(s, t): a row for each state at time s, named in `from`, with the probability of each state at time t.

    >>> round(thiele.transition_matrix("textbook", {"product": "annuity_due", "age": 60}, 0, 10)["alive"][0], 5)
    0.86142
    """
    whole = load_basis(basis)
    name, product = whole.product(str(policy["product"]) if "product" in policy else None)
    content, per_year = whole.document.content, product.steps_per_year or whole.spec.steps_per_year
    first, last = (round(time * per_year) if abs(time) < 1000 else -1 for time in (s, t))
    if not 0 <= first <= last or max(abs(first - s * per_year), abs(last - t * per_year)) > 1e-6:
        raise InputError(f"s and t must be multiples of 1/{per_year} with 0 <= s <= t, not {s} and {t}")
    bare = {
        "term": f"duration + {(last + 0.6) / per_year!r}",
        "payments": {"none": {"while_in": product.states, "amount": 0}},
    }
    stated = with_whole_products(content)["products"][name]
    moves_alone = {key: value for key, value in stated.items() if key in ("states", "transitions", "steps_per_year")}
    moves_alone["transitions"] = [move | {"paid_up": False} for move in stated.get("transitions", [])]
    content = {key: value for key, value in content.items() if key in ("rates", "steps_per_year", "method")}
    content |= {"interest": {"rate": 0}, "products": {name: moves_alone | bare}}
    policy = {column: value for column, value in policy.items() if column != "state"}
    matrices = matrices_of(
        load_basis(Document(whole.document.name, content, whole.document.sha256)),
        policy,
        valuation_day(valuation_date),
        method,
    )
    stop_on_doubts(matrices.messages, whole.spec.accept)
    matrix = np.eye(len(product.states))
    matrices.refuse_missing_rates(range(first, last), matrix)
    for moves in matrices.moves[first:last]:
        matrix = matrix @ moves
    return pl.DataFrame(matrix, product.states, orient="row").insert_column(0, pl.Series("from", product.states))
