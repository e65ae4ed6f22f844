"""What the tests share."""

import atexit
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import thiele
from thiele.reporting.language import Language

ROOT = Path(__file__).parent.parent
TABLES = ROOT / "engine/thiele/bundled/tables"
SAMPLES = ROOT / "sample_data"
RELEASED = ROOT / "tests/stored/format_1/scheme.toml"
PUBLISHED = Path(__file__).parent / "published"
# The IESS at the end of 2020: heads, the share of women, and the mean age and amount of women and of men.
MEMBERSHIP = {
    "active": (2_847_077, 0.427, 41.3, 39.7, 742.93, 772.29),
    "retired": (409_016, 0.4294, 71.9, 72.4, 586.17, 664.93),
    "disabled": (29_119, 0.4622, 63.2, 63.4, 485.25, 469.67),
    "special": (9_688, 0.3814, 56.0, 56.2, 682.90, 722.20),
    "survivor": (97_807, 0.9127, 70.5, 69.4, 366.31, 421.40),
    "orphan": (32_817, 0.6706, 45.4, 21.0, 228.45, 126.29),
}


def toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(str(key))} = {toml(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(str(value) if isinstance(value, Path) else value)


def write_basis(path, **keys):
    path.write_text("".join(f"{key} = {toml(value)}\n" for key, value in {"format": 1, **keys}.items()), "utf-8")
    return path


def move(source, to, rate="death", **more):
    return {"from": source, "to": to, "rate": rate, **more}


DEATH = {"on": ["alive -> dead"], "amount": 1, "timing": "arrears"}
ANNUITY = {"while_in": ["alive"], "amount": 1}
PREMIUM = {"kind": "premium", "while_in": ["alive"]}


def life(rate, interest=0.05, steps_per_year=12, payments=None, **product):
    """The keys of a basis with one life, an insurance and an annuity-due of 1."""
    product = {"states": ["alive", "dead"], "transitions": [move("alive", "dead")], **product}
    return {
        "steps_per_year": steps_per_year,
        "interest": interest if isinstance(interest, dict) else {"rate": interest},
        "rates": {"death": rate},
        "products": {"life": product | {"payments": payments or {"death": DEATH, "annuity": ANNUITY}}},
    }


def book(**columns):
    """Policies numbered from 1. A single value stands for all of them."""
    size = max(len(values) if isinstance(values, list) else 1 for values in columns.values())
    columns = {name: values if isinstance(values, list) else [values] * size for name, values in columns.items()}
    return pl.DataFrame({"policy_id": range(1, size + 1), **columns}, strict=False)


def cover(amount="amount", rate=None, more=None, steps=1, interest=0.0, **product):
    """The keys of a one-year cover, whose value is amount x age / 1000."""
    payments = {"claim": {"on": ["alive -> dead"], "amount": amount}} if amount else {}
    keys = life(rate or {"q": "age / 1000"}, interest, steps, payments | (more or {}), **{"term": 1} | product)
    keys["products"]["life"] = {key: value for key, value in keys["products"]["life"].items() if value is not None}
    return keys


def command(*arguments, before=""):
    """The command line of thiele, with some Python run `before` it."""
    return [sys.executable, "-c", f"{before}\nfrom thiele.cli import main; main()", *map(str, arguments)]


def _forked(arguments, before, cwd, folder):
    for number in (1, 2):
        os.dup2(os.open(Path(folder, str(number)), os.O_WRONLY | os.O_CREAT), number)
    os.chdir(cwd)
    sys.argv = ["thiele", *map(str, arguments)]
    try:
        exec(f"{before}\nfrom thiele.cli import main; main()", {})
    finally:
        atexit._run_exitfuncs()


def cli(*arguments, before="", cwd=".", fresh=sys.platform != "linux", **keywords):
    """Run a command in a process of its own. Unless it must be `fresh`, that is forked with the libraries loaded."""
    if fresh or keywords:
        done = subprocess.run(
            command(*arguments, before=before), capture_output=True, encoding="utf-8", timeout=300, cwd=cwd, **keywords
        )
    else:
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(
            [
                "pytest",
                "pandas",
                "scipy.linalg",
                "polars.testing",
                "thiele.cli",
                "thiele.valuing",
                "thiele.reporting.api",
            ]
        )
        with tempfile.TemporaryDirectory() as folder:
            process = context.Process(
                target=_forked, args=(arguments, before, Path(cwd).resolve(), folder), daemon=True
            )
            process.start()
            process.join(300)
            outputs = (Path(folder, number).read_text(encoding="utf-8") for number in "12")
            done = subprocess.CompletedProcess(arguments, process.exitcode, *outputs)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def claims(run):
    return pytest.approx(run.policies["pv_claim"].to_list(), rel=1e-9)


def told(run):
    return " ".join(run.summary["warnings"])


@contextmanager
def doubted(name, words=""):
    """The block stops on doubts of this name alone. The command says these words, and each doubt has its Spanish."""
    with pytest.raises(thiele.DoubtError) as raised:
        yield
    doubts = raised.value.doubts
    assert {doubt.name for doubt in doubts} == {name}, raised.value
    assert words in raised.value.args[0]
    assert all(Language.of("es").message(doubt.text) != doubt.text for doubt in doubts)


def capital(policies, basis, **keywords):
    """With no valuation date, the rules must be named."""
    return thiele.capital(policies, basis, **{"rules": "solvency2"} | keywords)


def project(people, scheme="iess", **keywords):
    """Members who are not the whole IESS have no fund."""
    return thiele.project(people, scheme, **{"opening_fund": 0} | keywords)


def assert_same_tables(one, other):
    """To the last bit."""
    assert one.summary["files"] == other.summary["files"]
    for name in (file.removesuffix(".parquet") for file in one.summary["files"]):
        assert_frame_equal(one.table(name), other.table(name), check_exact=True)


def members(*rows):
    columns = dict.fromkeys(("monthly_salary", "months_contributed", "monthly_pension"), pl.Float64)
    frame = pl.DataFrame(
        [dict.fromkeys(columns) | row for row in rows], schema_overrides=columns, infer_schema_length=None
    )
    return frame.with_row_index("member_id")


def active(age, salary, months, sex="F", **more):
    return {"status": "active", "sex": sex, "age": age, "monthly_salary": salary, "months_contributed": months, **more}


def pensioner(status, age, pension, sex="M", **more):
    return {"status": status, "sex": sex, "age": age, "monthly_pension": pension, **more}
