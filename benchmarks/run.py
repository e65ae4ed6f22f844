"""thiele's benchmark. Every figure is a ratio within one run, so that runs on a noisy machine can be compared.

python benchmarks/run.py [SUITE ...] [--json FILE] [--compare FILE]
"""

import argparse
import json
import os
import platform
import sys
import tempfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from measuring import HERE, THIELE, Bench, script, timed

STEPS_PER_POLICY = 600  # on average: 330 to price it and 270 to reserve for it


class Figure(NamedTuple):
    name: str
    value: float
    better: str  # "lower" or "higher"


def value(
    bench: Bench, book: Path, *more: object, basis: Path = HERE / "basis.toml", job: str = "value"
) -> tuple[object, ...]:
    return (*THIELE, job, book, "--basis", basis, "--valuation-date", "2026-12-31", "--out", bench.out, *more)


def of_office(bench: Bench, folder: Path, *more: object, job: str = "value") -> tuple[object, ...]:
    return value(bench, folder / "book.parquet", "--by", "cohort", *more, basis=folder / "basis.toml", job=job)


def scalar_loop(bench: Bench) -> dict[str, tuple[object, ...]]:
    return {"scalar loop": script("baseline_scalar.py", bench.rows(400_000))}


def polars(bench: Bench, book: Path, figures: int) -> tuple[object, ...]:
    return script("baseline_polars.py", book, bench.out / "baseline.parquet", figures)


def warm(bench: Bench, *variants: tuple[str, ...]) -> None:
    for more in variants:
        bench.clear()
        timed(value(bench, bench.book("standard", 100), *more))


def standard(bench: Bench) -> Iterator[Figure]:
    book = bench.book("standard", 10_000_000)
    warm(bench, (), ("--std",))
    runs = {
        "standard: Polars": polars(bench, book, 12),
        "standard": value(bench, book),
        "standard --std": value(bench, book, "--std"),
        "standard as CSV": value(bench, bench.csv(book)),
    }
    baseline, plain, std, text = bench.race(runs).values()
    yield Figure("standard: CSV over Parquet", text.seconds / plain.seconds, "lower")
    yield Figure("standard: time over Polars'", plain.seconds / baseline.seconds, "lower")
    yield Figure("standard: --std over plain", std.seconds / plain.seconds, "lower")
    yield Figure("standard: peak MB", plain.megabytes, "lower")


def rated(bench: Bench) -> Iterator[Figure]:
    book, steps = bench.book("rated", 4_000_000), bench.rows(4_000_000) * STEPS_PER_POLICY
    variants = {
        "expm": (),
        "rk4": ("--method", "rk4"),
        "--std": ("--std",),
        "--threads 1": ("--threads", "1"),
        "--threads 2": ("--threads", "2"),
    }
    warm(bench, *variants.values())
    runs = {f"rated {name}": value(bench, book, *more) for name, more in variants.items()}
    runs["claims"] = value(bench, bench.book("claims", 2_000_000), basis=HERE / "claims.toml")
    timed(value(bench, bench.book("claims", 100), basis=HERE / "claims.toml"))
    scalar, expm, rk4, std, one, two, claims = bench.race(scalar_loop(bench) | runs).values()
    bench.timings["scalar loop"]["steps_per_second"] = rate = float(scalar.output)
    print(f"  the scalar loop takes {rate / 1e6:.0f} million steps a second")
    yield Figure("rated: expm over the scalar loop", steps / expm.seconds / rate, "higher")
    yield Figure("rated: rk4 over the scalar loop", steps / rk4.seconds / rate, "higher")
    yield Figure("rated: two threads over one", one.seconds / two.seconds, "higher")
    yield Figure("rated: --std over plain", std.seconds / expm.seconds, "lower")
    yield Figure("rated: peak MB", expm.megabytes, "lower")
    yield Figure("claims: time over the rated book's", claims.seconds / expm.seconds, "lower")
    yield Figure("claims: peak MB", claims.megabytes, "lower")


def office(bench: Bench) -> Iterator[Figure]:
    rows, small = bench.rows(2_000_000), bench.office(5000)
    with tempfile.TemporaryDirectory() as empty:
        bench.clear()
        bench.record("office, first run", first := timed(of_office(bench, small), NUMBA_CACHE_DIR=empty))
    timed(of_office(bench, small))
    runs = {
        "office": of_office(bench, bench.office(rows)),
        "office, 5,000 rows": of_office(bench, small),
        "one product, 5,000 rows": value(bench, bench.book("rated", round(5000 / bench.scale))),
    }
    scalar, whole, few, one = bench.race(scalar_loop(bench) | runs).values()
    crowds = {
        "office, 9,000 groups": of_office(bench, bench.office(bench.rows(50_000)), "--by", "branch"),
        "office, 200 products": of_office(bench, bench.office(bench.rows(1_000_000), 25)),
    }
    groups, products = bench.race(crowds, 1).values()
    yield Figure(
        "office: over the scalar loop", rows * STEPS_PER_POLICY / whole.seconds / float(scalar.output), "higher"
    )
    yield Figure("office: peak MB", whole.megabytes, "lower")
    yield Figure("small office: time over one product's", few.seconds / one.seconds, "lower")
    yield Figure("small office: first run over later ones", first.seconds / few.seconds, "lower")
    yield Figure("small office: peak MB", few.megabytes, "lower")
    yield Figure("9,000 groups: peak MB", groups.megabytes, "lower")
    yield Figure("200 products: peak MB", products.megabytes, "lower")


def explaining(bench: Bench, folder: Path) -> dict[str, tuple[object, ...]]:
    books = (folder / "book.parquet", folder / "later.parquet", "--from", "2026-12-31", "--to", "2027-12-31")
    bases = ("--basis", folder / "basis.toml", "--new-basis", folder / "later.toml")
    return {
        "valuation": of_office(bench, folder),
        "sensitivities": of_office(bench, folder, "--sensitivities"),
        "capital": of_office(bench, folder, job="capital"),
        "change": (*THIELE, "change", *books, *bases, "--by", "cohort", "--out", bench.out),
    }


def risk(bench: Bench) -> Iterator[Figure]:
    for command in explaining(bench, bench.office(5000)).values():
        bench.clear()
        timed(command)
    timings = bench.race(explaining(bench, bench.office(bench.rows(1_000_000))))
    plain = timings.pop("valuation")
    for name, timing in timings.items():
        yield Figure(f"{name}: time over a valuation's", timing.seconds / plain.seconds, "lower")
        yield Figure(f"{name}: peak MB", timing.megabytes, "lower")


def couples(bench: Bench) -> Iterator[Figure]:
    book = bench.book("couples", 1_000_000)
    command = (*THIELE, "value", book, "--basis", "iess", "--out", bench.out)
    runs = {"couples: Polars": polars(bench, book, 12), "couples": command, "couples --std": (*command, "--std")}
    baseline, plain, std = bench.race(runs, bench.repeats + 1).values()  # the first round may compile
    yield Figure("couples: time over Polars'", plain.seconds / baseline.seconds, "lower")
    yield Figure("couples: --std over plain", std.seconds / plain.seconds, "lower")


def members(bench: Bench) -> Iterator[Figure]:
    book = bench.book("members", 7_000_000)
    runs = {"members: Polars": polars(bench, book, 11), "members": (*THIELE, "project", book, "--out", bench.out)}
    baseline, projected = bench.race(runs, bench.repeats + 1).values()
    yield Figure("members: time over Polars'", projected.seconds / baseline.seconds, "lower")
    yield Figure("members: peak MB", projected.megabytes, "lower")


def startup(bench: Bench) -> Iterator[Figure]:
    command = (*THIELE, "value", HERE.parent / "sample_data/policies.parquet", "--basis", "iess", "--out", bench.out)
    with tempfile.TemporaryDirectory() as empty:
        bench.clear()
        bench.record("sample book, first run", first := timed(command, NUMBA_CACHE_DIR=empty))
    imports = (sys.executable, "-c", "import llvmlite.binding, polars, pyarrow.parquet")
    floor, later, _ = bench.race(
        {"importing the libraries": imports, "sample book": command, "--help": (*THIELE, "--help")}, bench.repeats + 1
    ).values()
    yield Figure("sample book: time over the imports'", later.seconds / floor.seconds, "lower")
    yield Figure("sample book: first run over the imports'", first.seconds / floor.seconds, "lower")


def kernel(bench: Bench) -> Iterator[Figure]:
    found = json.loads(timed(script("kernel.py", bench.rows(500_000))).output)
    bench.timings["kernel"] = found
    yield Figure("kernel: packed share of arithmetic", found["packed_share"], "higher")
    yield Figure("kernel: share of peak", found["gflops"] / found["peak_gflops"], "higher")


def huge(bench: Bench) -> Iterator[Figure]:
    warm(bench, ())
    runs = {
        f"standard, {bench.rows(rows):,}": value(bench, bench.book("standard", rows))
        for rows in (10_000_000, 100_000_000)
    }
    small, large = bench.race(runs, 1).values()
    yield Figure("ten times the book: time", large.seconds / small.seconds, "lower")
    yield Figure("ten times the book: peak MB", large.megabytes, "lower")


def huge_office(bench: Bench) -> Iterator[Figure]:
    runs = {f"{name}, 4 million": own for name, own in explaining(bench, bench.office(bench.rows(4_000_000))).items()}
    runs["office, 20 million"] = of_office(bench, bench.office(bench.rows(20_000_000)))
    for name, timing in bench.race(runs, 1).items():
        yield Figure(f"{name}: peak MB", timing.megabytes, "lower")


def peers(bench: Bench) -> Iterator[Figure]:
    from peering import race_peers

    for name, ratio in race_peers(bench):
        yield Figure(f"throughput over {name}'s", ratio, "higher")


USUAL = (standard, rated, office, risk, couples, members, startup, kernel)
SUITES = {suite.__name__: suite for suite in (*USUAL, huge, huge_office, peers)}


def regressions(figures: list[Figure], saved: dict[str, float], tolerance: float) -> list[str]:
    found = []
    for name, now, better in figures:
        if name in saved and (now / saved[name] if better == "lower" else saved[name] / now) > 1 + tolerance:
            found.append(f"regression: {name} was {saved[name]:,.2f}, and is {now:,.2f}")
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "suites", nargs="*", metavar="SUITE", help=f"of {', '.join(SUITES)}; all but the last three by default"
    )
    parser.add_argument("--scale", type=float, default=1, help="of the books' sizes")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument(
        "--work", type=Path, default=HERE / ".work", help="the folder for books and the peers' environments"
    )
    parser.add_argument(
        "--json", type=Path, help="where to write the result; result.json in the work folder by default"
    )
    parser.add_argument("--compare", type=Path, help="an earlier result: exit with status 1 if a figure is now worse")
    parser.add_argument("--tolerance", type=float, default=0.25, help="by how much a figure may be worse")
    options = parser.parse_args()
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"unknown suite {min(unknown)}")
    saved = json.loads(options.compare.read_text()) if options.compare else {"scale": options.scale, "figures": {}}
    if saved["scale"] != options.scale:
        parser.error(f"{options.compare} was measured at scale {saved['scale']}")

    bench, figures = Bench(options.work, options.scale, options.repeats), []
    asking = "from thiele_kernels.jit.processor import NAME, WIDTH; print(NAME, 'with', WIDTH, 'lanes')"
    print(instructions := timed((sys.executable, "-c", asking)).output.strip())
    for suite in [SUITES[name] for name in options.suites] or USUAL:
        print(suite.__name__, flush=True)
        figures += suite(bench)
    print(*(f"{name:<44}{figure:10,.2f}" for name, figure, _ in figures), sep="\n")
    result = {
        "machine": {"platform": platform.platform(), "cores": os.cpu_count(), "python": platform.python_version()},
        "instructions": instructions,
        "versions": {name: version(name) for name in ("thiele", "llvmlite", "numba", "polars", "pyarrow")},
        "scale": options.scale,
        "figures": {name: figure for name, figure, _ in figures},
        "timings": bench.timings,
    }
    (options.json or options.work / "result.json").write_text(json.dumps(result, indent=2) + "\n")
    worse = regressions(figures, saved["figures"], options.tolerance)
    print(*worse, sep="\n", file=sys.stderr)
    return 1 if worse else 0


if __name__ == "__main__":
    sys.exit(main())
