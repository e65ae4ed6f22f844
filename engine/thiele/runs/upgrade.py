"""Bring the run.json of an earlier release up to date. What that release did not record is empty, or None."""

import copy
import datetime as dt
from typing import cast

from ..files.run_record import Content, RunRecord, inputs_read

_TO_NEAREST_MONTH = dt.timedelta(days=16)
_NO_MEASURES = {"accrued_liability": None, "retirement_age": None, "replacement_rate": None}


def upgrade(stored: RunRecord) -> RunRecord:
    record = cast(Content, copy.deepcopy(stored))
    _fill(record, commit=None, fingerprint=None, currency=None, processors=[], table_files=[], accepted=[], notes=[])
    _fill(record, wording={})
    _fill(record["basis"], understood=None)
    for book in cast(dict[str, Content], inputs_read(cast(RunRecord, record))).values():
        _fill(book, defaults=[], ignored_columns=[], sheets=[], unread_sheets=[], skipped_lines=[])
        _fill(book, file_format=_file_format(book))
    if "portfolio" in record:
        _fill(record, results=[])
    if economy := record.get("economy"):
        _fill(economy, weighted=False)
        for cost in (*economy["guarantees"].values(), economy["all_guarantees"]):
            _fill(cost, time_value_error=None)
    if record["command"] == "project":
        _upgrade_projection(record)
    return cast(RunRecord, record)


def _upgrade_projection(record: Content) -> None:
    first_year = (dt.date.fromisoformat(record["options"]["valuation_date"]) + _TO_NEAREST_MONTH).year
    _fill(record, synthetic=False, balance_range=None, last_year=first_year + record["options"]["years"] - 1)
    for each in (record, *record.get("scenarios", {}).values()):
        _fill(each, **_NO_MEASURES)
    if "scenarios" in record:  # reforms were not told from scenarios
        _fill(record, reforms=list(record["scenarios"]))


def _file_format(book: Content) -> Content:
    """From what came of it."""
    marks = {key: set(book.get(key, {}).values()) for key in ("decimal", "date_order")}
    renamed = {ours: theirs for ours, theirs in book["columns"].items() if ours != theirs}
    settled = {key: found.pop() for key, found in marks.items() if len(found) == 1}
    return {"columns": renamed, "sex_codes": book.get("sex_codes"), **settled}


def _fill(part: Content, **lacking: object) -> None:
    part.update(lacking | part)
