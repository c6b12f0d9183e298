"""`memetic` for an RRAP: an island whose five operators take turns."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from morap_dist.pareto.archive import Archive
from morap_dist.pareto.front import front_indices
from morap_dist.problem.model import Problem
from morap_dist.problem.rrap.model import rrap_tables
from morap_dist.problem.tables import LOSS
from morap_dist.solvers.evolution.island import ScoredDesigns
from morap_dist.solvers.memetic.island import FrontKeepingIsland
from morap_dist.solvers.memetic.rrap.local_model import Trials, new_local_model, new_trials
from morap_dist.solvers.memetic.rrap.local_search import climb, new_unit_moves, slide
from morap_dist.solvers.rng import Stream
from morap_dist.solvers.settings import EvolutionSettings
from morap_dist.util.arrays import Floats, Ints

# The operators: breeding, tabu search at the two ends of the front, descents along it, and slides.
_BREEDING, _RELIABLE_END, _CHEAP_END, _DESCENTS, _SLIDES = range(5)
_SHARES = (0.12, 0.38, 0.02, 0.28, 0.2)
# Without a floor the cheapest design is easy to find. With one, it is as hard as the other end.
_CHEAP_END_SHARE_WITH_FLOOR = 0.38
# At the cheap end the loss only breaks ties, with this share of the goal's value.
_TIE_BREAK = 1e-9
# Every so many of an end's turns start from a random design, and the others from the best.
_RESTART_PERIOD = 3
_SHORTEST_TURN, _LONGEST_TURN = 200, 2000
# Room for the designs of the step with which a climb overruns its turn, for each gene.
_SPARE_ROWS = 10
_MOST_TURN_GENES = 2**23
_MOST_POINTS = 2000
_VISITED_PLACES, _DESCENT_PLACES = 4096, 64
# Odd numbers that mix a cell's coordinates into one.
_MIXERS = np.array(
    [1, 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 0xD6E8FEB86659FD93], np.uint64
)


class RrapIsland(FrontKeepingIsland):
    """An island that gives each turn to the operator that is furthest behind its share.

    A climb cannot pause, so its turn may run past the evaluations that `advance` asks for, though
    never past the island's budget. The designs wait until the run's count has reached them, so a
    checkpoint or an exchange sees only what the evaluations up to then have found.
    """

    def __init__(
        self, problem: Problem, settings: EvolutionSettings, size: int, budget: int, stream: Stream
    ) -> None:
        super().__init__(problem, settings, size, budget, stream)
        self._made, self._turns = 0, [0] * len(_SHARES)
        # For each operator, its evaluations over its share.
        self._progress = np.zeros(len(_SHARES))
        # The units that the searches at the two ends have tried.
        self._visited = np.zeros((2, _VISITED_PLACES), np.uint64)
        # The designs of the last turn that are still waiting, and the count that each waits for.
        self._waiting, self._due = self.make_room(0), np.zeros(0, np.int64)

    def new_archive(self, problem: Problem) -> Archive:
        most = max(_MOST_POINTS, self.size)
        select = partial(thin_curve, objectives=problem.tables.objectives, most=most)
        return Archive(problem.tables, select, no_designs=problem.no_designs)

    def advance(self, problem: Problem, evaluations: int) -> None:
        for _ in self.advance_in_pieces(problem, evaluations):
            pass

    def advance_in_pieces(self, problem: Problem, evaluations: int) -> Iterator[None]:
        goal = self.evaluations + evaluations
        self._release(problem, goal)
        while self._made < goal:
            self._take_turn(problem, goal)
            self._release(problem, goal)
            yield

    def begin_with(self, problem: Problem, designs: np.ndarray) -> None:
        super().begin_with(problem, designs)
        self._made = self.evaluations

    def _release(self, problem: Problem, goal: int) -> None:
        """Hand the designs that the run's count has reached to the population and the archive."""
        self.evaluations = min(self._made, goal)
        if count := int(np.searchsorted(self._due, self.evaluations, side="right")):
            designs, totals = self._waiting
            self.receive(problem, ScoredDesigns(designs[:count], totals[:count]))
            self._waiting = ScoredDesigns(designs[count:], totals[count:])
            self._due = self._due[count:]

    def _take_turn(self, problem: Problem, goal: int) -> None:
        shares = self._find_shares(problem)
        operator = int(np.where(shares > 0, self._progress, np.inf).argmin())
        # A turn ends in a sort of the population, so it grows with a large one.
        length = min(max(self._made // 4, _SHORTEST_TURN), max(_LONGEST_TURN, self.size // 5))
        if operator in (_BREEDING, _SLIDES):
            length = min(length, goal - self._made)
        if operator == _BREEDING:
            self._waiting, numbers = self.evolve(problem, length), np.arange(1, length + 1)
            spent = length
        else:
            self._waiting, numbers, spent = _unpack(self._search(problem, operator, length))
        # An operator that has no part to play is not owed these evaluations later.
        idle = shares == 0
        self._progress[idle] = np.maximum(self._progress[idle], self._progress[operator])
        self._progress[operator] += spent / shares[operator]
        self._turns[operator] += 1
        self._due, self._made = self._made + numbers, self._made + spent

    def _find_shares(self, problem: Problem) -> np.ndarray:
        """Return each operator's share of the evaluations, or 0 if it has no part to play now."""
        shares, (low, high) = np.array(_SHARES), self.population.band
        if problem.tables.ceilings[LOSS] < np.inf:
            shares[_CHEAP_END] = _CHEAP_END_SHARE_WITH_FLOOR
        if not self.members:
            shares[_RELIABLE_END:] = 0
        if not len(self.archive):
            shares[_CHEAP_END:] = 0
        if high < np.inf:
            shares[_RELIABLE_END] = 0
        if low > -np.inf:
            shares[_CHEAP_END] = 0
        return shares

    def _search(self, problem: Problem, operator: int, length: int) -> Trials:
        """Run a turn of one of the local searches."""
        rrap, has_front = rrap_tables(problem), len(self.archive) > 0
        origins = self.select_origins() if has_front else self._list_members()
        if operator == _SLIDES:
            trials = new_trials(rrap, length, length)
            slide(rrap, trials, self.stream, origins.designs)
            return trials
        genes = len(rrap.lower)
        rows = min(length + _SPARE_ROWS * genes, _MOST_TURN_GENES // genes)
        trials = new_trials(rrap, rows, self.budget - self._made)
        column = 1 if operator == _CHEAP_END else LOSS
        # Without a front, the first origin is the one that comes closest to the limits.
        start = int(origins.totals[:, column].argmin()) if has_front else 0
        best, weights = origins.totals[start], np.zeros(len(rrap.ceilings))
        weights[LOSS] = _TIE_BREAK * best[1] / best[LOSS] if best[LOSS] > 1e-100 else 0.0
        weights[column] = 1.0
        rival = float((weights * best).sum()) if has_front else np.inf
        to_end = operator != _DESCENTS
        if not to_end or (self._turns[operator] + 1) % _RESTART_PERIOD == 0:
            start = -1
        visited = self._visited[column] if to_end else np.zeros(_DESCENT_PLACES, np.uint64)
        state = (self.stream, new_local_model(rrap, weights), new_unit_moves(rrap))
        climb(rrap, trials, *state, *origins, visited, to_end, start, rival, length)
        return trials

    def _list_members(self) -> ScoredDesigns:
        """Return the members of a population without a front, closest to the limits first."""
        order = self.population.fitness[self.population.slots[: self.members]].argsort(
            kind="stable"
        )
        return ScoredDesigns(*(each[order] for each in self.offer_to_pool()))


def _unpack(trials: Trials) -> tuple[ScoredDesigns, Ints, int]:
    """Return a turn's designs, the number of each one's evaluation, and the evaluations spent."""
    spent, kept = trials.counts.tolist()
    return ScoredDesigns(trials.designs[:kept], trials.totals[:kept]), trials.numbers[:kept], spent


def thin_curve(totals: Floats, objectives: int, most: int) -> Ints:
    """Return the rows of the front, least reliable first, with at most one in each cell of a grid.

    The grid is about logarithmic, and as fine as `most` points allow. Its lines do not move as
    the front grows, so repeated thinning does not wear the front down, as even thinning would.
    A cell keeps its most reliable design. The best design in each objective is always kept.

    Examples
    --------
    >>> costs = np.linspace(1, 100, 5000)
    >>> kept = thin_curve(np.column_stack([1 / costs, costs]), 2, most=100)
    >>> len(kept) <= 100, kept[[0, -1]].tolist()
    (True, [0, 4999])
    """
    front = front_indices(totals, objectives)
    if len(front) <= most:
        return front
    points = totals[front[::-1], :objectives]
    least_positive = np.where(points > 0, points, np.finfo(float).max).min(axis=0)
    # The bits of a positive float rise with its logarithm, and are the same on every machine.
    bits = np.maximum(points, least_positive).view(np.uint64)
    dropped = (sum(np.ptp(bits, axis=0).tolist()) // most).bit_length()
    while True:
        cells = ((bits >> np.uint64(dropped)) * _MIXERS[:objectives]).sum(axis=1)
        kept = np.union1d(np.unique(cells, return_index=True)[1], points.argmin(axis=0))
        if len(kept) <= most:
            return front[::-1][kept][::-1]
        dropped += 1


new_island = RrapIsland
