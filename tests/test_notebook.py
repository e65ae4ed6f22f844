"""The library as a notebook uses it: mappings and frames in, and results that show themselves."""

import tomllib

import numpy as np
import pandas as pd
import polars as pl
import pytest

import thiele
from support import ROOT, SAMPLES, assert_same_tables, book, cli, cover, life, project, write_basis

RATES = pl.DataFrame({"age": [40, 41], "q": [0.002, 0.003]})
POLICIES = book(age=[40, 41], amount=1000)


@pytest.mark.parametrize(
    "table", [RATES, RATES.lazy(), RATES.to_arrow(), RATES.to_pandas(), RATES.to_pandas().set_index("age")], ids=type
)
def test_a_basis_can_be_a_mapping_and_its_table_a_frame(table):
    run = thiele.value(POLICIES, cover(rate={"table": table, "q": "q"}, interest=np.float64(0.0), term=np.int64(1)))
    assert run.policies["reserve"].to_list() == pytest.approx([2, 3])


@pytest.mark.parametrize("frame", [POLICIES.to_pandas(), POLICIES.to_pandas().set_index("policy_id").iloc[[0, 1]]])
def test_a_book_can_be_a_pandas_frame(frame):
    assert thiele.value(frame, cover()).policies["reserve"].to_list() == pytest.approx([40, 41])


def test_a_pandas_column_of_mixed_types_is_named():
    with pytest.raises(thiele.InputError, match="amount"):
        thiele.value(pd.DataFrame({"policy_id": [1, 2], "age": 40, "amount": [1.5, "lots"]}), cover())


@pytest.mark.parametrize(
    "keys",
    [cover() | {"intrest": {}}, cover(rate={"q": "age /"}), cover(interest=5.0), life({"q": 0.01}) | {"format": 2}],
)
def test_a_mapping_gets_the_message_of_a_file(keys, tmp_path):
    path = write_basis(tmp_path / "basis.toml", **keys)
    with pytest.raises(thiele.ThieleError) as of_file:
        thiele.value(POLICIES, path)
    with pytest.raises(type(of_file.value)) as of_mapping:
        thiele.value(POLICIES, keys)
    assert str(of_mapping.value) == str(of_file.value).replace(str(path), "the basis")


def test_what_no_file_could_hold_is_refused_at_its_place():
    with pytest.raises(thiele.BasisError, match=r"the basis: rates\.death\.q: should be a number"):
        thiele.value(POLICIES, cover(rate={"q": len}))
    with pytest.raises(thiele.BasisError, match="expected a TOML file, a bundled name or a mapping, not list"):
        thiele.value(POLICIES, ["iess"])


def test_a_mapping_can_extend_a_basis_and_be_stressed_by_another():
    stresses = {"scenarios": {"double": {"overlay": {"rates": {"death": {"q": "age / 500"}}}}}}
    run = thiele.value(POLICIES, {"extends": cover(interest=0.1), "interest": {"rate": 0}}, scenarios=stresses)
    assert run.table("policies", "double")["reserve"].to_list() == pytest.approx([80, 82])


def test_a_run_on_a_mapping_can_be_shown_again_with_no_mapping(tmp_path):
    POLICIES.write_csv(path := tmp_path / "book.csv")
    thiele.value(path, cover(rate={"table": RATES, "q": "q"}), out=tmp_path / "run")
    done = cli("report", tmp_path / "run", "--pack", tmp_path / "pack.xlsx", "--sample", 1)
    assert done.returncode == 0 and (tmp_path / "pack.xlsx").is_file(), done.stderr


def test_a_scheme_and_a_reform_can_be_mappings():
    people = pl.read_parquet(SAMPLES / "members.parquet").head(20)
    reform = tomllib.loads((ROOT / "engine/thiele/bundled/reforms/higher_contribution.toml").read_text("utf-8"))
    of_mappings = project(people, {"extends": "iess"}, reforms={"higher_contribution": reform}, years=3)
    assert_same_tables(of_mappings, project(people, reforms=["higher_contribution"], years=3))


def test_a_run_shows_its_headlines_and_its_tables(tmp_path):
    run = thiele.value(POLICIES, write_basis(tmp_path / "a<b>.toml", **cover()))
    assert "Reserve: 81\n" in repr(run) and "Tables: policies, rejected, cashflows" in repr(run)
    assert "<td>81</td>" in run._repr_html_() and "a&lt;b&gt;" in run._repr_html_()
    assert hasattr(run, "cashflows") and not hasattr(run, "sensitivities") and not hasattr(run, "signature")


@pytest.mark.parametrize(
    ("path"), sorted((ROOT / "tests/stored/9bea1bc").glob("*/run.json")), ids=lambda p: p.parent.name
)
def test_every_kind_of_run_has_a_short_repr(path):
    run = thiele.open_run(path.parent)
    assert repr(run).startswith(type(run).__name__) and 2 < len(repr(run).splitlines()) < 12


def test_python_names_an_argument_where_the_command_names_a_flag(file, basis):
    path, stated = file("policy_id,birth_date,amount,status\n1,1980-01-31,1,alive\n"), basis(**cover())
    with pytest.raises(thiele.InputError, match="`valuation_date`") as raised:
        thiele.value(path, stated, file_format=thiele.FileFormat(ignore=["status"]))
    assert "--" not in str(raised.value)
    with pytest.raises(thiele.DoubtError, match=r'FileFormat\(ignore=\["status"\]\)[^-]*accept=\["unread_column"\]'):
        thiele.value(path, stated, valuation_date="2026-12-31")
    done = cli("check", path, "--basis", stated, "--valuation-date", "2026-12-31")
    assert "--ignore status" in done.stderr and "--accept unread_column" in done.stderr
