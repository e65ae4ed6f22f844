"""A scheme's rules, assumptions and sources, under names in words."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..files.run_record import BasisRecord, Content
from ..pension.keyed import is_year
from .language import Language
from .parts import TEXT, PageSection, grouped_section, two_columns
from .plain_words import rates_in_words

_ASSUMED = re.compile(r"(?i)assum|without a source|supuest")
_BEFORE_ASSUMED = re.compile(r".*(Assumed|Supuesto): ", re.DOTALL)


class Item(NamedTuple):
    label: str
    is_share: bool = False


def titles(t: Language) -> dict[str, str]:
    """Of a scheme's sections, and of its rates."""
    return {
        "economy": t("Economy"),
        "fund": t("Fund"),
        "eligibility": t("Eligibility"),
        "pension": t("Pension"),
        "survivor": t("Survivor pension"),
        "orphans": t("Orphans"),
        "special": t("Special old age"),
        "funeral": t("Funeral grant"),
        "actives": t("Actives"),
        "inactive": t("Inactive"),
        "partners": t("Partners"),
        "entrants": t("New entrants"),
        "retirement": t("Retirement"),
        "disablement": t("Disablement"),
        "active_death": t("Mortality of actives"),
        "retired_death": t("Mortality of the retired"),
        "disabled_death": t("Mortality of the disabled"),
        "survivor_death": t("Mortality of survivors"),
    }


def items(t: Language) -> dict[str, Item]:
    return {
        "description": Item(t("Description")),
        "valuation_date": Item(t("Valuation date")),
        "currency": Item(t("Currency")),
        "last_age": Item(t("Last age")),
        "economy.interest": Item(t("Interest rate"), True),
        "economy.salary_growth": Item(t("Growth in salaries"), True),
        "economy.pension_growth": Item(t("Rises in pensions"), True),
        "economy.basic_wage_growth": Item(t("Growth in the basic wage"), True),
        "accept": Item(t("Doubts that it accepts")),
        "economy.basic_wage": Item(t("Basic wage")),
        "fund.opening": Item(t("Opening fund")),
        "fund.members": Item(t("Members that it belongs to, without the inactive")),
        "fund.contribution_rate": Item(t("Contribution rate"), True),
        "fund.administration": Item(t("Administration, as a share of contributions"), True),
        "fund.state_share": Item(t("State share"), True),
        "fund.ceiling": Item(t("Ceiling on the salary; 0 for none")),
        "fund.on_bonuses": Item(t("Share of the 13th and 14th salaries that pays contributions"), True),
        "eligibility.old_age": Item(t("Routes to an old-age pension")),
        "eligibility.disability_months": Item(t("Months needed for a disability pension")),
        "eligibility.survivor_months": Item(t("Months needed to leave a survivor pension")),
        "pension.base_years": Item(t("Best years in the base")),
        "pension.coefficient": Item(t("Share of the base, by years contributed"), True),
        "pension.coefficient_beyond": Item(t("Its rise for each further year"), True),
        "pension.minimum": Item(t("Minimum in basic wages, by years contributed")),
        "pension.maximum": Item(t("Maximum in basic wages, by years contributed")),
        "pension.disability_maximum": Item(t("Maximum for disability, in basic wages")),
        "pension.minimum_follows_basic_wage": Item(t("Pensions in payment keep up with their minimum")),
        "pension.loading": Item(t("Loading"), True),
        "pension.thirteenth": Item(t("13th pension, in monthly pensions")),
        "pension.fourteenth": Item(t("14th pension, in basic wages")),
        "survivor.share": Item(t("Share of the member's pension"), True),
        "survivor.minimum": Item(t("Minimum, in basic wages")),
        "survivor.maximum": Item(t("Maximum, in basic wages")),
        "survivor.concurrence": Item(t("Paid beside an own pension")),
        "survivor.orphans": Item(t("Loading for orphans"), True),
        "orphans.share": Item(t("Share of the member's pension"), True),
        "orphans.until_age": Item(t("Age at which it ends")),
        "orphans.children": Item(t("Chance of leaving children, by age"), True),
        "orphans.per_family": Item(t("Children in a family")),
        "special.share": Item(t("Share of the base"), True),
        "special.months": Item(t("Months needed")),
        "special.chance": Item(t("Yearly chance"), True),
        "funeral.grant": Item(t("Amount")),
        "funeral.year": Item(t("Year of that amount")),
        "actives.density": Item(t("Density of contributions"), True),
        "actives.youngest_age": Item(t("Youngest age")),
        "actives.salary_scale": Item(t("Salary scale, by age")),
        "actives.salary_scale_by_sex": Item(t("Salary scale, by age")),
        "inactive.stop": Item(t("Yearly chance of stopping, by years contributed"), True),
        "inactive.resume": Item(t("Yearly chance of resuming, by age"), True),
        "inactive.last_age": Item(t("Last age without a pension")),
        "partners.married": Item(t("Members with a partner"), True),
        "partners.age_gap": Item(t("The partner's age less the member's")),
        "partners.own_pension": Item(t("Partners with an own pension"), True),
        "entrants.number": Item(t("Number in the first year")),
        "entrants.share_of_actives": Item(t("As a share of the actives"), True),
        "entrants.actives_path": Item(t("Actives at each year's end")),
        "entrants.actives_index": Item(t("Index of actives at each year's end")),
        "entrants.growth": Item(t("Yearly growth"), True),
        "entrants.women": Item(t("Share of women"), True),
        "entrants.ages": Item(t("Shares by age"), True),
        "entrants.salaries": Item(t("Shares by monthly salary"), True),
        "entrants.salaries_at_age": Item(t("Age that those salaries are for")),
    }


def assumptions(basis: BasisRecord, t: Language) -> Iterator[PageSection]:
    """After their sources, since a report's workbook is known by its last sheet."""
    scheme, named, titled, rows = basis["definition"], items(t), titles(t), []
    sources = [(titled[name], t.bundled(source) or t("No source is given.")) for name, source in _sources(scheme)]
    yield PageSection(t("Sources"), table=two_columns(sources, t("Item"), t("Source"), prose=True))

    for name, section in scheme.items():
        if isinstance(section, list):
            rows.append((t("Scheme"), named[name].label, ", ".join(section)))
        elif not isinstance(section, dict):
            rows.append((t("Scheme"), named[name].label, t.bundled(str(section))))
        elif name != "rates":
            stated = ((named[f"{name}.{key}"], key, value) for key, value in section.items() if key != "source")
            rows += [(titled[name], item.label, _value(value, item, t, key)) for item, key, value in stated]
    rows += [(t("Rates"), titled[name], t.terms(words)) for name, words in _rates(basis, t)]
    note = t("In a table by year, each value holds from its year on.")
    yield grouped_section(t("Assumptions"), note, rows, t("Value"), t)


def unsourced(basis: BasisRecord, t: Language) -> Iterator[PageSection]:
    titled = titles(t)
    rows = [
        (titled[name], _BEFORE_ASSUMED.sub("", t.bundled(source)) or t("No source is given."))
        for name, source in _sources(basis["definition"])
        if not source or _ASSUMED.search(source)
    ]
    if rows:
        yield PageSection(
            t("Assumptions without a source"), table=two_columns(rows, t("Item"), t("Assumed"), prose=True)
        )


def _sources(scheme: Content) -> list[tuple[str, str]]:
    sections = {name: section for name, section in scheme.items() if isinstance(section, dict) and name != "rates"}
    return [(name, section.get("source", "")) for name, section in (sections | scheme["rates"]).items()]


def _rates(basis: BasisRecord, t: Language) -> list[tuple[str, str]]:
    if basis["understood"] is not None:
        return [(subject, words) for passage in rates_in_words(basis, t) for subject, words in passage.statements]
    return [
        (name, "; ".join(f"{key} = {value}" for key, value in rate.items() if key != "source"))
        for name, rate in basis["definition"]["rates"].items()
    ]


def _value(value: object, item: Item, t: Language, key: str = "") -> str:
    if isinstance(value, bool):
        return t("yes") if value else t("no")
    if isinstance(value, list):
        return "\n".join(_route(route, item, t) for route in value)
    if isinstance(value, dict):
        return _table(value, item, t)
    if item.is_share and isinstance(value, int | float):
        return t.number(100 * value, ",.10g") + t("%")
    return t.number(value, TEXT if key == "year" else ",.12g")


def _route(route: Content, item: Item, t: Language) -> str:
    age, months = (_value(route[rule], item, t) for rule in ("age", "months"))
    when = t("from age {age}", age=age) if route["age"] else t("at any age")
    years = [t("from {year}", year=route["from"])] if "from" in route else []
    years += [t("before {year}", year=route["until"])] if "until" in route else []
    return ", ".join([t("{when}, with {months} months", when=when, months=months), *years])


def _table(table: Content, item: Item, t: Language) -> str:
    labels = {"F": t("Woman"), "M": t("Man")}
    if len(table) > 1 and all(key == "0" or is_year(key) for key in table):
        labels["0"] = t("at first")
    entries = (
        f"{labels.get(key, key)}: "
        + (f"({_table(value, item, t)})" if isinstance(value, dict) else _value(value, item, t))
        for key, value in table.items()
    )
    return "; ".join(entries)
