"""The fields that a product needs, and what is wrong with their entries."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from ..files import cells
from ..reporting.language import Language
from ..valuation.product.model import ProductModel
from ..valuation.product.needs import CURRENCY, UNLESS_GIVEN

INTEREST = "interest rate"  # a name that no policy column can have
HISTORY = " history"  # after a salary's column: its last twelve
_EXAMPLES = {"age": 45, "monthly_salary": 1500, "fortnightly_salary": 5000, "amount": 10_000}
_LABELS = {
    "age": "Age",
    "sex": "Sex",
    "partner_age": "Partner's age",
    "partner_sex": "Partner's sex",
    "monthly_salary": "Monthly salary",
    "fortnightly_salary": "Fortnightly salary",
    "monthly_pension": "Monthly pension",
    "survivor_pension": "Survivor pension",
    "amount": "Amount",
    "premium": "Premium",
    "account_value": "Opening account",
    "currency": "Currency",
    "term": "Term (years)",
    "deferral": "Deferral (years)",
}


@dataclass(frozen=True)
class Field:
    name: str
    label: str
    kind: str = "number"  # or text, choice, history
    needed: bool = True
    choices: dict[str, str] = field(default_factory=dict)
    hint: str = ""
    example: str = ""  # what the page opens with

    def rank(self) -> int:
        """The lives come first on the page, and the interest last."""
        return {"age": 0, "sex": 1, "partner_age": 2, "partner_sex": 3, INTEREST: 5}.get(self.name, 4)


def fields(product: ProductModel, t: Language) -> list[Field]:
    roles = {"age": "number", **({"sex": "sex"} if "sex" in product.needs.roles else {})}
    roles |= {"partner_age": "number"} if product.has_partner else {}
    roles |= {"premium": "number"} if product.account and product.has_premium else {}  # it is never solved for
    keys = {
        p + c: {key[i]: key[i] for key in rate.keys} for rate, p in product.intensities for i, c in enumerate(rate.by)
    }
    tables = [each.table for each in product.schedules if each.table]
    keys = {c: {key[i]: key[i] for key in table.keys} for table in tables for i, c in enumerate(table.by)} | keys
    keys = {
        c: {key[i]: key[i].upper() for key in product.curves.of_key} for i, c in enumerate(product.curves.by)
    } | keys
    if currency := product.basis.spec.currency:
        keys.setdefault(CURRENCY, {key: key.upper() for key in currency.by_key})
    found = []
    for name, role in (roles | product.needs.roles).items():
        if name in UNLESS_GIVEN:
            continue
        needed = name in roles or product.needs.requires(name)
        label = t(_LABELS[name]) if name in _LABELS else name.replace("_", " ").capitalize()
        label += "" if needed else f" ({t('optional')})"
        choices = {"sex": {"F": t("Woman"), "M": t("Man")}, "flag": {"false": t("No"), "true": t("Yes")}}.get(
            role, keys.get(name, {})
        )
        example = t.number(_EXAMPLES[name]) if name in _EXAMPLES and needed else ""
        found.append(Field(name, label, "choice" if choices else role, needed, choices, example=example))
        if role == "number" and re.search("salar|sueldo", name):
            found.append(
                Field(
                    name + HISTORY,
                    t("Or the last twelve salaries"),
                    "history",
                    False,
                    hint=t("Separated by spaces or semicolons"),
                )
            )
    rate = next((each.expression.constant for each in product.expressions if each.key == "interest.rate"), None)
    plain = rate is not None and not product.basis.spec.interest.pricing_rate and not product.basis.spec.interest.shift
    hint = t.number(100 * rate, ".6g") if plain and rate is not None else t("As in the basis")
    return [*found, Field(INTEREST, t("Interest (% a year)"), needed=False, hint=hint)]


def read_entries(
    form: list[Field], entries: Mapping[str, str], t: Language
) -> tuple[dict[str, object], dict[str, str]]:
    """The policy's columns, and the faults by field."""
    values: dict[str, object] = {}
    faults = {}
    for each in form:
        text = entries[each.name].strip()
        replaced = bool(entries.get(each.name + HISTORY, "").strip())
        try:
            if text and not replaced:
                values[each.name.removesuffix(HISTORY)] = _read(each, text, t)
            elif each.needed and not replaced:
                raise ValueError(t("This is needed."))
        except ValueError as error:
            faults[each.name] = str(error)
    return values, faults


def _read(each: Field, text: str, t: Language) -> object:
    if each.kind in ("text", "choice"):
        return text
    if each.kind == "date":
        if (day := cells.dates(pl.Series([text]), "dmy")[0]) is None or str(day) != text:
            raise ValueError(t("Enter a date, such as 2015-07-01."))
        return day
    if each.kind == "history":
        salaries = [_number(part, t) for part in re.split(r"(?:,\s|[;\s])+", text.strip(";, "))]
        if len(salaries) != 12:
            raise ValueError(t("Enter twelve salaries, not {count}.", count=len(salaries)))
        if min(salaries) < 0:
            raise ValueError(t("It cannot be negative."))
        return math.fsum(salaries) / 12
    if each.name != INTEREST:
        return _number(text, t)
    rate = _number(text.rstrip("% "), t) / 100
    if not -0.99 <= rate <= 1:
        raise ValueError(t("Enter a rate from -99 to 100."))
    return rate


def _number(text: str, t: Language) -> float:
    value = cells.numbers(pl.Series([text]), t.marks[0])[0]
    if value is None or not math.isfinite(value):
        raise ValueError(t("Enter a number, such as {example}.", example=t.number(1234.5, ",.1f")))
    return float(value)


def explain_fault(reason: str, values: Mapping[str, object], column: str, t: Language) -> str:
    """The engine's reason for rejecting the policy, in the page's words."""
    if missing := re.search(r"has no rate for (?:partner_)?age (\d+)", reason):
        return t("The tables have no rate for age {age}.", age=missing[1])
    if isinstance(value := values.get(column), float) and value < 0:
        return t("It cannot be negative.")
    if column == "premium":
        return t("No premium can be worked out: none would be paid.")
    return t("This value cannot be quoted: {cause}", cause=t.message(reason))
