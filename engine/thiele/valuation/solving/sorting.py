"""Sort model points into blocks that fill a kernel's lanes, and cut those into tasks."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from thiele_kernels.arrays import Ints
from thiele_kernels.columns.blocks import Blocking, cut_blocks, phase_ranks
from thiele_kernels.lanes import WIDTH
from thiele_kernels.markov.model import DURATION, PERIOD, STATE, Model

from ..policies.model_points import CURVE, GROUP, ModelPoints
from ..product.model import ProductModel
from .sojourns import SojournClasses, sojourn_classes
from .step_paths import distinct_rows
from .tasks import Task

# These are fixed, like every cut that decides the order of a sum.
POINTS_PER_TASK = 16_384
POINTS_WITH_SOJOURNS = 3 * POINTS_PER_TASK  # each task works out its own sojourn tables
POINTS_WITH_STEPS = POINTS_PER_TASK // 8  # where each keeps something for every step
POINTS_WITH_COHORTS = POINTS_PER_TASK // 128  # and for every cohort
GROUPS_PER_TASK = 64
BAND = 3  # years; points whose terms end this close together are sorted by their phases first
CROWDED = 20_000  # points in a group; fewer need wider bands to fill a block with one phase


def cut_tasks(product: ProductModel, model: Model, points: ModelPoints, most: int = POINTS_PER_TASK) -> Iterator[Task]:
    """A block's points share their curve, their group, their periods and their sojourn class."""
    group, curve = points.whole(GROUP), points.whole(CURVE)
    periods = _periods(model, points)
    within_class = group * (int(periods.max()) + 1) + periods
    span = int(within_class.max()) + 1
    if model.sojourn_dependent:
        classes = sojourn_classes(product, model, points)
        blocking = _by_sojourn_class(model, points, classes, within_class)
    else:
        classes = SojournClasses(*np.zeros((3, 1), int))
        blocking = _by_phase(model, points, curve * span + within_class, span)

    def of_blocks(by_point: Ints) -> Ints:
        return np.broadcast_to(by_point, len(points))[leaders].astype(int)

    leaders = blocking.leaders
    groups_so_far = np.cumsum(np.diff(of_blocks(group), prepend=0) != 0)
    alike = [
        of_blocks(curve),
        of_blocks(classes.forces),
        groups_so_far // GROUPS_PER_TASK,
        blocking.bounds[:-1] // most,
    ]
    starts = np.flatnonzero(np.diff(np.stack(alike), prepend=-1).any(axis=0))
    every = Task(
        product, model, points, *blocking, of_blocks(curve), of_blocks(classes.number), of_blocks(classes.clock_start)
    )
    return (every.between(first, stop) for first, stop in pairwise([*starts.tolist(), len(leaders)]))


def _periods(model: Model, points: ModelPoints) -> Ints:
    """Numbers the combinations of those that differ by policy."""
    own = [points[PERIOD, a] for a, payment in enumerate(model.payments) if payment.period is None]
    return distinct_rows(own, len(points)).of_point if own else np.zeros((), np.int32)


def _by_phase(model: Model, points: ModelPoints, classes: Ints, groups: int) -> Blocking:
    """So that a block's lanes end together, and mostly change their forces and payments together."""
    duration, clocks = points.whole(DURATION), list[Ints]()
    if not model.varies_every_step:
        clocks += [duration if clock == DURATION else duration + points.whole(clock) for clock in model.clocks]
    if any(payment.can_span_steps or payment.rises for payment in model.payments):
        clocks.append(duration)
    years = BAND if len(points) > CROWDED * groups else 4 * BAND
    per_year = model.steps_per_year
    return cut_blocks(classes, phase_ranks(points.horizons, years * per_year, clocks, per_year), WIDTH)


def _by_sojourn_class(model: Model, points: ModelPoints, classes: SojournClasses, within_class: Ints) -> Blocking:
    """Within a class and a start on its clock, those who are in such a state today stand together."""
    starts = classes.clock_start - classes.clock_start.min()
    by_curve = points.whole(CURVE) * (classes.number.max() + 1) + classes.number
    shared = (by_curve * (int(within_class.max()) + 1) + within_class) * (int(starts.max()) + 1) + starts
    is_there = np.broadcast_to(np.isin(points.whole(STATE), model.sojourn_dependent), len(points))
    return cut_blocks(shared, [is_there.view(np.uint8), points.horizons], WIDTH)
