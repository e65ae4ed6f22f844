"""The two sweeps as kernels. Each fills its outputs for some blocks, while other threads can do other blocks."""

from .lanes import Memory, staged
from .markov.backward import ThieleInputs, ThieleOutputs, sweep_backward
from .markov.forward import ForwardOutputs, sweep_forward
from .markov.inputs import Blocks, Discount, PointData
from .markov.model import Model
from .markov.process import MarkovProcess
from .semi_markov.process import SemiMarkovProcess


@staged
def forward(
    model: Model,
    data: PointData[Memory],
    discount: Discount[Memory],
    blocks: Blocks[Memory],
    weights: Memory,
    out: ForwardOutputs[Memory],
) -> None:
    sweep_forward(model, data, discount, blocks, weights, out, _process(model, data, discount))


@staged
def backward(
    model: Model,
    data: PointData[Memory],
    discount: Discount[Memory],
    blocks: Blocks[Memory],
    inputs: ThieleInputs[Memory],
    out: ThieleOutputs[Memory],
) -> None:
    sweep_backward(model, data, discount, blocks, inputs, out, _process(model, data, discount))


def _process(model: Model, data: PointData[Memory], discount: Discount[Memory]) -> MarkovProcess:
    return SemiMarkovProcess(model, data, discount) if model.sojourn_dependent else MarkovProcess(discount)
