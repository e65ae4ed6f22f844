"""`thiele.audit_pack`."""

import os
from typing import Annotated

from ..arguments import About, documented
from ..basis.basis import GivenBasis, load_basis
from ..errors import InputError
from ..files.locations import Location
from ..files.run_record import inputs_of
from ..files.sheets import CellFormula, Heading, SheetRows, frame_rows, write_sheets
from ..files.source import Data
from ..files.writer import Output
from ..options import Force, Lang, RunArgument
from ..reporting.economy import economy_parts
from ..reporting.language import Language
from ..reporting.parts import Page, PageSection, summed
from ..reporting.provenance import basis_used, in_plain_words, messages_in_words, what_was_read
from ..reporting.valuation import way_to_booked
from ..runs.results import Run, as_run
from ..valuation.api import Valuation
from .controls import MONEY, controls_sheet, totals_sheet
from .policy_sheet import policy_sheet, shown
from .sample import SampledPolicy, sampled_policies

LARGEST_SAMPLE = 500


@documented
def audit_pack(
    run: RunArgument,
    out: Annotated[Location, About("An xlsx file.")],
    *,
    lang: Lang = "en",
    sample: Annotated[int, About("How many policies get a sheet of their steps.")] = 25,
    seed: Annotated[int, About("The same one gives the same policies.")] = 0,
    book: Annotated[Data | None, About("The run's, if it has moved or was a frame. No other is taken.")] = None,
    basis: Annotated[GivenBasis | None, About("The run's, likewise.")] = None,
    force: Force = False,
) -> str:
    """Write one workbook for a reviewer of a valuation, of capital or of a profit test, and return where it is.

    >>> thiele.audit_pack(thiele.value("sample_data/imss.csv", "imss"), "pack.xlsx", sample=1)
    'pack.xlsx'
    """
    opened, t = as_run(run), Language.of(lang)
    moved = [*([book] if isinstance(book, str | os.PathLike) else []), *(load_basis(basis).files if basis else [])]
    output = Output(out, [*inputs_of(opened.summary), *moved], force)
    if output.suffix != ".xlsx":
        raise InputError(f"the pack's name should end in .xlsx, not be {output.name}")
    command = opened.summary["command"]
    if not isinstance(opened, Valuation):
        raise InputError(f"an audit pack is of a valuation, capital or a profit test, and this run is of `{command}`")
    if not 0 <= sample <= LARGEST_SAMPLE or seed < 0:
        raise InputError(f"the sample should be of 0 to {LARGEST_SAMPLE} policies, and the seed 0 or more")
    if sample and "economy" in opened.summary:
        fact = "under an economy a reserve is a mean over scenarios, which no sheet of steps can reperform"
        raise InputError(f"{fact}; ask for a sample of 0, or for the pack of a run with no economy")

    totals = totals_sheet(opened, t)
    sheets = {t("Totals"): totals.rows, t("Controls"): controls_sheet(opened, totals.cells, t)}
    for table in filter(None, (section.table for section in way_to_booked(opened, t))):
        sheets[t("Booked reserve")] = frame_rows(table.headed)._replace(formats=[MONEY] * len(table.columns))
    of_economy = Page("", parts=list(economy_parts(opened, t))).sections
    sheets |= {each.title: frame_rows(each.table.headed) for each in of_economy if each.table}
    if command == "capital":
        sheets[t("Capital")] = frame_rows(opened.table("capital"))
    if command == "profit":  # by group too, it could pass what a sheet holds
        sheets[t("Profit signature")] = frame_rows(summed(opened, "signature", ["product", "year"]))
    the_run, stated = basis_used(opened, t)
    sheets |= {section.title: _text_sheet(section) for section in [*in_plain_words(opened, t), stated]}
    sheets[t("Files")] = _text_sheet(the_run, *what_was_read(opened, t, with_lines=True))
    sheets[t("Warnings")] = _warnings(opened, t)
    policies, progress = [], output.progress("followed", sample, "policies")
    for policy in sampled_policies(opened, book, basis, sample, seed):
        policies.append(policy)
        progress(1)
    sheets |= _sample(policies, seed, t)
    write_sheets(sheets, output)
    return output.name


def _text_sheet(*sections: PageSection) -> SheetRows:
    rows: list[list[object]] = []
    for table in filter(None, (section.data or section.table for section in sections)):
        rows += [list(map(Heading, table.headed.columns)), *map(list, table.headed.iter_rows()), []]
    return SheetRows(rows, [*[40] * (len(rows[0]) - 1), 140])


def _warnings(run: Run, t: Language) -> SheetRows:
    levels = {"doubt": t("Doubt"), "warning": t("Warning"), "note": t("Note")}
    rows = [[levels[level], text] for level, text in messages_in_words(run, t, with_ids=True)]
    return SheetRows(rows or [[t("The run gave no warning and no note.")]], [16, 160], frozen=None)


def _sample(policies: list[SampledPolicy], seed: int, t: Language) -> dict[str, SheetRows]:
    """A sheet that lists them, and then one for each. An id cannot name a sheet, since it may be any text."""
    headings = [t("Sheet"), "policy_id", t("Product"), t("From the steps"), t("In the run"), t("Difference")]
    rows: list[list[object]] = [list(map(Heading, headings))]
    sheets = {}
    for number, policy in enumerate(policies, 1):
        title, sheet, figures = t("Policy {n}", n=number), policy_sheet(policy, t), policy.figures
        sheets[title] = sheet.rows
        reserves = [
            CellFormula(f"'{title}'!{sheet.reserve}"),
            figures["reserve"],
            CellFormula(f"D{number + 1}-E{number + 1}"),
        ]
        rows.append([title, shown(figures["policy_id"]), figures["product"], *reserves])
    rows += [[], [t("Reserves per life, in each policy's currency. They were drawn with the seed {n}.", n=seed)]]
    return {t("Sample"): SheetRows(rows, [14, 20, 28, 20, 20, 14], formats=["", "", "", MONEY, MONEY, MONEY]), **sheets}
