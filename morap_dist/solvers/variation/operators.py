"""What the operators of all encodings share: their steps, their kinds and their distributions.

The distributions of simulated binary crossover (SBX) and polynomial mutation take a uniform number
and an index. The larger the index, the closer a child stays to its parent.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Protocol

from morap_dist.solvers.rng import Stream
from morap_dist.util.arrays import Genes, Slots
from morap_dist.util.deterministic_math import exp, log
from morap_dist.util.jit import inlined, inner

if TYPE_CHECKING:
    from morap_dist.problem.model import Problem
    from morap_dist.solvers.settings import EvolutionSettings

ONE_POINT, TWO_POINT, UNIFORM, SBX = range(4)
RESET, STEP, POLYNOMIAL = range(3)
_CROSSOVERS = {"one-point": ONE_POINT, "two-point": TWO_POINT, "uniform": UNIFORM, "sbx": SBX}
_MUTATIONS = {"reset": RESET, "step": STEP, "polynomial": POLYNOMIAL}
# A child that is still its parent's clone would waste an evaluation, so it is mutated again.
MUTATION_TURNS = 3
# A whole gene has few values, so it needs a wide distribution for a rounded child to differ.
WHOLE_NUMBER_INDEX = 3.0
# Two arrays that each have a place for every design.
Scratch = tuple[Slots, Slots]


class Operators(Protocol):
    """The steps by which an algorithm makes designs, whatever their genes."""

    def draw(self, designs: Genes, stream: Stream, children: Slots) -> None:
        """Write random designs to the rows `children`."""

    def vary(
        self, designs: Genes, stream: Stream, parents: Slots, children: Slots, scratch: Scratch
    ) -> None:
        """Write two children of each pair of parents, by crossover and then mutation.

        Parent i pairs with parent i + len(parents) // 2. Of an odd number of children, the last has
        no sibling.
        """


def prepare_operators(problem: "Problem", settings: "EvolutionSettings") -> Operators:
    """Return the operators of the problem's encoding that resolved settings ask for."""
    module = import_module(f"{__package__}.{problem.encoding.operators}")
    return module.prepare(problem, settings)


def number_operators(settings: "EvolutionSettings") -> tuple[int, float, int, float]:
    """Return the kind and the rate of crossover, and then of mutation, from resolved settings."""
    assert settings.mutation_rate is not None
    crossover, mutation = _CROSSOVERS[settings.crossover], _MUTATIONS[settings.mutation]
    return crossover, settings.crossover_rate, mutation, settings.mutation_rate


@inner
def sbx_spread(uniform: float, index: float) -> float:
    """Return SBX's spread factor: the distance between the children over that of their parents.

    It is (2u)^(1/(index+1)) up to u = 1/2, and (2 - 2u)^(-1/(index+1)) above.
    """
    logarithm = log(2.0 * uniform) if uniform <= 0.5 else -log(2.0 - 2.0 * uniform)
    return exp(logarithm / (index + 1.0))


@inner
def polynomial_shift(uniform: float, index: float) -> float:
    """Return polynomial mutation's change to a gene, as a share of its range from -1 to 1.

    It is (2u)^(1/(index+1)) - 1 up to u = 1/2, and the mirror image of that above.
    """
    size = 1.0 - sbx_spread(min(uniform, 1.0 - uniform), index)
    return -size if uniform < 0.5 else size


@inlined
def shift_whole_number(old: int, low: int, high: int, share: float) -> int:
    """Move a value by a share of its range, and by one at least. From a bound it moves inwards."""
    distance = max(1, int(abs(share) * (high - low) + 0.5))
    upwards = ((share > 0.0) | (old == low)) & (old < high)
    return min(max(old + distance * (2 * upwards - 1), low), high)
