"""A basis in plain words: what each product pays and when, and what each rate was read as.

It is told from the basis's record in run.json, so that a report can say it long after the tables have changed.
"""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ..basis.accounts import Account
from ..basis.products import Payment, Product, Transition
from ..basis.risks import Risks
from ..basis.schema import BasisSpec, Currency, RateSpec, ScheduleSpec, TableKeys
from ..basis.steps import to_steps
from ..expressions import Expression
from ..files.run_record import BasisRecord, Content
from .language import Language

Understood = Mapping[str, Content]  # by the key that a table is read for: its `TableSummary.record`


class Statement(NamedTuple):
    subject: str
    words: str


class Passage(NamedTuple):
    title: str
    statements: list[Statement]


def basis_in_words(record: BasisRecord, t: Language, products: list[str] | None = None) -> list[Passage]:
    """Of these products, or of all; and of the rates and schedules that they use."""
    spec = BasisSpec.model_validate(record["definition"])
    tables, risks = TableWords(record["understood"] or {}, t), Risks(spec)
    chosen = {name: product for name, product in spec.products.items() if products is None or name in products}
    moves = [move for product in chosen.values() for move in product.transitions]
    rates = dict.fromkeys(rate for move in moves for rate in (move.rate, move.technical_rate) if rate)
    accounts = (product.account for product in chosen.values() if product.account)
    rates |= dict.fromkeys(account.cover.rate for account in accounts if account.cover)
    payments = (payment for product in chosen.values() for payment in product.payments.values())
    schedules = dict.fromkeys(name for payment in payments for name in payment.schedule)

    assumptions = [Statement(t("interest"), _interest(spec, tables, t))]
    if spec.currency:
        assumptions.append(Statement(t("currency"), _currency(spec.currency, t)))
    assumptions += [Statement(name, tables.of_rate(name, spec.rates[name])) for name in rates]
    assumptions += [Statement(name, tables.of_schedule(name, spec.schedules[name])) for name in schedules]
    passages = [Passage(name, list(ProductWords(spec, each, risks, t).statements())) for name, each in chosen.items()]
    return [*passages, Passage(t("Interest, rates and schedules"), assumptions)]


def rates_in_words(record: BasisRecord, t: Language) -> list[Passage]:
    """Of a scheme, whose rates have a multiplier of their own."""
    tables, statements = TableWords(record["understood"] or {}, t), []
    for name, keys in record["definition"]["rates"].items():
        words = tables.of_rate(name, RateSpec.model_validate({k: v for k, v in keys.items() if k != "multiplier"}))
        times = [t("times {x}", x=t.number(keys["multiplier"], ",.6g"))] if "multiplier" in keys else []
        statements.append(Statement(name, "; ".join([words, *times])))
    return [Passage(t("Rates"), statements)]


def as_text(passages: list[Passage]) -> str:
    blocks = ([title, *(f"  {subject}: {words}" for subject, words in statements)] for title, statements in passages)
    return "\n\n".join("\n".join(lines) for lines in blocks)


def _value(expression: Expression, t: Language, form: str = ",.10g") -> str:
    """A constant as a figure, and anything else as the basis writes it."""
    if expression.constant is None:
        return " ".join(expression.text.split())
    if form == "%":
        return t.number(100 * expression.constant, ",.10g") + "%"
    return t.number(expression.constant, form)


def _interest(spec: BasisSpec, tables: "TableWords", t: Language) -> str:
    interest = spec.interest
    parts = [t("{x} a year", x=_value(interest.rate, t, "%")) if interest.rate else tables.of_curve()]
    if interest.shift:
        parts.append(t("shifted by {x}", x=t.number(interest.shift, "+.2%")))
    if interest.pricing_rate:
        parts.append(t("priced at {x}", x=_value(interest.pricing_rate, t, "%")))
    return "; ".join(parts)


def _currency(currency: Currency, t: Language) -> str:
    others = {name: rate for name, rate in currency.rates.items() if name.casefold() != currency.reporting.casefold()}
    rates = (f"1 {name} = {t.number(rate, ',.10g')} {currency.reporting}" for name, rate in others.items())
    return "; ".join([t("totals are in {currency}", currency=currency.reporting), *rates])


class TableWords:
    def __init__(self, understood: Understood, t: Language) -> None:
        self._understood = understood
        self._t = t

    def of_rate(self, name: str, spec: RateSpec) -> str:
        t = self._t
        kinds = {
            "q": t("the yearly probability"),
            "force": t("the force"),
            "survivors": t("the number of survivors"),
            "probability": t("the probability in one step, or on one date,"),
        }
        parts = [t("{kind} is {x}", kind=kinds[spec.kind], x=self._source(f"rates.{name}", spec, spec.expression))]
        if spec.extend:
            parts.append(t("its first and last values hold beyond it"))
        if spec.within_year == "udd":
            parts.append(t("moves are spread evenly over each year"))
        if scale := spec.improvement:
            rate = self._source(f"rates.{name}.improvement", scale, scale.rate, "%")
            parts.append(t("it improves each year after {year} by {x}", year=scale.base_year, x=rate))
        return "; ".join(parts)

    def of_schedule(self, name: str, spec: ScheduleSpec) -> str:
        t = self._t
        return t("{kind} is {x}", kind=t("the factor"), x=self._source(f"schedules.{name}", spec, spec.value))

    def of_curve(self) -> str:
        t = self._t
        return t("yearly spot rates from {table}", table=self._table(self._understood["interest"], ",.3%"))

    def _source(self, key: str, spec: TableKeys, expression: Expression, form: str = ",.10g") -> str:
        t = self._t
        if not spec.table:
            return _value(expression, t, form)
        where = [t("only where {x}", x=spec.where.text)] if spec.where else []
        table = self._table(self._understood[key], ",.4g", where)
        return t("{x} from {table}", x=_value(expression, t), table=table)

    def _table(self, facts: Content, form: str, more: list[str] | None = None) -> str:
        t = self._t
        clocks = {
            "age": t("attained ages"),
            "entry_age": t("ages on entering the state"),
            "duration": t("completed years from issue"),
            "year": t("calendar years"),
            "time_in_state": t("years in the state"),
            "term": t("terms in years"),
        }
        by = (
            t("{table} by {keys}", table=facts["table"], keys=", ".join(facts["by"])) if facts["by"] else facts["table"]
        )
        ranges = [f"{clocks[clock]} {self._range(low, high, '.4g')}" for clock, (low, high) in facts["ranges"].items()]
        words = ", ".join([by, *(more or []), *ranges, self._range(facts["low"], facts["high"], form)])
        if facts["unread_columns"]:
            words += f" ({t('columns not read: {names}', names=', '.join(facts['unread_columns']))})"
        if facts["skipped_lines"]:
            words += f" ({t('lines left out: {lines}', lines='; '.join(facts['skipped_lines']))})"
        return str(words)

    def _range(self, low: float, high: float, form: str) -> str:
        t = self._t
        return (
            t.number(low, form)
            if low == high
            else t("{low} to {high}", low=t.number(low, form), high=t.number(high, form))
        )


class ProductWords:
    def __init__(self, basis: BasisSpec, product: Product, risks: Risks, t: Language) -> None:
        self._per_year = product.steps_per_year or basis.steps_per_year
        self._product = product
        self._results = basis.results_of(product)
        self._shows_technical_reserves = basis.shows_technical_reserves
        self._risks = risks
        self._t = t

    def statements(self) -> Iterator[Statement]:
        t, product = self._t, self._product
        term = t("for {x} years from issue", x=self._time(product.term)) if product.term else t("for life")
        words = t(
            "runs {term}, with {n} steps a year; starts in {state}",
            term=term,
            n=self._per_year,
            state=product.states[0],
        )
        if product.mass_lapse is not None:
            words += "; " + t("a mass lapse takes {x}", x=t.number(product.mass_lapse, ".0%"))
        yield Statement(t("the policy"), words)
        if product.account:
            yield Statement(t("the account"), self._account(product.account))
        for name, payment in product.payments.items():
            yield Statement(name, self._payment(payment))
        for move in product.transitions:
            yield Statement(f"{move.source} -> {move.to}", self._move(move))
        if self._shows_technical_reserves:
            yield Statement(t("the technical reserve"), self._reserve_method())
        for name, expression in self._results.items():
            yield Statement(name, t("is {x}", x=_value(expression, t)))

    def _account(self, account: Account) -> str:
        t = self._t
        parts = [t("opens at {x}", x=self._factor(account.opening))]
        if self._product.premium:
            parts.append(t("gains {x} of each premium", x=self._factor(account.allocation, "%")))
        if account.fee.constant != 0:
            parts.append(t("is charged {x} of itself a year", x=self._factor(account.fee, "%")))
        if account.charge.constant != 0:
            parts.append(t("is charged {x} a year", x=self._factor(account.charge)))
        if cover := account.cover:
            parts.append(
                t("pays for cover up to {x} by the rate {name}", x=self._factor(cover.amount), name=cover.rate)
            )
        earned = account.yearly_return
        parts.append(t("earns {x} a year", x=self._factor(earned, "%")) if earned else t("earns the forward rates"))
        if account.fund:
            parts.append(t("follows the index {name} in an economy", name=account.fund))
        if account.least_return:
            parts.append(t("never earns less than {x} a year", x=self._factor(account.least_return, "%")))
        return "; ".join(parts)

    def _reserve_method(self) -> str:
        t, product = self._t, self._product
        if product.account:
            return t("is the account")
        if product.reserve_method == "gross":
            return t("is of all priced payments, with the premium that is paid")
        words = t("is of the priced benefits, less a net premium")
        return f"{words} {t('that also repays {x}', x=self._factor(product.zillmer))}" if product.zillmer else words

    def _time(self, years: Expression) -> str:
        """A constant is shown as it is rounded to the step."""
        if years.constant is None:
            return self._factor(years)
        return self._t.number(float(to_steps(years.constant, self._per_year)) / self._per_year, ".5g")

    def _factor(self, expression: Expression, form: str = ",.10g") -> str:
        text = _value(expression, self._t, form)
        return f"({text})" if " " in text and not re.fullmatch(r"\w+\([^()]*\)", text) else text

    def _move(self, move: Transition) -> str:
        t = self._t
        parts = [t("by the rate {name}", name=move.rate)]
        if move.life == "partner":
            parts.append(t("for the partner"))
        if move.multiplier.constant != 1:
            parts.append(t("times {x}", x=self._factor(move.multiplier)))
        if move.at:
            parts.append(t("once, at year {x}", x=self._time(move.at)))
        if move.paid_up:
            parts.append(t("making the policy paid up, with the benefits that its technical reserve will buy"))
        if move.technical_rate != move.rate:
            parts.append(t("priced on {name}", name=move.technical_rate) if move.technical_rate else t("not priced"))
        risks: dict[str | bool, str] = {
            "mortality": t("its risk is mortality"),
            "disability": t("its risk is disability"),
            "recovery": t("its risk is recovery"),
            "lapse": t("its risk is lapse"),
            False: t("it has no risk"),
            True: t("its risk is not stated"),
        }
        return f"{', '.join(parts)}; {risks[self._risks.of(move)]}"

    def _payment(self, payment: Payment) -> str:
        t = self._t
        verbs = {"benefit": t("pays"), "expense": t("costs"), "premium": t("receives"), "ceded": t("recovers")}
        parts = [f"{verbs[payment.kind]} {self._size(payment)} {self._occasion(payment)}"]
        if not payment.at:
            parts.append(self._window(payment))
        if payment.after:
            parts.append(t("after {x} years in the state", x=self._factor(payment.after, ".4g")))
        if payment.until:
            parts.append(t("until {x} years in the state", x=self._factor(payment.until, ".4g")))
        if payment.increase:
            parts.append(t("with {x} more each year", x=self._factor(payment.increase)))
        if payment.at_least:
            parts.append(t("with a guarantee of {x}", x=self._factor(payment.at_least)))
        if payment.growth.constant != 0:
            parts.append(t("growing by {x} a year", x=self._factor(payment.growth, "%")))
        if payment.ratchet:
            parts.append(t("raised to the account on each anniversary"))
        if payment.growth_in_state:
            parts.append(t("growing by {x} for each year in the state", x=self._factor(payment.growth_in_state, "%")))
        parts += [t("times the schedule {name}", name=name) for name in payment.schedule]
        if not payment.priced:
            parts.append(t("not priced"))
        if payment.revisable:
            parts.append(t("open to revision"))
        return ", ".join(parts)

    def _size(self, payment: Payment) -> str:
        t = self._t
        if payment.share_of_reserve:
            return t("{x} of the technical reserve", x=self._factor(payment.share_of_reserve, "%"))
        if payment.share_of_account:
            return t("{x} of the account", x=self._factor(payment.share_of_account, "%"))
        if payment.share_of_premium:
            return t("{x} of one premium", x=self._factor(payment.share_of_premium, "%"))
        return self._factor(payment.amount) if payment.amount else t("the premium")

    def _occasion(self, payment: Payment) -> str:
        t = self._t
        periods = {1: t("year"), 2: t("half-year"), 4: t("quarter"), 12: t("month")}
        period = periods.get(int(payment.frequency.constant or 0))
        period = period or t("1/{n} of a year", n=self._factor(payment.frequency))
        if payment.on:
            moves = t(" or ").join(" -> ".join(move) for move in payment.moves)
            if payment.is_continuous:
                return t("at the moment of {moves}", moves=moves)
            if payment.share_of_account:
                return t("at the end of the step of {moves}", moves=moves)
            if payment.timing == "advance":
                return t("at the start of the {period} of {moves}", period=period, moves=moves)
            return t("at the end of the {period} of {moves}", period=period, moves=moves)
        states = t(" or ").join(payment.while_in or ())
        if payment.at_maturity:
            return t("once at maturity, if {states}", states=states)
        if payment.at:
            return t("once at year {x}, if {states}", x=self._time(payment.at), states=states)
        if payment.is_continuous:
            return t("a year, continuously, while {states}", states=states)
        if payment.timing == "arrears":
            return t("each {period} in arrears while {states}", period=period, states=states)
        return t("each {period} in advance while {states}", period=period, states=states)

    def _window(self, payment: Payment) -> str:
        t, term = self._t, self._product.term
        start, end = self._time(payment.start) if payment.start else "0", payment.end or term
        if payment.end and payment.end.constant is not None and term and term.constant is not None:
            end = min(payment.end, term, key=lambda years: years.constant or 0)
        if end is None:
            return t("from year {start} for life", start=start)
        if end is term and end.constant is None:
            return t("from year {start} to the end of the term", start=start)
        return t("from year {start} to year {end}", start=start, end=self._time(end))
