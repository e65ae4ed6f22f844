"""How the valuation kernel uses the processor: its assembly, and its arithmetic against a loop of nothing but FMAs.

It prints JSON. The assembly is read as x86's.
"""

import json
import re
import sys
import time
from collections.abc import Callable

import numpy as np

import thiele
from books import BASIS, VALUATION_DATE, policies
from thiele.valuation.solving import forward as solver
from thiele_kernels.integrators import expm
from thiele_kernels.lanes import WIDTH, Variable, fma, loop, splat, staged, staging, total
from thiele_kernels.markov.model import CONTINUOUS, DURATION, TERM, Model

CHAINS, ROUNDS = 12, 50_000_000


@staged
def only_fmas(_: None, out: np.ndarray) -> None:
    chains = [Variable(splat(out[0] + n)) for n in range(CHAINS)]
    for _ in loop(0, ROUNDS):
        for chain in chains:
            chain.now = fma(chain.now, 0.5, 0.25)
    out[0] = total(sum((chain.now for chain in chains), splat(0)))


def best_time(action: Callable[[], object]) -> float:
    def once() -> float:
        began = time.perf_counter()
        action()
        return time.perf_counter() - began

    return min(once() for _ in range(5))


def operations_per_step(model: Model) -> float:
    """What the equations need: not the kernel's bookkeeping, nor payments that are due once a year."""
    streams = list(enumerate(model.streams))
    forms = [model.moves, *(model.pays(a) for a, stream in streams if stream.accrues or stream.period == 1)]
    forms += [
        model.pays(a, discounted=False) for a, stream in streams if model.cash_flows and stream.timing == CONTINUOUS
    ]
    sums = len(forms) - 1 + model.cash_flows * (model.states + sum(stream.period == 1 for stream in model.streams))
    yearly = expm.SHORT[0] * 2 * model.eq.series.terms
    return 2 * (sum(len(terms) for each in forms for terms in each.terms) + sums) + yearly / model.steps_per_year


def main(rows: int) -> None:
    staging.is_cached = lambda _: False  # Numba shows the assembly only of what it has just compiled
    calls, run = [], solver.forward
    solver.forward = lambda *arguments: calls.append(arguments) or run(*arguments)
    thiele.value(policies("rated", rows), BASIS, valuation_date=VALUATION_DATE, threads=1)

    steps = operations = 0
    for model, cells, _, blocks, _ in calls:
        keys = cells.keys[blocks.order[blocks.bounds[0] : blocks.bounds[-1]]]
        term, gone = (
            keys[:, cells.column[f]].sum() * (cells.column[f] >= 0) for f in map(model.fields.get, (TERM, DURATION))
        )
        steps, operations = steps + term - gone, operations + (term - gone) * operations_per_step(model)
    seconds = best_time(lambda: [run(*arguments) for arguments in calls])
    assembly = "".join("".join(run.compiled(*arguments).inspect_asm().values()) for arguments in (calls[0], calls[-1]))
    kinds = re.findall(r"^\s*v?(?:add|sub|mul|div|fn?m(?:add|sub)\d+)([ps])d\s.*?([xyz])mm", assembly, re.MULTILINE)
    found = {
        "million_steps_per_second": steps / seconds / 1e6,
        "gflops": operations / seconds / 1e9,
        "peak_gflops": 2 * WIDTH * CHAINS * ROUNDS / best_time(lambda: only_fmas(None, np.ones(1))) / 1e9,
        "packed_share": sum(kind == "p" for kind, _ in kinds) / max(len(kinds), 1),
        "zmm_share": sum(register == "z" for _, register in kinds) / max(len(kinds), 1),
    }
    print(json.dumps(found))


if __name__ == "__main__":
    main(int(sys.argv[1]))
