"""A book says what its files say: each by its own conventions, and with no row lost or made up."""

import datetime as dt
import decimal
import uuid
import zipfile

import openpyxl
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import thiele
from support import PREMIUM, book, claims, cover, doubted

HEADER = ["policy_id", "age", "amount"]
BORN = dt.date(1980, 12, 25)


@pytest.fixture
def workbook(tmp_path):
    def write(change=lambda book: None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        change(book)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return write


@pytest.mark.parametrize(
    "rows",
    [
        '1,"Pepe,30,1000\n2,Ana,40,1000\n3,"Luis",60,1000\n',
        '1,"Pepe,30,1000\n2,Ana",40,1000\n',
        '1,"Pepe,30,1000\n2,Ana,40,1000\n',
        '"1,Pepe,30,1000\n"2",Ana,40,1000\n',
    ],
)
def test_an_unclosed_quote_loses_no_rows(covered, file, rows):
    with pytest.raises(thiele.InputError, match="never closed"):
        covered(file(f"policy_id,name,age,amount\n{rows}"))


@pytest.mark.parametrize(
    "text",
    [
        "policy_id,age,amount\n1,30,1000,\n2,40,1000,\n\nSource: policy system\n",
        "policy_id,age,amount,,\n1,30,1000\n2,40,1000\n(2 rows)\n",
        "policy_id,age,amount\n1,30,1000,,\n2,40,1000\nTotal,,2000\n",
        "policy_id;age;amount\n1;30;1000\n2;40;1000\nTOTAL GENERAL;70;2.000,00\n;;\nNota: cifras provisionales;;\n",
        'policy_id,note,age,amount\n1,"Quito,\nEcuador",30,1000\n2,Total,40,1000\n',
    ],
)
def test_footers_and_trailing_separators(covered, file, text):
    run = covered(file(text))
    assert (claims(run), run.summary["rows_read"]) == ([30, 40], 2)


@pytest.mark.parametrize("last", ["2,40", "2", "2,40,1000,5", "POL 2"])
def test_a_record_that_is_cut_short_is_no_footer(covered, file, last):
    with pytest.raises(thiele.InputError, match="cells, and the header has 3"):
        covered(file(f"policy_id,age,amount\n1,30,1000\n3,30,1000\n{last}\n"))


def test_a_trailing_separator_cannot_hide_a_shift(covered, file):
    with pytest.raises(thiele.InputError, match="has 5 cells"):
        covered(file("policy_id,age,amount,premium\n1,30,1000,\n2,30,1000,\n3,40,1000,50,\n"))


def test_a_long_file_is_parsed_in_pieces(covered, file, monkeypatch):
    monkeypatch.setattr("thiele.files.text.CHUNK", 300)
    monkeypatch.setattr("thiele.files.spool.IN_MEMORY", 500)
    rows = "".join(f"{n},40,{'$2000' if n == 90 else 1000}\n" for n in range(200))
    assert claims(covered(file(f"policy_id,age,amount\n{rows}"))) == [40 + 40 * (n == 90) for n in range(200)]


def test_each_file_has_its_own_types_and_conventions(covered, file, tmp_path):
    file("policy_id;sex;birth_date;amount\nA;M;25/12/1980;1.000,50\nB;H;25/12/1980;1000\n", "in/1.csv")
    file("policy_id,sex,birth_date,amount\nC,M,12/25/1980,1.125\nD,F,12/25/1980,1000\n", "in/2.csv")
    for name, born, amount in (("3", BORN, "2,5"), ("4", 19801225, 1.125)):
        book(sex="F", birth_date=born, amount=amount, policy_id=name).write_parquet(tmp_path / f"in/{name}.parquet")
    run = covered(tmp_path / "in", cover("if(sex = 'M', 2, 1) * amount"))
    assert claims(run) == [0.046 * amount for amount in (1000.5, 2000, 2.25, 1000, 2.5, 1.125)]
    for text, flag in (("E,F,01/11/1980,1", "date_order"), ("E,M,12/25/1980,1", "sex_codes")):
        file(f"policy_id,sex,birth_date,amount\n{text}\n", "in/5.csv")
        with pytest.raises(thiele.InputError, match=rf"5\.csv.*{flag}"):
            covered(tmp_path / "in", cover("if(sex = 'M', 2, 1) * amount"))


@pytest.mark.parametrize("path", ["", "state=dead", "state=dead/a.csv", "state=dead/*.csv"])
def test_partition_keys_count_wherever_they_stand(covered, file, tmp_path, path):
    file("policy_id,age,amount\n1,40,1000\n", "in/state=dead/a.csv")
    assert claims(covered(tmp_path / "in" / path)) == [0]
    assert claims(covered(tmp_path / "in" / path, form={"ignore": "state"})) == [40]


def test_a_zip(covered, tmp_path):
    with zipfile.ZipFile(tmp_path / "book.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("state=dead/b.csv", "policy_id,age,amount\n2,40,1000\n")
        archive.writestr("state=alive/a.csv", "policy_id;age;amount\n1;30;1000\n")
        archive.writestr("__MACOSX/._a.csv", "\0")
    assert claims(covered(tmp_path / "book.zip")) == [30, 0]


def test_a_hidden_sheet_is_read_only_by_name(covered, workbook):
    def hide(book):
        book["old"].sheet_state, book.active = "hidden", 1

    path = workbook(
        hide, old=[[*HEADER, "count"], [1, 30, 1000, 1]], today=[HEADER, [1, 40, 1000], ["Total", None, 1000]]
    )
    assert (claims(covered(path)), claims(covered(path, form={"sheet": "old"}))) == ([40], [30])


def test_policies_on_several_sheets(covered, workbook):
    path = workbook(north=[[*HEADER, "count"], [1, 30, 1000, 1]], south=[HEADER, [2, 40, 1000]], notes=[["None"]])
    with doubted("left_out", "sheet 'south' was not read"):
        covered(path)
    assert claims(covered(path, form={"sheet": "north"})) == [30]
    assert claims(covered(path, form={"sheet": "*", "ignore": ["count"]})) == [30, 40]


def test_formulas_and_errors_in_a_workbook(covered, workbook):
    keys = cover(more={"premium": PREMIUM})
    with pytest.raises(thiele.InputError, match="the formula in D2 was never calculated"):
        covered(workbook(book=[[*HEADER, "premium"], [1, 40, 1000, "=C2*0.05"]]), keys)
    rows = [[*HEADER, "premium", "unread"], [1, 40, 1000, "#N/A", "=1+1"], ["#REF!", 40, 1000, 40], [3, 40, 1000, 40]]
    assert covered(workbook(book=rows), keys, max_rejected="100%").rejected["column"].to_list() == [
        "premium",
        "policy_id",
    ]


def test_serial_dates_from_1904(covered, workbook):
    rows = [["policy_id", "birth_date", "amount"], [1, (BORN - dt.date(1904, 1, 1)).days, 1000], [2, BORN, 1000]]
    path = workbook(lambda book: setattr(book, "epoch", openpyxl.utils.datetime.CALENDAR_MAC_1904), book=rows)
    assert claims(covered(path)) == [46, 46]


@pytest.mark.parametrize(
    ("column", "values", "policy_id"),
    [
        ("policy_id", pa.array([uuid.UUID(int=7).bytes], pa.uuid()), str(uuid.UUID(int=7))),
        ("policy_id", pa.array([b"\xff\x01"], pa.binary(2)), "ff01"),
        ("policy_id", pa.array([decimal.Decimal(10**20 + 1)], pa.decimal128(38, 0)), str(10**20 + 1)),
        ("policy_id", pa.array([2**64 - 1], pa.uint64()), 2**64 - 1),
        ("policy_id", pa.array(["a"], pa.string_view()), "a"),
        ("birth_date", pa.array([dt.datetime(1980, 12, 24, 20)], pa.timestamp("us", "+05:30")), 1),
        ("birth_date", pa.array([dt.datetime(1980, 12, 26, 3)], pa.timestamp("s", "America/Guayaquil")), 1),
        ("amount", pa.array([1000]).cast(pa.decimal256(50, 2)), 1),
        ("amount", pa.array([decimal.Decimal(1000)], pa.decimal32(9, 2)), 1),
        ("amount", pa.array([1000.0]).cast(pa.float16()), 1),
        ("amount", pa.array([b"1000"]), 1),
        ("amount", pa.array([1000]).dictionary_encode(), 1),
        ("amount", pc.run_end_encode(pa.array([1000])), 1),
    ],
    ids=lambda value: str(getattr(value, "type", "")),
)
def test_the_types_of_database_exports(covered, basis, tmp_path, column, values, policy_id):
    table = pa.table({"policy_id": [1], "birth_date": [BORN], "amount": [1000], column: values})
    if not pa.types.is_run_end_encoded(values.type):
        pq.write_table(table, table := tmp_path / "book.parquet")
    run = covered(table, cover(steps=365, rate={"q": "floor(age) / 1000"}, term=1 / 365))
    assert run.policies["policy_id"].item() == policy_id
    assert run.table("profile")["age"].item() == 46
    assert claims(run) == [1000 * (1 - 0.954 ** (1 / 365))]


@pytest.mark.parametrize("age", [dt.timedelta(days=14_600), [40], dt.time(4), {"years": 40}])
def test_a_cell_that_is_no_number_is_rejected(covered, age):
    run = covered(pa.table({"policy_id": [1], "age": [age], "amount": [1]}), max_rejected="100%")
    assert run.rejected["reason"].item() == "age is not a number"


def test_ids_too_large_for_one_integer_type_become_text(covered, tmp_path):
    for name, ids in (("a", pl.Series([2**64 - 1], dtype=pl.UInt64)), ("b", pl.Series([-1]))):
        book(age=40, amount=1).with_columns(policy_id=ids).write_parquet(tmp_path / f"{name}.parquet")
    assert covered(tmp_path / "*.parquet").policies["policy_id"].to_list() == [str(2**64 - 1), "-1"]


def test_sparks_timestamps_reach_the_year_9999(covered, tmp_path):
    ends = pa.array([dt.datetime(9999, 12, 31), dt.datetime(2020, 1, 1)], pa.timestamp("us"))
    table = book(age=40, amount=[1000, 1000]).to_arrow().append_column("rider_end", ends)
    pq.write_table(table, tmp_path / "book.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    assert claims(covered(tmp_path / "book.parquet", cover("if(rider_end > '2026-12-31', 2, 1) * amount"))) == [80, 40]
