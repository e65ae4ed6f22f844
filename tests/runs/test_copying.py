"""Publishing where files can only be copied: to a real S3 server on loopback, and to a disk with no links."""

import contextlib
import json
from itertools import count
from pathlib import Path

import polars as pl
import pytest
from pyarrow import fs

import thiele
from support import assert_same_tables
from thiele.files.locations import locate
from thiele.runs.copying import CopyingIn


@pytest.fixture(scope="module")
def s3():
    server = pytest.importorskip("moto.server").ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_ENDPOINT_URL", endpoint)
        system = fs.S3FileSystem(endpoint_override=endpoint, region="us-east-1", allow_bucket_creation=True)
        system.create_dir("books")
        yield system
    server.stop()


def test_s3(s3, monkeypatch):
    policies = thiele.sample("imss", 100)
    for name, frame in (
        ("in/1.parquet", policies[:60]),
        ("in/2.parquet", policies[60:]),
        ("out/mine.parquet", policies),
    ):
        with s3.open_output_stream(f"books/{name}") as stream:
            frame.write_parquet(stream)

    thiele.value("s3://books/in/1.parquet", "imss", out="s3://books/out", scenarios="standard")
    monkeypatch.setattr("thiele.runs.copying.MOST_COPIED", 3000)  # the larger files move as uploads
    run = thiele.value("s3://books/in", "imss", out="s3://books/out")
    assert_same_tables(run, thiele.value(policies, "imss"))
    thiele.report("s3://books/out")
    files = {info.base_name for info in s3.get_file_info(fs.FileSelector("books/out", recursive=True)) if info.is_file}
    assert files == {*run.summary["files"], "run.json", "mine.parquet", "report.html"}
    assert thiele.compare("s3://books/out", run).movers.is_empty()
    with pytest.raises(thiele.InputError, match="no such file"):
        thiele.value("s3://books/none.parquet", "imss")


@pytest.fixture(params=["s3", "disk"])
def out(request, tmp_path, monkeypatch):
    if request.param == "s3":
        request.getfixturevalue("s3")
        return f"s3://books/{tmp_path.name}"

    def refuse(*_):
        raise OSError("no links here")

    monkeypatch.setattr(Path, "symlink_to", refuse)
    return str(tmp_path / "out")


def before_each_change(monkeypatch, act):
    def acting(change):
        return lambda *arguments, **keywords: (act(), change(*arguments, **keywords))

    for name in ("_copy_file", "remove"):
        monkeypatch.setattr(CopyingIn, name, acting(getattr(CopyingIn, name)))


def whole_run_in(out):
    """Its rows, as thiele reads them, as a program that follows run.json does, and as one that goes by names does."""
    system, path = locate(out)
    record = json.loads(system.open_input_stream(f"{path}/run.json").read())
    assert all(each.is_file for each in system.get_file_info([f"{path}/{file}" for file in record["files"]]))
    for file in {record["files"][0], "policies.parquet"}:
        if system.get_file_info(f"{path}/{file}").is_file:
            assert len(pl.read_parquet(system.open_input_stream(f"{path}/{file}").read())) == record["rows_valued"]
    run = thiele.open_run(out)
    assert run.table("totals")["policies"].sum() == record["rows_valued"]
    return record["rows_valued"]


def value(rows, out):
    return thiele.value(thiele.sample("imss", rows), "imss", out=out)


def test_a_reader_finds_one_whole_run_at_every_moment(out, monkeypatch):
    value(3, out)
    seen = []
    before_each_change(monkeypatch, lambda: seen.append(whole_run_in(out)))
    value(4, out)
    assert seen == sorted(seen) and set(seen) == {3, 4}


def test_one_kill_after_another_never_mixes_two_runs(out, monkeypatch):
    """Each run is stopped later than the one before, and first completes what that one left."""
    value(1, out)
    changes, stop = count(), -1

    def kill():
        if next(changes) == stop:
            raise KeyboardInterrupt

    before_each_change(monkeypatch, kill)
    for rows, stop in enumerate(range(2, 45, 6 if "://" in out else 1), 2):  # noqa: B007
        changes = count()
        with contextlib.suppress(KeyboardInterrupt):
            value(rows, out)
        assert whole_run_in(out) <= rows
    stop = -1
    run = value(99, out)
    system, path = locate(out)
    left = system.get_file_info(fs.FileSelector(path, recursive=True))
    assert {each.base_name for each in left if each.is_file} == {*run.summary["files"], "run.json"}
    assert whole_run_in(out) == 99
