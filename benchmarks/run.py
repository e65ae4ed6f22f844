"""thiele's benchmark. Every figure is a ratio within one run, so that runs on a noisy machine can be compared.

python benchmarks/run.py [SUITE ...] [--json FILE] [--compare FILE]
"""

import argparse
import json
import os
import platform
import sys
from importlib.metadata import version
from pathlib import Path

from measuring import HERE, Bench, timed
from suites import SUITES, USUAL, Figure


def regressions(figures: list[Figure], saved: dict[str, float], tolerance: float) -> list[str]:
    found = []
    for name, now, better in figures:
        if name in saved and (now / saved[name] if better == "lower" else saved[name] / now) > 1 + tolerance:
            found.append(f"regression: {name} was {saved[name]:,.2f}, and is {now:,.2f}")
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "suites", nargs="*", metavar="SUITE", help=f"all, or of {', '.join(SUITES)}; by default not the last four"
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
    names = list(SUITES) if options.suites == ["all"] else options.suites
    if unknown := set(names) - set(SUITES):
        parser.error(f"unknown suite {min(unknown)}")
    saved = json.loads(options.compare.read_text()) if options.compare else {"scale": options.scale, "figures": {}}
    if saved["scale"] != options.scale:
        parser.error(f"{options.compare} was measured at scale {saved['scale']}")

    bench, figures = Bench(options.work, options.scale, options.repeats), []
    asking = "from thiele_kernels.jit.processor import NAME, WIDTH; print(NAME, 'with', WIDTH, 'lanes')"
    print(instructions := timed((sys.executable, "-c", asking)).output.strip())
    for suite in [SUITES[name] for name in names] or USUAL:
        print(suite.__name__, flush=True)
        figures += suite(bench)
    print(*(f"{name:<52}{figure:10,.2f}" for name, figure, _ in figures), sep="\n")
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
