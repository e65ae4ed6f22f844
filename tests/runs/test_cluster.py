"""A real Dask cluster, on loopback."""

import os
import pickle
import signal
import subprocess
import sys
from functools import partial

import polars as pl
import pytest

import thiele
from savings import TERM, unit_linked
from support import SAMPLES, assert_same_tables, book, capital, cli

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster():
    addresses = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    scheduler = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **addresses
    ) as running:
        yield running


@pytest.mark.skipif(sys.platform == "win32", reason="uses SIGKILL")
def test_a_killed_worker_changes_nothing(cluster, tmp_path, small_batches, monkeypatch):
    monkeypatch.setattr("thiele.runs.parts.MOST_BATCHES", 1)
    thiele.sample("iess", 5000).write_parquet(tmp_path / "book.parquet", row_group_size=400)
    with distributed.Client(cluster, set_as_default=False) as client:
        victims = list(client.run(os.getpid).values())
        killed = []

        def kill_one(done, total):
            if done >= 500 and not killed:
                killed.append(victims[0])
                os.kill(victims[0], signal.SIGKILL)

        keywords = {"scheduler": cluster.scheduler_address, "out": tmp_path / "out", "progress": kill_one}
        run = thiele.value(tmp_path / "book.parquet", "iess", by=["region"], **keywords)
        assert killed[0] not in client.run(os.getpid, on_error="ignore").values()
    assert_same_tables(run, thiele.value(tmp_path / "book.parquet", "iess", by=["region"]))


def test_a_projection_from_a_text_file(cluster, tmp_path, small_batches):
    thiele.sample("members", 1000).write_csv(tmp_path / "members.csv")
    keywords = {"reforms": ["no_concurrence"], "years": 5}
    run = thiele.project(tmp_path / "members.csv", scheduler=cluster.scheduler_address, **keywords)
    assert_same_tables(run, thiele.project(tmp_path / "members.csv", **keywords))


def test_capital_profit_and_change(cluster, small_batches):
    policies, dates = thiele.sample("imss", 600), {"from_date": "2026-12-31", "to_date": "2027-01-01"}
    ledger = thiele.sample("imss", 700).select("policy_id", payment=pl.lit("premium"), amount="age")
    change = partial(
        thiele.change, policies[:500], policies[100:], ledger=ledger, accept=["unmatched_ids", "part_steps"], **dates
    )
    for run in (partial(capital, policies), partial(thiele.profit, policies, hurdle=0.1), change):
        assert_same_tables(
            run("imss", scheduler=cluster.scheduler_address, max_rejected="100%"), run("imss", max_rejected="100%")
        )


def test_an_economy(cluster, basis, small_batches):
    policies = book(age=50, amount=1000, premium=100.0, value=list(range(600)))
    economy = thiele.economy(years=TERM, paths=40, rate=0.03, indexes={"equity": 0.2})
    run = partial(thiele.value, policies, basis(**unit_linked()), economy=economy)
    assert_same_tables(run(scheduler=cluster.scheduler_address), run())


def test_a_workers_complaint_arrives_whole(cluster):
    with pytest.raises(thiele.InputError, match="no column fortnightly_salary"):
        thiele.value(thiele.sample("imss", 3).drop("fortnightly_salary"), "imss", scheduler=cluster.scheduler_address)


@pytest.mark.skipif(sys.platform == "win32", reason="uses SIGKILL")
def test_a_scheduler_that_dies_is_named(tmp_path):
    """It has no workers, so the run is still waiting when it goes."""
    options = f"--host 127.0.0.1 --port 0 --no-dashboard --dashboard-address 127.0.0.1:0 --scheduler-file {tmp_path}/at"
    scheduler = subprocess.Popen([sys.executable, "-m", "distributed.cli.dask_scheduler", *options.split()])
    try:
        with distributed.Client(scheduler_file=tmp_path / "at", set_as_default=False, timeout=60) as client:
            address = client.scheduler.address
        kill = f"""
import distributed, os
submit = distributed.Client.submit
def submitting(*arguments, **keywords):
    future = submit(*arguments, **keywords)
    if "retries" in keywords:
        os.kill({scheduler.pid}, 9)
    return future
distributed.Client.submit = submitting
"""
        arguments = ("--basis", "imss", "--out", tmp_path / "out", "--scheduler", address)
        done = cli("value", SAMPLES / "imss.csv", *arguments, before=kill)
    finally:
        scheduler.kill()
        scheduler.wait()
    assert (done.returncode, f"scheduler at {address} has stopped" in done.stderr) == (1, True)


def test_a_task_carries_only_its_own_rows(tmp_path, small_batches):
    from thiele.files.book import Book

    def opened(data):
        return Book(data, {"policy_id": "id", "age": "number"}, "policy_id", thiele.FileFormat())

    policies = thiele.sample("imss", 50_000)
    assert len(pickle.dumps(next(opened(policies).batches()))) < 250 * 40
    for number, rows in enumerate(policies.iter_slices(10_000)):
        rows.write_parquet(tmp_path / f"{number}.parquet")
    part = pickle.loads(pickle.dumps(opened(tmp_path).all.between(25_000, 35_000)))
    assert (len(part.files), next(part.batches(25_000)).table["policy_id"][0].as_py()) == (2, 25_001)
