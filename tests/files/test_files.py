"""Policy files as people have them give the clean file's result, or a message that names the cause."""

import datetime as dt
import decimal
import gzip

import openpyxl
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from polars.testing import assert_frame_equal

import thiele
from support import doubted, project
from thiele.files.encodings import decode
from thiele.files.export import table_output, write_table

CLEAN = pl.DataFrame(
    {
        "policy_id": ["007", "008", "Ñ9"],
        "product": ["income_to_65"] * 3,
        "sex": ["F", "M", "F"],
        "birth_date": [dt.date(1980, 3, 4), dt.date(1975, 12, 25), dt.date(1990, 1, 2)],
        "state": ["healthy", "disabled", "healthy"],
        "monthly_salary": [1500.0, 12345.67, 480.5],
        "rating": [1.1, 0.85, 1.0],
    }
)
PLAIN = CLEAN.write_csv()
ECUADOR = """Cartera al cierre;;;;;;
;;;;;;
 Póliza ;PRODUCTO;Sexo;Fecha de nacimiento;Estado;Salario mensual;Rating
007;income_to_65;M;04/03/1980;sano;$ 1.500;110%

008;Income to 65;H;25/12/1975;Inválido;USD 12.345,67;85 %
 ;
Ñ9;income_to_65;mujer;2/1/1990;SANA;480,5;1
"""
AMERICAN = """policy_id,product,sex,birth_date,state,monthly_salary,rating
"=""007\""",income_to_65,female,03/04/1980 0:00,healthy,"$1,500",1.1
008,income_to_65,m,12/25/1975,disabled,"12,345.67",.85
Ñ9,income_to_65,f,2-Jan-1990,healthy,4.805E+02,1
"""


def value(policies, **form):
    return thiele.value(
        policies, "iess", valuation_date="2026-12-31", file_format=thiele.FileFormat(**form), max_rejected="100%"
    )


def assert_clean(policies, **form):
    assert_frame_equal(value(policies, **form).policies, value(CLEAN).policies, rel_tol=1e-15)


TEXTS = {
    **{encoding: ECUADOR.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "american": AMERICAN,
    "tabs": PLAIN.replace(",", "\t"),
    "windows": "sep=,\r\n" + PLAIN.replace("\n", "\r\n"),
    "old mac": PLAIN.replace("\n", "\r"),
    "serial dates": PLAIN.replace("1980-03-04", "29284").replace("1975-12-25", "19751225"),
    "spaces in numbers": ECUADOR.replace("12.345", "12\u00a0345").replace("2/1/1990", "2 de enero de 1990"),
}


@pytest.mark.parametrize("name", TEXTS)
def test_text_files(file, name):
    assert_clean(file(TEXTS[name]))


def test_a_long_compressed_file_with_line_breaks_in_its_cells(file, monkeypatch):
    monkeypatch.setattr("thiele.files.text.CHUNK", 101)
    noted = CLEAN.with_columns(note=pl.lit("a line\n" * 30))
    assert_clean(file(gzip.compress(noted.write_csv().encode()), "book.csv.gz"))


@pytest.mark.parametrize(
    ("text", "message", "form"),
    [
        (
            "policy_id;sex;age;fortnightly_salary\n1;F;40;1.500",
            "'1.500' could have decimals or thousands.*`decimal` in `file_format`",
            {"decimal": ","},
        ),
        ('policy_id,sex,age,fortnightly_salary\n1,F,40,"1,500"', "'1,500' could have decimals", {"decimal": "."}),
        (
            "policy_id,sex,birth_date,fortnightly_salary\n1,F,12/11/1986,1500",
            "ambiguous.*`date_order`",
            {"date_order": "mdy"},
        ),
        ("policy_id,sexo,age,fortnightly_salary\n1,M,40,1500", "male or mujer.*`sex_codes`", {"sex_codes": "HM"}),
        (
            "nro,sex,age,paga\n1,F,40,1500",
            "no column policy_id",
            {"columns": {"policy_id": "nro", "fortnightly_salary": "PAGA"}},
        ),
    ],
)
def test_what_is_ambiguous_needs_a_setting(file, text, message, form):
    def run(policies, **keywords):
        return thiele.value(policies, "imss", valuation_date="2026-12-11", **keywords).policies["premium"].item()

    with pytest.raises(thiele.InputError, match=message):
        run(file(text))
    expected = run(pl.DataFrame({"policy_id": 1, "sex": "F", "age": 40, "fortnightly_salary": 1500}))
    assert run(file(text), file_format=thiele.FileFormat(**form)) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace(",F,", ",H,", 1), "both F and H"),
        (PLAIN.replace("480.5", "480,5"), "has 8 cells, and the header has 7"),
        (PLAIN.replace(",0.85", ""), "has 6 cells"),
        (PLAIN.replace(",1.1\n", ',"1.1\n'), "never closed"),
        (PLAIN.replace("rating", "SEX"), "could each be sex"),
        (PLAIN.encode() + b"\xe9", "neither UTF-8 nor cp1252"),
        ("", "is empty"),
        (b"PAR1 cut short", "cannot read"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
    ],
    ids=lambda value: value if len(value) < 35 else "",
)
def test_refusals(file, content, message):
    with pytest.raises(thiele.InputError, match=message):
        value(file(content))


def test_a_late_row_settles_the_whole_file(file, monkeypatch):
    monkeypatch.setattr("thiele.files.text.CHUNK", 200)
    rows = "".join(f"{n};M;40;1.500\n" for n in range(100))
    got = thiele.value(
        file(f"policy_id;sex;age;fortnightly_salary\n{rows}x;H;40;2,5\ny;mujer;40;1500\n"), "imss"
    ).policies
    assert got["premium"][0] == got["premium"][-1]


def test_unreadable_cells_are_rejected_with_their_text(file):
    run = value(file(PLAIN.replace("1980-03-04", "04/03/80").replace("480.5", "#DIV/0!")))
    assert run.rejected.select("row", "column", "value").rows() == [
        (1, "birth_date", "04/03/80"),
        (3, "monthly_salary", "#DIV/0!"),
    ]


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Cartera")
    for row in (["Cartera al cierre"], [], CLEAN.columns, *CLEAN.rows()):
        sheet.append(row)
    sheet["A4"], sheet["D4"], sheet["F5"] = 7, 29284, "12.345,67"
    sheet["A4"].number_format, sheet["D4"].number_format = "000", "General"
    book.save(tmp_path / "book.xlsx")
    assert_clean(tmp_path / "book.xlsx")
    book.copy_worksheet(sheet)
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(thiele.InputError, match="could each be the table"):
        value(tmp_path / "book.xlsx")
    assert_clean(tmp_path / "book.xlsx", sheet="Cartera")


@pytest.mark.parametrize("stamp", [pa.timestamp("ns"), pa.timestamp("us", "UTC"), pa.date64()])
def test_parquet_types(tmp_path, stamp):
    table = pa.table(
        CLEAN.to_dict(as_series=False)
        | {
            "sex": pa.array(CLEAN["sex"].to_list()).dictionary_encode(),
            "birth_date": pa.array(CLEAN["birth_date"].to_list()).cast(stamp),
            "monthly_salary": [decimal.Decimal(str(x)) for x in CLEAN["monthly_salary"]],
            "rating": pa.array(CLEAN["rating"].to_list(), pa.float32()),
        }
    )
    pq.write_table(table, tmp_path / "book.parquet", use_deprecated_int96_timestamps=stamp == pa.timestamp("ns"))
    assert_clean(tmp_path / "book.parquet")
    assert_clean(table)


def test_arrow_files_and_frames(tmp_path):
    CLEAN.write_ipc(tmp_path / "book.arrow")
    CLEAN.write_ipc_stream(tmp_path / "book.arrows")
    for policies in (
        tmp_path / "book.arrow",
        tmp_path / "book.arrows",
        CLEAN.lazy(),
        CLEAN.cast({"sex": pl.Categorical, "state": pl.Enum(["disabled", "healthy"])}),
    ):
        assert_clean(policies)


def test_a_folder_with_hive_partitions_and_differing_types(tmp_path):
    for number, row in zip((2, 10, 11), CLEAN.iter_slices(1), strict=True):
        (folder := tmp_path / f"part={number}" / f"state={row['state'].item()}").mkdir(parents=True)
        kinds = {
            2: {"monthly_salary": pl.Int32, "rating": pl.Float32},
            10: {"birth_date": pl.Datetime},
            11: {"rating": pl.String},
        }[number]
        row.drop("state").cast(kinds).write_parquet(folder / "data.parquet")
    (tmp_path / "_SUCCESS").touch()
    (tmp_path / ".data.parquet.crc").write_text("checksum")
    assert_clean(tmp_path)
    assert_clean(tmp_path / "**" / "*.parquet")
    CLEAN.drop("rating").write_parquet(tmp_path / "odd.parquet")
    with pytest.raises(thiele.InputError, match="only one has the column rating"):
        value(tmp_path)


def test_one_large_row_group_is_read_from_any_row(tmp_path, monkeypatch, small_batches):
    from thiele.files.book import Book

    monkeypatch.setattr("thiele.files.columnar.STRIDE", 64)
    pq.write_table(pa.table({"policy_id": range(1000)}), tmp_path / "book.parquet")
    batches = Book(tmp_path / "book.parquet", {"policy_id": "id"}, "policy_id", thiele.FileFormat()).batches(500)
    assert [batch.table[0].to_pylist() for batch in batches] == [list(range(500, 750)), list(range(750, 1000))]


@pytest.mark.parametrize("name", ["book.parquet", "book.csv"])
def test_no_rows(tmp_path, name):
    write_table(CLEAN.clear(), table_output(tmp_path / name))
    keywords = {"out": tmp_path / "out", "valuation_date": "2026-12-31", "by": ["sex"]}
    with doubted("no_rows"):
        thiele.value(tmp_path / name, "iess", **keywords)
    run = thiele.value(tmp_path / name, "iess", accept=["no_rows"], **keywords)
    assert (run.summary["rows_read"], run.summary["portfolio"]["reserve"]) == (0, 0)
    assert run.policies.drop("sex").schema == value(CLEAN).policies.schema
    assert run.cashflows.is_empty()


def test_members_in_spanish(file):
    text = "Cédula;Sexo;Edad;Estado;Salario mensual;Imposiciones;Pensión mensual\n"
    text += "01;H;40,5;Activo;1.200,50;120;\n02;M;70;Jubilada;;;500\n"
    clean = {"member_id": ["01", "02"], "sex": ["M", "F"], "age": [40.5, 70], "status": ["active", "retired"]}
    clean |= {"monthly_salary": [1200.5, None], "months_contributed": [120, None], "monthly_pension": [None, 500]}
    assert_frame_equal(project(file(text.encode("cp1252"))).members, project(pl.DataFrame(clean, strict=False)).members)


def test_text_never_becomes_a_formula(tmp_path):
    frame = pl.DataFrame({"=name": ["=1+1", "+1", "@x", "-a", "plain"], "number": [-1.5] * 5})
    write_table(frame, table_output(tmp_path / "out.csv"))
    write_table(frame, table_output(tmp_path / "out.xlsx"))
    assert (tmp_path / "out.csv").read_text().split() == [
        "'=name,number",
        "'=1+1,-1.5",
        "'+1,-1.5",
        "'@x,-1.5",
        "'-a,-1.5",
        "plain,-1.5",
    ]
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in ("=name", *frame["=name"])]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("padding", ["", " "])
def test_an_encoding_is_told_whatever_the_length(encoding, padding):
    for text in ("id;name\n1;Muñoz\n2;Peña Ávila\n", "a,b\n1,2\n", "x = '" + "1+" * 300 + "1' # año"):
        assert decode((text + padding).encode(encoding), "file") == text + padding
