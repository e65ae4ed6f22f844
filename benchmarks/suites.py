"""What is timed against what. A ratio leaves out both sides' start-up, which has figures of its own."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from measuring import HERE, START_UP_ROWS, THIELE, Bench, Command, Timing, Trial, script, timed
from peering import race_guarantees, race_peers

STEPS_PER_POLICY = 600  # on average: 330 to price it and 270 to reserve for it
STEPS_PER_ACCOUNT = 210.5  # on average: a term of 270 months, of which 59.5 have gone
# The least that any program on these libraries can take.
LIBRARIES = (sys.executable, "-c", "import numba, polars, pyarrow.parquet; numba.njit(lambda x: x + 1)(1)")


class Figure(NamedTuple):
    name: str
    value: float
    better: str  # "lower" or "higher"


def value(bench: Bench, book: Path, *more: object, basis: object = HERE / "basis.toml", job: str = "value") -> Command:
    return (*THIELE, job, book, "--basis", basis, "--valuation-date", "2026-12-31", "--out", bench.out, *more)


def valuing(bench: Bench, kind: str, rows: int, *more: object, basis: object = HERE / "basis.toml") -> Trial:
    return Trial(lambda size: value(bench, bench.book(kind, size), *more, basis=basis), bench.rows(rows))


def valuing_claims(bench: Bench, rows: int) -> Trial:
    return valuing(bench, "claims", rows, basis=HERE / "claims.toml")


def of_office(bench: Bench, folder: Path, *more: object, job: str = "value", basis: str = "basis") -> Command:
    return value(bench, folder / "book.parquet", "--by", "cohort", *more, basis=folder / f"{basis}.toml", job=job)


def valuing_office(
    bench: Bench, rows: int, *more: object, job: str = "value", series: int = 3, basis: str = "basis"
) -> Trial:
    return Trial(
        lambda size: of_office(bench, bench.office(size, series), *more, job=job, basis=basis), bench.rows(rows)
    )


def polars(bench: Bench, kind: str, rows: int, figures: int) -> Trial:
    out = bench.out / "baseline.parquet"
    return Trial(lambda size: script("baseline_polars.py", bench.book(kind, size), out, figures), bench.rows(rows))


def scalar_loop(bench: Bench) -> Command:
    """It times itself, and prints its steps a second."""
    return script("baseline_scalar.py", bench.rows(400_000))


def over_scalar_loop(bench: Bench, rows: int, timing: Timing, scalar: Timing) -> float:
    return bench.rows(rows) * STEPS_PER_POLICY / timing.work / float(scalar.output)


def standard(bench: Bench) -> Iterator[Figure]:
    rows = 10_000_000
    trials = {
        "standard: Polars": polars(bench, "standard", rows, 12),
        "standard": valuing(bench, "standard", rows),
        "standard --std": valuing(bench, "standard", rows, "--std"),
        "standard as CSV": Trial(lambda size: value(bench, bench.csv(bench.book("standard", size))), bench.rows(rows)),
    }
    baseline, plain, std, text = bench.race(trials).values()
    yield Figure("standard: CSV over Parquet", text.work / plain.work, "lower")
    yield Figure("standard: time over Polars'", plain.work / baseline.work, "lower")
    yield Figure("standard: --std over plain", std.work / plain.work, "lower")
    yield Figure("standard: peak MB", plain.megabytes, "lower")


def rated(bench: Bench) -> Iterator[Figure]:
    rows, fewer = 4_000_000, 500_000
    trials = {
        "scalar loop": scalar_loop(bench),
        "rated expm": valuing(bench, "rated", rows),
        "rated rk4, a Taylor polynomial": valuing(bench, "rated", rows, "--method", "rk4"),
        "rated rk4, four stages under UDD": valuing(bench, "rated", fewer, "--method", "rk4", basis=HERE / "udd.toml"),
        "rated --std": valuing(bench, "rated", rows, "--std"),
        "rated --threads 1": valuing(bench, "rated", rows, "--threads", 1),
    }
    scalar, expm, taylor, stages, std, one = bench.race(trials).values()
    bench.timings["scalar loop"]["steps_per_second"] = rate = float(scalar.output)
    print(f"  the scalar loop takes {rate / 1e6:.0f} million steps a second")
    yield Figure("rated: expm over the scalar loop", over_scalar_loop(bench, rows, expm, scalar), "higher")
    yield Figure("rated: rk4 as a polynomial over the loop", over_scalar_loop(bench, rows, taylor, scalar), "higher")
    yield Figure("rated: rk4 in four stages over the loop", over_scalar_loop(bench, fewer, stages, scalar), "higher")
    yield Figure("rated: all threads over one", one.work / expm.work, "higher")
    yield Figure("rated: --std over plain", std.work / expm.work, "lower")
    yield Figure("rated: peak MB", expm.megabytes, "lower")


def claims(bench: Bench) -> Iterator[Figure]:
    rows = 1_000_000
    trials = {"as many rated": valuing(bench, "rated", rows), "claims": valuing_claims(bench, rows)}
    plain, clocked = bench.race(trials).values()
    yield Figure("claims: time over as many rated policies'", clocked.work / plain.work, "lower")
    yield Figure("claims: peak MB", clocked.megabytes, "lower")


def office_books(bench: Bench, rows: int) -> dict[str, Trial]:
    bases = {"office": "basis", "surrender": "surrender", "booked": "booked"}
    return {name: valuing_office(bench, rows, basis=basis) for name, basis in bases.items()}


def office(bench: Bench) -> Iterator[Figure]:
    rows = 2_000_000
    timings = bench.race({"scalar loop, with office": scalar_loop(bench), **office_books(bench, rows)})
    scalar, plain = timings.pop("scalar loop, with office"), timings["office"]
    yield Figure("office: over the scalar loop", over_scalar_loop(bench, rows, plain, scalar), "higher")
    for name, timing in timings.items():
        if timing is not plain:
            yield Figure(f"{name}: time over the office book's", timing.work / plain.work, "lower")
        yield Figure(f"{name}: peak MB", timing.megabytes, "lower")


def crowds(bench: Bench) -> Iterator[Figure]:
    trials = {
        "9,000 groups": valuing_office(bench, 50_000, "--by", "branch"),
        "200 products": valuing_office(bench, 1_000_000, series=25),
    }
    for name, timing in bench.race(trials, 1).items():
        yield Figure(f"{name}: peak MB", timing.megabytes, "lower")


def changing(bench: Bench, rows: int, with_ledger: bool = False) -> Trial:
    def change(size: int) -> Command:
        folder = bench.office(size)
        books = (folder / "book.parquet", folder / "later.parquet", "--from", "2026-12-31", "--to", "2027-12-31")
        bases = ("--basis", folder / "basis.toml", "--new-basis", folder / "later.toml")
        ledger = ("--ledger", folder / "ledger.parquet") * with_ledger
        return (*THIELE, "change", *books, *bases, *ledger, "--by", "cohort", "--out", bench.out)

    return Trial(change, bench.rows(rows))


def explaining(bench: Bench, rows: int) -> dict[str, Trial]:
    return {
        "valuation": valuing_office(bench, rows),
        "sensitivities": valuing_office(bench, rows, "--sensitivities"),
        "capital": valuing_office(bench, rows, job="capital"),
        "change": changing(bench, rows),
    }


def risk(bench: Bench) -> Iterator[Figure]:
    timings = bench.race(explaining(bench, 1_000_000))
    plain = timings.pop("valuation")
    for name, timing in timings.items():
        yield Figure(f"{name}: time over a valuation's", timing.work / plain.work, "lower")
        yield Figure(f"{name}: peak MB", timing.megabytes, "lower")


def closing(bench: Bench) -> Iterator[Figure]:
    rows = 1_000_000
    trials = {
        "booked, before its profit": valuing_office(bench, rows, basis="booked"),
        "profit": valuing_office(bench, rows, "--hurdle", 0.1, job="profit", basis="booked"),
        "change with no ledger": changing(bench, rows),
        "change with a ledger": changing(bench, rows, with_ledger=True),
    }
    booked, profit, change, surplus = bench.race(trials).values()
    yield Figure("profit: time over a valuation's", profit.work / booked.work, "lower")
    yield Figure("profit: peak MB", profit.megabytes, "lower")
    yield Figure("ledger: time over a change's without it", surplus.work / change.work, "lower")
    yield Figure("ledger: peak MB", surplus.megabytes, "lower")


def savings(bench: Bench) -> Iterator[Figure]:
    rows, paths = 50_000, 1000

    def in_economy(rows: int, paths: int) -> Trial:
        economy = ("--economy", bench.economy(paths))
        return valuing(bench, "savings", rows, *economy, basis=HERE / "savings.toml")

    def beyond_start_up(rows: int) -> int:
        """The start-up's own rows take long enough to count."""
        return max(bench.rows(rows) - START_UP_ROWS, 1)

    trials = {
        "scalar accounts": script("baseline_accounts.py", bench.book("savings", 1000), bench.economy(paths)),
        "savings": in_economy(rows, paths),
        "savings, 4 times the policies": in_economy(4 * rows, paths),
        "savings, 4 times the scenarios": in_economy(rows, 4 * paths),
    }
    scalar, plain, policies, scenarios = bench.race(trials).values()
    rate = beyond_start_up(rows) * paths * STEPS_PER_ACCOUNT / plain.work
    print(f"  {rate / 1e6:.0f} million steps a second; the scalar loop takes {float(scalar.output) / 1e6:.0f}")
    yield Figure("savings: over the scalar loop", rate / float(scalar.output), "higher")
    yield Figure("savings: peak MB", plain.megabytes, "lower")
    for name, timing in {"policies": policies, "scenarios": scenarios}.items():
        yield Figure(f"4 times the {name}: time", timing.work / plain.work, "lower")
        yield Figure(f"4 times the {name}: peak MB", timing.megabytes, "lower")


def couples(bench: Bench) -> Iterator[Figure]:
    rows = 1_000_000
    trials = {
        "couples: Polars": polars(bench, "couples", rows, 12),
        "couples": valuing(bench, "couples", rows, basis="iess"),
        "couples --std": valuing(bench, "couples", rows, "--std", basis="iess"),
    }
    baseline, plain, std = bench.race(trials).values()
    yield Figure("couples: time over Polars'", plain.work / baseline.work, "lower")
    yield Figure("couples: --std over plain", std.work / plain.work, "lower")


def members(bench: Bench) -> Iterator[Figure]:
    def project(size: int) -> Command:
        return (*THIELE, "project", bench.book("members", size), "--out", bench.out)

    rows = 7_000_000
    trials = {"members: Polars": polars(bench, "members", rows, 14), "members": Trial(project, bench.rows(rows))}
    baseline, projected = bench.race(trials).values()
    yield Figure("members: time over Polars'", projected.work / baseline.work, "lower")
    yield Figure("members: peak MB", projected.megabytes, "lower")


def startup(bench: Bench) -> Iterator[Figure]:
    books = {
        "sample book": value(bench, HERE.parent / "sample_data/policies.parquet", basis="iess"),
        "small office": of_office(bench, bench.office(1000)),
        "500 members": (*THIELE, "project", bench.book("members", 500), "--out", bench.out),
    }
    first = {name: bench.first_run(f"{name}, first run", command) for name, command in books.items()}
    others = {"the libraries": LIBRARIES, "--help": (*THIELE, "--help")}
    later = bench.race(books | others, bench.repeats + 1)  # the first round may compile
    floor = later["the libraries"].seconds
    for name in books:
        yield Figure(f"{name}: time over the libraries'", later[name].seconds / floor, "lower")
        yield Figure(f"{name}: first run over the libraries'", first[name].seconds / floor, "lower")
    yield Figure("small office: peak MB", later["small office"].megabytes, "lower")


def kernel(bench: Bench) -> Iterator[Figure]:
    found = json.loads(timed(script("kernel.py", bench.rows(500_000))).output)
    bench.timings["kernel"] = found
    yield Figure("kernel: packed share of arithmetic", found["packed_share"], "higher")
    yield Figure("kernel: share of peak", found["gflops"] / found["peak_gflops"], "higher")


def tenfold(bench: Bench) -> Iterator[Figure]:
    def books(times: int) -> dict[str, Trial]:
        return {
            "standard": valuing(bench, "standard", times * 10_000_000),
            **office_books(bench, times * 2_000_000),
            "claims": valuing_claims(bench, times * 1_000_000),
        }

    for (name, usual), more in zip(books(1).items(), books(10).values(), strict=True):
        small, large = bench.race({f"{name}, {trial.rows:,}": trial for trial in (usual, more)}, 1).values()
        yield Figure(f"{name}, ten times the rows: time", large.work / small.work, "lower")
        yield Figure(f"{name}, ten times the rows: peak MB", large.megabytes, "lower")


def huge_risk(bench: Bench) -> Iterator[Figure]:
    trials = {f"{name}, 4 million": trial for name, trial in explaining(bench, 4_000_000).items()}
    for name, timing in bench.race(trials, 1).items():
        yield Figure(f"{name}: peak MB", timing.megabytes, "lower")


def avx2(bench: Bench) -> Iterator[Figure]:
    """On a processor with AVX-512, this shows what one without it would do."""
    haswell = bench.compiling_for("haswell")
    for figure in (*office(haswell), *claims(haswell)):
        yield figure._replace(name=f"AVX2, {figure.name}")
    bench.timings |= {f"AVX2, {name}": timing for name, timing in haswell.timings.items()}


def peers(bench: Bench) -> Iterator[Figure]:
    for name, ratio in (*race_peers(bench), *race_guarantees(bench)):
        yield Figure(f"throughput over {name}'s", ratio, "higher")


USUAL = (standard, rated, claims, office, crowds, risk, closing, savings, couples, members, startup, kernel)
SUITES = {suite.__name__: suite for suite in (*USUAL, tenfold, huge_risk, avx2, peers)}
