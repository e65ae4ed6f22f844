"""Columns that nothing read, and that could be one for which a default stands in.

One is pointed out only if its whole name is another for ours, or if it holds the basis's own states.
"""

import re
from collections.abc import Iterable, Iterator, Sequence

from ..doubts import Doubt
from ..errors import nearest
from ..messages import Message, Text
from . import cells
from .book import Book
from .names import match_label, name_words, plain_name, speaks_of_months, table_key

# Whole names, once the words below are taken out.
_NAMES = {
    "state": "state status stat estado estatus situacion condicion condition alive dead deceased fallecido",
    "issue_date": "issue issued start inception effective eff commencement entry purchase sale doc doe"
    " inicio iniciovigencia vigencia alta emision contratacion ingreso",
    "duration": "duration durationin dur elapsed sinceissue antiguedad duracion transcurridos",
    "premium": "premium premiums prem prima primas contribution cuota ape",
    "count": "count cnt lives policies pols weight weights heads headcount exposure quantity qty n"
    " vidas polizas asegurados personas ponderador expansion",
    "pension_base": "pensionbase basecalculo promedio",
    "partner_sex": "spousesex spousegender partnergender",
    "partner_age": "spouseage spousebirth spousedob partnerdob",
    "partner_pension": "spousepension",
    "currency": "currency curr cur ccy ccyiso currencyiso moneda divisa",
    # Of a ledger, and of an economy.
    "date": "posting posted transaction trans txn booking booked accounting value effective paid payment pay entry"
    " period fiscal quarter periodo ejercicio trimestre pago cobro contable movimiento transaccion registro",
    "sign": "sign drcr dc debitcredit debit credit reversal reversed isreversal void voided cancelled signo debe haber"
    " debehaber naturaleza anulado reversado",
    "weight": "weight weights wt wgt probability prob likelihood scenarioweight scenarioprobability peso probabilidad"
    " ponderacion ponderador",
    # Those that no reader has, and that only a basis could give a meaning.
    "term": "term termin benefitterm plazo tenor tenure maturity expiry expiration end vencimiento fin finvigencia",
    "premium_term": "premiumterm premterm payterm paymentterm payingterm premiumpayingterm premiumpaymentterm ppt"
    " premiumend premiumcease plazopago plazoprima periodopago",
    "frequency": "frequency freq mode premiumfrequency premiumfreq premfreq premiummode paymentfrequency paymentmode"
    " payfreq paymode frecuencia frecuenciapago formapago periodicidad periodicidadpago",
    "exit_date": "death dod lapse surrender cancel cancellation termination exit baja fallecimiento defuncion"
    " cancelacion rescate",
}
# Words that do not change what a column is about: whose it is, its unit, and so on.
_FILLERS = re.compile(
    r"policy|pol|contract|cover|member|poliza|current|actual|original|code|cd|date|dt|fecha|on|of|de|del|la|factor"
    r"|number|num|no|nb|numero|amount|amt|valor|total|gross|office|modal|annual|annualised|annualized|monthly|yearly"
    r"|anual|mensual|bruta|years?|months?|yrs?|mths?|mo|anos|meses|\d+|k|s"
)
_OF_YEARS = {"policy_year": "duration", "policy_month": "duration", "issue_year": "duration"}
_OF_YEARS |= dict.fromkeys(("year", "month", "ano", "anio", "mes", "dt"), "date")


_DATE_WORDS = {"date", "dt", "fecha", "dod"}


def passed_over(book: Book, states: Sequence[str] = (), also: Sequence[str] = ()) -> list[Message]:
    """Doubts, of the columns that take the book's `defaults`, and of those that it `also` lacks."""
    suspects = {name: _by_name(name, [*book.defaults, *also]) for name in book.unread}
    for member in book.source.members if "state" in book.defaults else ():
        names = [name for name, ours in suspects.items() if not ours and member.header.count(name) == 1]
        is_tried = member in book.source.members[:20] or any(name in member.partition for name in names)
        for name, column in zip(names, member.sample(names).columns, strict=True) if names and is_tried else ():
            labels = cells.series(column).drop_nulls().unique().to_list()
            if labels and 2 * sum(match_label(label, states) >= 0 for label in labels) >= len(labels):
                suspects[name] = "state"
    doubts = [unread_column(book, name, ours) for name, ours in suspects.items() if ours]
    return [*doubts, *_doubtful_count(book), *(_dates_of_exit(book) if states and "state" in book.defaults else ())]


def unread_column(book: Book, name: str, ours: str) -> Message:
    return Doubt.UNREAD_COLUMN(
        Text("column '{name}' was not read, and looks like {ours}", name, ours), _read_or_ignore(book, name, ours)
    )


def named_like(ours: str, names: Iterable[str]) -> list[str]:
    return [name for name in names if _by_name(name, [ours])]


def first_values(book: Book, name: str) -> set[str]:
    """Of any column, in the first rows of the first files, as keys."""
    members = (member for member in book.source.members[:20] if member.header.count(name) == 1)
    values = (cells.series(member.sample([name])[0]).drop_nulls().unique() for member in members)
    return {table_key(value) for of_file in values for value in of_file} - {"nan"}


def ignoring(book: Book, name: str) -> str:
    return f"{book.flag('ignore')} {_quoted(name)}"


def _dates_of_exit(book: Book) -> Iterator[Message]:
    for name in named_like("exit_date", book.unread):
        if _DATE_WORDS & set(name_words(name)) and first_values(book, name):
            seen = Text("column '{name}' was not read, and says that some policies have ended", name)
            yield Doubt.UNREAD_COLUMN(
                seen, Text("give those rows their state, or leave them out, and give {flag}", ignoring(book, name))
            )


def _by_name(name: str, defaults: Sequence[str]) -> str | None:
    words = name_words(re.sub(r"[(\[].*[)\]]", "", name))
    core = "".join(word for word in words if not _FILLERS.fullmatch(word))
    if core == "ingreso" and not _DATE_WORDS & set(words):  # an income, and not the date of joining
        return None
    if core == "inforce":  # a flag, or the time for which it has been
        core = "duration" if {"years", "months"} & set(words) else "state"
    for ours in defaults:
        if core in (ours.replace("_", ""), *_NAMES.get(ours, "").split()) or _OF_YEARS.get("_".join(words)) == ours:
            return ours
    return nearest(plain_name(name), [ours for ours in defaults if len(ours) > 5], 0.85)  # a slip in typing


def _read_or_ignore(book: Book, name: str, ours: str) -> Text:
    ignore, read = ignoring(book, name), f"{book.flag('column')} {_quoted(f'{ours}={name}')}"
    if ours == "duration" and speaks_of_months(name):
        return Text("give the book a column duration in years, or give {flag}", ignore)
    return Text("give {flag} if it is {column}, and {other} if not", read, ours, ignore)


def _quoted(text: str) -> str:
    return text if re.fullmatch(r"[\w=]+", text) else f'"{text}"'


def _doubtful_count(book: Book) -> list[Message]:
    """Cantidad is a number of things, or of money."""
    name = book.source.columns.get("count", "")
    if plain_name(name) != "cantidad" or "count" in book.form.columns:
        return []
    values = cells.series(book.source.members[0].sample([name])[0]).drop_nulls()
    numbers = cells.numbers(values, book.conventions[0].decimal["count"])
    if not ((numbers % 1 != 0) | (numbers >= 500)).any():
        return []
    seen = Text("column '{name}' was read as the count of lives, but looks like money", name)
    return [Doubt.COUNT(seen, _read_or_ignore(book, name, "count"))]
