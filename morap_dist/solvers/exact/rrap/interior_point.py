"""Find a good tangent plane to ln Q, and prices for the limits, by an interior-point method.

Any such plane and any prices give a valid bound. So a poor solution, or rounding in the Newton
system, can weaken a bound but never falsify it.
"""

import math

from morap_dist.solvers.exact.rrap.expansions import (
    Expansions,
    add_multiple,
    fill_hessian,
    find_tangent,
    restart_blends,
)
from morap_dist.solvers.exact.rrap.programme import (
    ConvexProgramme,
    centre_weights,
    find_means,
    find_spreads,
    price_points,
    set_up_system,
    take_step,
)
from morap_dist.util.arrays import Floats
from morap_dist.util.intrinsics import expanded
from morap_dist.util.jit import inner

_MOST_STEPS, _MOST_RESTARTS = 40, 3
# The programme is solved until its own gap is this share of the node's.
_PRECISION = 0.1
# The least share of the barrier that a step aims at.
_LEAST_SHARE = 0.15
# After a step shorter than this, the method starts again further from the boundary.
_STUCK = 0.01
# Below this ln Q, the products that make up Q may have lost digits to underflow.
_LEAST_LOG = -600.0
# Work in each step, in the budget's units: for each feature of a point, and for each state.
_FEATURE_WORK, _STATE_WORK = 12, 25


@expanded
def solve_programme(
    programme: ConvexProgramme,
    network: Expansions,
    points: Floats,
    loss_at: int,
    cutoff: float,
    distance: float,
) -> float:
    """Fill in `programme.best`, and return the constant of its plane: -inf if Q underflows.

    Parameters
    ----------
    points
        Their weights are set to the last mix.
    loss_at
        The position of the loss among the columns. The objective is the first.
    cutoff
        The bound at which the node is closed. It may be infinite.
    distance
        About how far the bound at `programme.prices` is from the best. The barrier starts there.
    """
    prices, means, gradient = programme.prices, programme.means, network.gradient
    factors, size = 2 * len(programme.centres), len(prices)
    pairs = len(points) + len(programme.slacks) - 1
    best, constant, barrier, length, restarts = -math.inf, -math.inf, distance / pairs, 0.0, -1
    restart_blends(network)
    for _ in range(_MOST_STEPS):
        if length < _STUCK and restarts < _MOST_RESTARTS:
            restarts, length = restarts + 1, 0.5
            barrier *= 8.0 if restarts else 1.0
            centre_weights(programme, points, barrier)
        find_means(programme, points)
        at_zero = find_tangent(network, means)
        if not at_zero > _LEAST_LOG:
            break
        means[factors + loss_at] += at_zero
        for entry in range(size):
            programme.trial[entry] = prices[entry]
            if entry < factors:
                programme.trial[entry] = prices[factors + loss_at] * gradient[entry]
                at_zero -= gradient[entry] * means[entry]
        bound = prices[factors + loss_at] * at_zero + price_points(programme, points)
        if bound > best:
            best, constant = bound, at_zero
            for entry in range(size):
                programme.best[entry] = gradient[entry] if entry < factors else prices[entry]
        # The mix's objective, with a penalty on what it exceeds.
        value = means[factors]
        for entry in range(factors + 1, size):
            value += 2.0 * prices[entry] * max(means[entry], 0.0)
        enough = _PRECISION * min(cutoff - best, 0.2)
        if best >= cutoff or max(value - best, barrier * pairs) < enough:
            break
        if barrier * pairs < 0.02 * enough:
            break
        used = fill_hessian(network)
        programme.effort[0] += _FEATURE_WORK * len(points) * len(programme.local)
        programme.effort[0] += _STATE_WORK * len(network.terms) + size * (2 * used + size**2 // 2)
        target = barrier * max(_LEAST_SHARE, (1.0 - length) * (1.0 - length))
        find_spreads(programme, points, target)
        set_up_system(programme, network, loss_at, target)
        _solve_in_place(programme.system, programme.step)
        length, products = take_step(programme, points, target)
        barrier = products / pairs
        if not length > 0.0:
            break
    return constant


@inner
def _solve_in_place(system: Floats, solution: Floats) -> None:
    """Solve by Gaussian elimination with partial pivoting. The last column is the right side.

    Unlike LAPACK, this gives the same bits on every machine. `system` is overwritten. If it is
    singular, the solution is not finite.
    """
    size = len(solution)
    for step in range(size):
        pivot = step
        for row in range(step + 1, size):
            if abs(system[row, step]) > abs(system[pivot, step]):
                pivot = row
        for column in range(step, size + 1):
            system[step, column], system[pivot, column] = (
                system[pivot, column],
                system[step, column],
            )
        for row in range(step + 1, size):
            multiple = -system[row, step] / system[step, step]
            add_multiple(system[row, step:], multiple, system[step, step:])
    for row in range(size - 1, -1, -1):
        rest = system[row, size]
        for column in range(row + 1, size):
            rest -= system[row, column] * solution[column]
        solution[row] = rest / system[row, row]
