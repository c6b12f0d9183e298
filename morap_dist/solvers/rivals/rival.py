"""The one `Algorithm` behind all rivals, which leaves mating and survival to a `Selection`.

It reaches the selection through a link. So the driver, the operators and the islands are compiled
once for all rivals, and a selection once for all encodings and models.
"""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from morap_dist.solvers.evolution.algorithm import Toolkit
from morap_dist.solvers.evolution.island import Island
from morap_dist.solvers.evolution.population import Population, Workspace
from morap_dist.solvers.rivals.lineup import Lineup
from morap_dist.solvers.rng import Stream, scramble
from morap_dist.util.arrays import Ints, Slots
from morap_dist.util.jit import inner
from morap_dist.util.linking import Link, call, link
from morap_dist.util.steps import composed_kernel, step

if TYPE_CHECKING:
    from morap_dist.problem.model import Problem
    from morap_dist.solvers.settings import EvolutionSettings

# What a selection is called for: to mate, or to weigh its own children or other designs.
_MATE, _CHILDREN, _ARRIVALS = range(3)
# The places of `Rival.progress`: the designs weighed so far, and whether children are expected.
_WEIGHED, _EXPECTING = range(2)


class Selection(Protocol):
    """A rival's state: a named tuple of arrays and numbers, whose methods are each a `step`."""

    @property
    def lineup(self) -> Lineup: ...

    def mate(self, stream: Stream, members: int, most: int) -> int:
        """Set `lineup.parents` for 1 to `most` children, as `vary` pairs them. Return how many."""

    def survive(self, stream: Stream, members: int, count: int, bred: bool) -> int:
        """Do as `Algorithm.tell`.

        Designs that were not `bred` from `mate` are random, or come from elsewhere. The members'
        violations and keys may then have changed too.
        """


@composed_kernel
def _select(states: Any, stream: Stream, members: int, count: int, task: int) -> int:
    selection = states[0]
    if task == _MATE:
        return selection.mate(stream, members, count)
    return selection.survive(stream, members, count, task == _CHILDREN)


class Rival(NamedTuple):
    """The `Algorithm` that starts at random, and then does as its selection says."""

    population: Population
    selection: Link
    parents: Slots
    progress: Ints
    objectives: int
    # Whether the operators make the children. Otherwise `mate` has written them itself.
    varies: bool

    @step
    def ask(self, kit: Toolkit, members: int, most: int) -> int:
        designs, free = self.population.designs, self.population.slots[members:]
        size = len(self.population.slots) // 2
        count = min(size - self.progress[_WEIGHED], most)
        if count > 0:
            kit.operators.draw(designs, kit.stream, free[:count])
        else:
            count = call(self.selection, kit.stream, members, min(size, most), _MATE)
            self.progress[_EXPECTING] = 1
            if self.varies:
                parents = self.parents[: count + count % 2]
                scratch = (kit.work.ranks, kit.work.copies)
                kit.operators.vary(designs, kit.stream, parents, free[:count], scratch)
        return count

    @step
    def tell(self, kit: Toolkit, members: int, count: int) -> int:
        task = _CHILDREN if self.progress[_EXPECTING] else _ARRIVALS
        self.progress[_WEIGHED] += count
        self.progress[_EXPECTING] = 0
        return call(self.selection, kit.stream, members, count, task)

    @step
    def emigrants(self, work: Workspace, members: int, count: int) -> Slots:
        population = self.population
        for row in range(count):
            chance = scramble(np.uint64(self.progress[_WEIGHED] * count + row))
            slot = population.slots[chance % np.uint64(max(members, 1))]
            work.ordered[row] = _find_undominated(population, members, self.objectives, slot)
        return work.ordered[:count]

    @step
    def front(self, work: Workspace, members: int) -> Slots:
        count = 0
        for slot in self.population.slots[:members]:
            work.ordered[count] = slot
            count += self.population.violations[slot] == 0.0
        return work.ordered[:count]


@inner
def _find_undominated(population: Population, members: int, objectives: int, slot: int) -> int:
    """Return a member that no other dominates, and that is no worse than the one in `slot`."""
    totals, violations = population.totals, population.violations
    for other in population.slots[:members]:
        covers = violations[other] == violations[slot]
        for column in range(objectives):
            covers &= totals[other, column] <= totals[slot, column]
        if covers or violations[other] < violations[slot]:
            slot = other
    return slot


class RivalIsland(Island):
    """The island of a selection. Its link holds addresses, so each process makes its own."""

    def __init__(
        self,
        selection: Selection,
        population: Population,
        problem: "Problem",
        settings: "EvolutionSettings",
        stream: Stream,
        *,
        varies: bool = True,
    ) -> None:
        self.selection, self.population = selection, population
        self._varies, self._progress = varies, np.zeros(2, np.int64)
        super().__init__(self.algorithm, problem, settings, stream)

    def __getstate__(self) -> dict[str, Any]:
        return {name: each for name, each in super().__getstate__().items() if name != "algorithm"}

    @cached_property
    def algorithm(self) -> Rival:  # type: ignore[override]
        linked, lineup = link(_select, self.selection), self.selection.lineup
        state = (lineup.parents, self._progress, len(lineup.points), self._varies)
        return Rival(self.population, linked, *state)
