"""The curve that generated scenarios are fitted to."""

from collections.abc import Sequence
from typing import NamedTuple

from ..basis.basis import GivenBasis, load_basis
from ..basis.curve import HIGH, Curve, flat_curve, in_percent
from ..basis.curve_files import read_curves
from ..basis.documents import Document
from ..basis.ranges import YEARLY_RATE
from ..basis.schema import Interest
from ..doubts import stop_on_doubts
from ..errors import InputError
from ..files.format import FileFormat
from ..files.locations import Location
from ..messages import Text
from ..valuation.product.plausibility_checks import basis_messages
from .options import EconomyOptions


class FittedCurve(NamedTuple):
    curve: Curve
    inputs: list[Location]  # the files that it comes from


def fitted_curve(options: EconomyOptions) -> FittedCurve:
    curve, rate, basis = options.curve, options.rate, options.basis
    where, form, accept = options.where, options.file_format or FileFormat(), options.accept
    if [curve, rate, basis].count(None) != 2:
        raise InputError("give one of a curve, a rate and a basis, for the scenarios to be fitted to")
    if curve is not None:
        return FittedCurve(_of_file(curve, where, form, accept), [curve])
    if where or form != FileFormat():
        raise InputError("--where, --column, --sheet and --decimal say how to read a --curve, and there is none")
    return _of_basis(basis, accept) if basis is not None else FittedCurve(_of_rate(rate or 0.0, accept), [])


def _of_rate(rate: float, accept: Sequence[str]) -> Curve:
    if not YEARLY_RATE.low <= rate <= YEARLY_RATE.high:
        raise InputError(f"the rate should be {YEARLY_RATE.wording}, not {rate:g}")
    stop_on_doubts([in_percent(Text("the rate is {rate:.0%} a year", rate))] if rate > HIGH else [], accept)
    return flat_curve(rate)


def _of_file(path: Location, where: str | None, form: FileFormat, accept: Sequence[str]) -> Curve:
    keys = {"curve": str(path), "where": where, "columns": form.columns, "sheet": form.sheet, "decimal": form.decimal}
    interest = Document("the curve", {key: value for key, value in keys.items() if value}, {}).validate(Interest)
    try:
        curves = read_curves(interest)
    except ValueError as error:
        flags = (
            "--where \"currency = 'USD'\" picks rows, and --column rate=NAME a column; --basis takes a basis's curve"
        )
        raise InputError(f"{error} (here {flags})") from None
    stop_on_doubts(curves.summary.left_out.messages if curves.summary else (), accept)
    return curves[0]


def _of_basis(location: GivenBasis, accept: Sequence[str]) -> FittedCurve:
    basis = load_basis(location)
    if not basis.single_curve:
        raise InputError(f"{basis.document.name}: its interest differs by policy; give --curve or --rate")
    stop_on_doubts(basis_messages(basis), accept, basis.spec.accept)
    return FittedCurve(basis.single_curve, [*basis.files])
