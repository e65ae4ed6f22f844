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
from thiele_kernels.arrays import Numbers
from thiele_kernels.integrators import expm
from thiele_kernels.integrators.unknowns import G
from thiele_kernels.lanes import WIDTH, Variable, fma, loop, splat, staged, staging, total
from thiele_kernels.markov.graph import graph_of
from thiele_kernels.markov.inputs import Blocks, PointData
from thiele_kernels.markov.model import DURATION, TERM, Model, Timing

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
    graph = graph_of(model)

    def accruing(accrual: int) -> int:
        return len(graph.terms([G(accrual, state) for state in range(graph.states)]))

    products = graph.p_times_operator.term_count + model.cash_flows * model.states
    for a, payment in enumerate(model.payments):
        if payment.accrues:
            products += accruing(graph.accrual_of(a)) + 1
        elif payment.period == 1:
            products += len(payment.states) + 1
        if model.cash_flows and payment.timing == Timing.CONTINUOUS:
            products += accruing(graph.accrual_of(a, discounted=False)) + 1
        if model.cash_flows and payment.period == 1:
            products += 1
    yearly = expm.SHORT.degree * graph.equations.series.derivative.term_count
    return 2 * (products + yearly / model.steps_per_year)


def steps_of(model: Model, data: PointData[Numbers], blocks: Blocks[Numbers]) -> float:
    keys = data.keys[blocks.order[blocks.bounds[0] : blocks.bounds[-1]]]

    def summed(field: str) -> float:
        place = model.fields[field]
        return keys[:, data.column[place]].sum() if data.column[place] >= 0 else data.constant[place] * len(keys)

    return summed(TERM) - summed(DURATION)


def main(rows: int) -> None:
    staging.is_cached = lambda _: False  # Numba shows the assembly only of what it has just compiled
    calls, run = [], solver.forward
    solver.forward = lambda *arguments: calls.append(arguments) or run(*arguments)
    thiele.value(policies("rated", rows), BASIS, valuation_date=VALUATION_DATE, threads=1)

    work = [(steps_of(model, data, blocks), operations_per_step(model)) for model, data, _, blocks, *_ in calls]
    steps = sum(count for count, _ in work)
    operations = sum(count * each for count, each in work)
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
