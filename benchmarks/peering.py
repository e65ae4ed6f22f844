"""Other engines beside thiele, each in an environment of its own. Their answers are compared before their speed."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from measuring import HERE, START_UP_ROWS, THIELE, Bench, Command, Trial, script, timed

PEERS = HERE / "peers"
RATES = HERE.parent / "engine/thiele/bundled/tables/imss_2014.csv"  # the men's
ROWS = 4_000_000
# The pip commands that set each one up. A plain install of pyprotolinc falls back to an older release.
INSTALLS = {
    "lifelib": [["lifelib==0.17.2", "modelx", "pandas", "openpyxl", "pyarrow", "scipy"]],
    "gaspatchio": [["gaspatchio==0.9.0"]],
    "pyprotolinc": [["pyprotolinc", "pandas<3", "pyarrow"], ["--no-deps", "pyprotolinc==0.1.7"]],
}
PYTHONS = {
    "gaspatchio": os.environ.get("PYTHON_3_12", "python3.12"),
    "pyprotolinc": os.environ.get("PYTHON_3_11", "python3.11"),
}


def environment(work: Path, name: str) -> Path | None:
    home = work / f"venv_{name}"
    python, done = home / "bin/python", home / "installed"
    if not done.exists():
        try:
            subprocess.run([PYTHONS.get(name, sys.executable), "-m", "venv", home], check=True)
            for packages in INSTALLS[name]:
                subprocess.run([python, "-m", "pip", "install", "--quiet", *packages], check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            print(f"  {name} is left out, since it could not be installed: {error}")
            return None
        done.touch()
    return python


def race_peers(bench: Bench) -> Iterator[tuple[str, float]]:
    rows, inputs = bench.rows(ROWS), bench.work / "lifelib"
    for name in INSTALLS:
        if (python := environment(bench.work, name)) is None:
            continue
        theirs = bench.work / f"{name}.parquet"
        if name == "lifelib":
            timed((python, PEERS / "lifelib_inputs.py", inputs))
            timed(script("peers/basic_term.py", inputs, inputs / "policies.parquet", bench.out))
            print(timed(script("peers/agreement.py", "published", bench.out)).output, end="")

        def by_peer(rows: int, name: str = name, python: Path = python, theirs: Path = theirs) -> Command:
            return (python, PEERS / f"with_{name}.py", bench.book("peer", rows), theirs, RATES)

        def by_thiele(rows: int, name: str = name) -> Command:
            policies = bench.book("peer", rows)
            if name == "lifelib":
                return script("peers/basic_term.py", inputs, policies, bench.out)
            return (*THIELE, "value", policies, "--basis", PEERS / f"{name}.toml", "--out", bench.out)

        (peer,) = bench.race({name: Trial(by_peer, rows)}, 1).values()
        (ours,) = bench.race({f"thiele on {name}'s model": Trial(by_thiele, rows)}).values()
        print(timed(script("peers/agreement.py", name, bench.out, theirs)).output, end="")
        yield name, peer.work / ours.work


def race_guarantees(bench: Bench) -> Iterator[tuple[str, float]]:
    """lifelib takes fewer policies, so the ratio is of the time for each."""
    if (python := environment(bench.work, "lifelib")) is None:
        return
    theirs, few, many = bench.work / "guarantees.parquet", 3 * START_UP_ROWS, bench.rows(100_000) + START_UP_ROWS

    def by_peer(rows: int) -> Command:
        return (python, PEERS / "with_lifelib_savings.py", bench.book("guarantees", rows), theirs)

    def by_thiele(rows: int) -> Command:
        model = ("--basis", PEERS / "maturity_guarantee.toml", "--economy", bench.work / "lifelib_economy.parquet")
        return (*THIELE, "value", bench.book("guarantees", rows), *model, "--out", bench.out)

    (peer,) = bench.race({"CashValue_ME_EX4": Trial(by_peer, few)}, 1).values()
    bench.run(by_thiele(few))
    print(timed(script("peers/agreement.py", "CashValue_ME_EX4", bench.out, theirs)).output, end="")
    (ours,) = bench.race({"thiele on CashValue_ME_EX4's model": Trial(by_thiele, many)}).values()
    yield "CashValue_ME_EX4", peer.work / (few - START_UP_ROWS) / (ours.work / (many - START_UP_ROWS))
