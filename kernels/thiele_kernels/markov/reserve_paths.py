"""Each policy's reserve at every step, laid out as a path for another sweep to read. None is below 0."""

from typing import Generic, NamedTuple

from ..lanes import WIDTH, Memory, Value, each, fma, lane, loop, minimum, where
from .block import Block
from .inputs import A


class PathRequests(NamedTuple, Generic[A]):
    """A path is the reserve in a state, plus some multiple of what each unit payment has due on the date."""

    state: A  # [path]
    multiple: A  # [path][step 0, or any later step][unit payment]


def write_reserve_paths(
    block: Block, requests: PathRequests[Memory], reserves: Memory, due: Memory, factor: Memory, out: Memory
) -> None:
    """`reserves` is [step][state] and `due` is [step][unit payment], both discounted. `out` is [path][policy][step]."""
    for path in loop(0, requests.state.shape[0]):
        state, rows = requests.state[path], [out.row(path, block.point[place]) for place in range(WIDTH)]
        for step in loop(0, block.steps + 1):
            value: Value = reserves[step, state]
            for a in each(len(block.model.payments)):
                value = fma(due[step, a].primal, requests.multiple[path, minimum(step, 1), a], value)
            value = where(value < 0, 0, value / factor[step].primal)
            for place in reversed(range(WIDTH)):  # a spare lane has the last policy's row, so it is written first
                rows[place][step] = lane(value, place)
