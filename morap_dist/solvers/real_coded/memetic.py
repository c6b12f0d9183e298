"""`memetic` with real genes: an island whose five operators take turns."""

from functools import partial

import numpy as np

from morap_dist.pareto.archive import Archive
from morap_dist.problem.model import Problem
from morap_dist.problem.tables import LOSS
from morap_dist.solvers.evolution.island import ScoredDesigns
from morap_dist.solvers.evolution.island_model import IslandRun
from morap_dist.solvers.memetic.front_keeping import FrontKeepingIsland
from morap_dist.solvers.outcome import Outcome
from morap_dist.solvers.real_coded.curve_thinning import thin_curve
from morap_dist.solvers.real_coded.local_model import new_local_model
from morap_dist.solvers.real_coded.local_search import climb, slide
from morap_dist.solvers.real_coded.nsga2 import RealIsland, ranged_tables
from morap_dist.solvers.real_coded.trials import Trials, new_trials
from morap_dist.solvers.real_coded.unit_moves import new_unit_moves
from morap_dist.solvers.rng import Stream
from morap_dist.solvers.settings import EvolutionSettings
from morap_dist.util.arrays import Ints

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


class RealMemeticIsland(FrontKeepingIsland, RealIsland):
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
        self._waiting, self._due = self._copy_out(self.population.slots[:0]), np.zeros(0, np.int64)

    def new_archive(self, problem: Problem) -> Archive:
        most = max(_MOST_POINTS, self.size)
        select = partial(thin_curve, objectives=problem.tables.objectives, most=most)
        return Archive(problem.tables, select, no_designs=problem.no_designs)

    def advance(self, problem: Problem, evaluations: int) -> None:
        self.evaluations += evaluations
        self._release(problem)
        while self._made < self.evaluations:
            self._take_turn(problem)
            self._release(problem)

    def _release(self, problem: Problem) -> None:
        """Hand the designs that the run's count has reached to the population and the archive."""
        if count := int(np.searchsorted(self._due, self.evaluations, side="right")):
            designs, totals = self._waiting
            self.receive(problem, ScoredDesigns(designs[:count], totals[:count]))
            self._waiting = ScoredDesigns(designs[count:], totals[count:])
            self._due = self._due[count:]

    def _take_turn(self, problem: Problem) -> None:
        shares = self._find_shares(problem)
        operator = int(np.where(shares > 0, self._progress, np.inf).argmin())
        length = min(max(self._made // 4, _SHORTEST_TURN), _LONGEST_TURN)
        if operator in (_BREEDING, _SLIDES):
            length = min(length, self.evaluations - self._made)
        if operator == _BREEDING:
            self._waiting, numbers = self.breed(problem, length), np.arange(1, length + 1)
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
        ranged, has_front = ranged_tables(problem), len(self.archive) > 0
        origins = self.select_origins() if has_front else self.select_emigrants(self.size)
        if operator == _SLIDES:
            trials = new_trials(ranged, length, length)
            slide(ranged, trials, self.stream, origins.designs)
            return trials
        rows = min(length + _SPARE_ROWS * self.genes, _MOST_TURN_GENES // self.genes)
        trials = new_trials(ranged, rows, self.budget - self._made)
        column = 1 if operator == _CHEAP_END else LOSS
        # Without a front, the first origin is the one that comes closest to the limits.
        start = int(origins.totals[:, column].argmin()) if has_front else 0
        best, weights = origins.totals[start], np.zeros(len(ranged.ceilings))
        weights[LOSS] = _TIE_BREAK * best[1] / best[LOSS] if best[LOSS] > 1e-100 else 0.0
        weights[column] = 1.0
        rival = float((weights * best).sum()) if has_front else np.inf
        to_end = operator != _DESCENTS
        if not to_end or (self._turns[operator] + 1) % _RESTART_PERIOD == 0:
            start = -1
        visited = self._visited[column] if to_end else np.zeros(_DESCENT_PLACES, np.uint64)
        state = (self.stream, new_local_model(ranged, weights), new_unit_moves(ranged))
        climb(ranged, trials, *state, *origins, visited, to_end, start, rival, length)
        return trials


def _unpack(trials: Trials) -> tuple[ScoredDesigns, Ints, int]:
    """Return a turn's designs, the number of each one's evaluation, and the evaluations spent."""
    spent, kept = trials.counts.tolist()
    return ScoredDesigns(trials.designs[:kept], trials.totals[:kept]), trials.numbers[:kept], spent


def island_run(
    problem: Problem, settings: EvolutionSettings, seed: int, history: bool
) -> IslandRun:
    """Return a run that has not started, for the caller to drive epoch by epoch."""
    return IslandRun(problem, settings, seed, RealMemeticIsland, history)


def search(
    problem: Problem, settings: EvolutionSettings, seed: int, history: bool, workers: int = 1
) -> Outcome:
    """Run the memetic solver in this process, and return the front of the islands' archives."""
    return island_run(problem, settings, seed, history).run_together(workers)
