"""What the sweeps ask of a model's states. `semi_markov.process` extends it to those that depend on the sojourn."""

from ..lanes import Memory, Value
from .block import Block
from .inputs import Discount
from .probabilities import StateProbabilities
from .reserves import StateReserves
from .step import StepOperators


class MarkovProcess:
    """It is made once for all of a kernel's blocks, so it can hold working memory for them."""

    def __init__(self, discount: Discount[Memory]) -> None:
        self.discount = discount

    def probabilities(self, block: Block) -> StateProbabilities:
        """On the valuation date."""
        return StateProbabilities(block, StepOperators(block, self.discount))

    def reserves(self, block: Block, last: Value, history: Memory) -> StateReserves:
        """After the step `last`, where they are 0. `history` is room for the probabilities at each step."""
        operators = StepOperators(block, self.discount, tangents=block.model.tangents)
        return StateReserves(self.probabilities(block), operators, history)
