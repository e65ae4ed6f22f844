"""Publishing, with real processes: kills, a full disk, resuming, and two runs at once."""

import json
import shutil
import signal
import subprocess
import sys

import polars as pl
import pyarrow.parquet as pq
import pytest

import thiele
from support import ROOT, assert_same_tables, cli, command

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and limits")

SMALL = "import thiele.files.book as b; b.BATCH_ROWS = 250\n"
AFTER_PARTS = """
import os, signal, sys, thiele.runs.stores as s
append = s.StagingStore.append
def appending(self, *arguments):
    append(self, *arguments)
    if self._checkpoints == 2:
        {}
s.StagingStore.append = appending
"""
KILLED = SMALL + AFTER_PARTS.format("os.kill(os.getpid(), signal.SIGKILL)")
# Dies before the nth line that the publishing code runs, and otherwise prints how many there are.
AT_LINE = """
import atexit, os, signal, sys
lines = 0
def trace(frame, event, argument):
    global lines
    code = frame.f_code
    if code.co_name in "keep_only finish publish _move_in _switch".split() and "runs" in code.co_filename:
        lines += 1
        if lines == {}:
            os.kill(os.getpid(), signal.SIGKILL)
        return trace
import thiele.runs.runner
sys.settrace(trace)
atexit.register(lambda: print(lines))
"""


@pytest.fixture(params=["value", "project", "capital", "profit", "change"])
def job(request, tmp_path):
    """The arguments of a run into tmp_path/out. One row is faulty."""
    rows = thiele.sample("members" if request.param == "project" else "imss", 2000)
    rows.with_columns(rows["age"].scatter(3, -1)).write_parquet(tmp_path / "book.parquet")
    more = ["--basis", "imss"] * (request.param != "project")
    more += [tmp_path / "book.parquet", "--from", "2026-12-01", "--to", "2026-12-02"] * (request.param == "change")
    more += ["--rules", "solvency2"] * (request.param == "capital")
    more += ["--hurdle", 0.1] * (request.param == "profit")
    if request.param == "change":
        more += ["--accept", "part_steps"]
        rows[4:].select(pl.first(), payment=pl.lit("premium"), amount="age").write_parquet(tmp_path / "ledger.parquet")
        more += ["--ledger", tmp_path / "ledger.parquet"]
    return [request.param, tmp_path / "book.parquet", "--out", tmp_path / "out", *more]


only_value = pytest.mark.parametrize("job", ["value"], indirect=True)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if not path.name.startswith(".")}


def test_a_killed_run_leaves_the_earlier_one_and_resumes_to_the_same_result(job, tmp_path):
    out = tmp_path / "out"
    assert cli(*job, before=SMALL).returncode == 3
    earlier = contents(shutil.copytree(out, tmp_path / "whole"))
    assert cli(*job, before=KILLED).returncode == -signal.SIGKILL
    assert contents(out) == earlier
    assert not list(out.glob(".*/**/*.parquet"))

    date = ["--to" if job[0] == "change" else "--valuation-date", "2030-12-31"]
    changed = cli(*job, "--resume", *date, "--accept", "opening_fund", before=SMALL)
    assert (changed.returncode, "cannot resume: the options changed" in changed.stderr) == (1, True)
    resumed = cli(*job, "--resume", before=SMALL)
    assert (resumed.returncode, "resumed after 2 of 4 parts" in resumed.stderr) == (3, True)
    assert_same_tables(thiele.open_run(out), thiele.open_run(tmp_path / "whole"))
    assert sorted(path.name for path in out.iterdir()) == sorted(earlier)


@only_value
def test_a_changed_input_is_not_resumed(job, tmp_path):
    cli(*job, before=KILLED)
    pl.read_parquet(job[1]).with_columns(pl.col("age") + 1).write_parquet(job[1])
    assert "the input changed" in cli(*job, "--resume", before=SMALL).stderr


@only_value
@pytest.mark.parametrize("shared", [False, True], ids=["own folder", "shared folder"])
def test_a_kill_while_publishing_never_mixes_two_runs(job, tmp_path, shared):
    out, old = (
        tmp_path / "out",
        thiele.value(thiele.sample("imss", 7), "imss", out=tmp_path / "old", scenarios="standard"),
    )
    if shared:
        (tmp_path / "old" / "notes.txt").write_text("mine")
    shutil.copytree(tmp_path / "old", out)
    lines = int(cli(*job, before=AT_LINE.format(0)).stdout.split()[-1])
    seen = set()
    for line in [*range(lines - 1, 0, -lines // 9), lines - 3, lines - 6]:
        shutil.rmtree(out)
        shutil.copytree(tmp_path / "old", out)
        assert cli(*job, before=AT_LINE.format(line)).returncode == -signal.SIGKILL
        record = json.loads((out / "run.json").read_text())  # as a program that knows nothing of thiele reads it
        assert len(pl.read_parquet(out / "policies.parquet")) == record["rows_valued"]
        assert all((out / file).exists() for file in record["files"])
        assert (out / "scenarios/longevity/policies.parquet").exists() == (record == old.summary)
        with pytest.raises(thiele.InputError):  # the next run, even a failing one, completes the move
            thiele.value(job[1], "imss", out=out, strict=True)
        assert not any(path.is_symlink() for path in out.rglob("*"))
        run = thiele.open_run(out)
        seen.add(run.summary["rows_read"])
        assert len(run.policies) == run.summary["rows_valued"]
        assert run.cashflows.filter(step=0, kind="lives")["amount"].sum() == run.summary["rows_valued"]
        assert (out / "scenarios").exists() == (run.summary == old.summary)
        assert (out / "notes.txt").exists() == shared
    assert seen == {7, 2000}


def test_out_of_disk(job, tmp_path):
    cli(*job)
    earlier = contents(tmp_path / "out")
    full = cli(*job, before="import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))")
    assert (full.returncode, "cannot write to" in full.stderr) == (1, True)
    assert contents(tmp_path / "out") == earlier


def test_the_second_run_on_a_folder_is_refused(job):
    waiting = SMALL + AFTER_PARTS.format("print('waiting', flush=True); sys.stdin.read()")
    with subprocess.Popen(
        command(*job, before=waiting), stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as first:
        assert first.stdout.readline() == "waiting\n"
        second = cli(*job)
        first.communicate("")
    assert (second.returncode, "another run is writing" in second.stderr, first.returncode) == (1, True, 3)


def test_other_peoples_files_are_never_lost(tmp_path):
    policies = thiele.sample("imss", 5)
    policies.write_parquet(tmp_path / "policies.parquet")
    with pytest.raises(thiele.RunError, match="is an input of this command"):
        thiele.value(tmp_path / "policies.parquet", "imss", out=tmp_path)
    assert pl.read_parquet(tmp_path / "policies.parquet").equals(policies)
    assert [path.name for path in tmp_path.iterdir()] == ["policies.parquet"]


def test_a_replaced_run_does_not_pass_off_its_successors_tables(tmp_path):
    first = thiele.value(thiele.sample("imss", 5), "imss", out=tmp_path)
    thiele.value(thiele.sample("imss", 6), "imss", out=tmp_path)
    with pytest.raises(thiele.RunError, match="a later run"):
        first.table("policies")


def test_joined_parquet_is_read_alike_by_both_libraries(tmp_path, small_batches):
    policies = thiele.sample("iess", 5000).with_columns(pl.col("policy_id").cast(pl.String))
    thiele.value(policies, "iess", out=tmp_path)
    file, expected = tmp_path / "policies.parquet", thiele.value(policies, "iess").policies
    assert pq.ParquetFile(file).metadata.num_row_groups == 20
    assert pl.read_parquet(file).equals(expected)
    assert pl.read_parquet(file).schema == expected.schema
    assert pl.DataFrame(pq.read_table(file)).equals(expected)


@only_value
def test_the_record_identifies_its_inputs(job, tmp_path):
    import hashlib

    cli(*job)
    record = json.loads((tmp_path / "out/run.json").read_text())
    bundled = ROOT / "engine/thiele/bundled"
    files = (job[1], bundled / "bases/imss.toml", bundled / "tables/imss_2014.csv")
    hashes = [record["input"]["sha256"], record["basis"]["sha256"], record["basis"]["tables"]["imss_2014.csv"]]
    assert hashes == [hashlib.sha256(file.read_bytes()).hexdigest() for file in files]


def test_a_book_with_no_valid_row_leaves_the_last_run(tmp_path):
    policies = thiele.sample("imss", 5)
    thiele.value(policies, "imss", out=tmp_path)
    for book, cause in ((policies.clear(), "has no valid row"), (policies.with_columns(age=-1), "5: age is negative")):
        with pytest.raises(thiele.InputError, match=cause):
            thiele.value(book, "imss", out=tmp_path, accept=["no_rows"])
        assert len(thiele.open_run(tmp_path).policies) == 5


def test_only_thieles_own_reports_go_with_their_run(tmp_path):
    policies = thiele.sample("imss", 5)
    thiele.report(thiele.value(policies, "imss", out=tmp_path), xlsx=True, lang="es")
    run = thiele.value(policies, "imss", out=tmp_path)
    assert not list(tmp_path.glob("report.*"))
    for name in ("report.html", "report.xlsx"):
        (tmp_path / name).write_text("mine")
    with pytest.raises(thiele.RunError, match="thiele did not write it"):
        thiele.report(run)
    thiele.value(policies, "imss", out=tmp_path)
    assert [path.read_text() for path in tmp_path.glob("report.*")] == ["mine", "mine"]


def test_every_file_is_on_the_disk_before_it_is_published(tmp_path, monkeypatch):
    import os

    from thiele.runs.folder import RunFolder

    forced, fsync, publish = set(), os.fsync, RunFolder.publish
    monkeypatch.setattr(os, "fsync", lambda descriptor: forced.add(os.fstat(descriptor).st_ino) or fsync(descriptor))
    monkeypatch.setattr(RunFolder, "publish", lambda self: monkeypatch.setattr(os, "fsync", fsync) or publish(self))
    thiele.value(thiele.sample("imss", 5), "imss", out=tmp_path / "out")
    assert {path.stat().st_ino for path in (tmp_path / "out").iterdir()} <= forced
