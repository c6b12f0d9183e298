"""An island that searches from the front of all that it has seen, as those of `memetic` do."""

from morap_dist.pareto.archive import Archive
from morap_dist.problem.model import Problem
from morap_dist.problem.tables import TIE
from morap_dist.solvers.evolution.island import Island, ScoredDesigns
from morap_dist.solvers.evolution.nsga2 import Nsga2
from morap_dist.solvers.evolution.population import allocate_population
from morap_dist.solvers.rng import Stream
from morap_dist.solvers.settings import EvolutionSettings
from morap_dist.util.arrays import Floats


class FrontKeepingIsland(Island):
    """NSGA-II with an archive that takes in migrants, is cut into bands, and is its result."""

    archive: Archive

    def __init__(
        self, problem: Problem, settings: EvolutionSettings, size: int, budget: int, stream: Stream
    ) -> None:
        super().__init__(Nsga2(allocate_population(problem, size)), problem, settings, stream)
        self.budget = budget

    def new_archive(self, problem: Problem) -> Archive:
        return Archive(problem.tables)

    def offer_to_pool(self) -> ScoredDesigns:
        if not len(self.archive):
            return super().offer_to_pool()
        return ScoredDesigns(self.archive.designs, self.archive.totals)

    def move_to_band(self, problem: Problem, band: Floats) -> None:
        super().move_to_band(problem, band)
        # The pool holds all that was archived, and each island gets its own piece back.
        self.archive = self.new_archive(problem)

    def receive(self, problem: Problem, arrivals: ScoredDesigns) -> None:
        super().receive(problem, arrivals)
        feasible = (arrivals.totals <= problem.tables.ceilings).all(axis=1)
        self.archive.add(arrivals.designs[feasible], arrivals.totals[feasible])

    def select_origins(self) -> ScoredDesigns:
        """Return the archived designs whose first resource is in the band, or all if none is."""
        front = ScoredDesigns(self.archive.designs, self.archive.totals)
        costs, (low, high) = front.totals[:, 1], self.population.band
        # A band's ends are rounded for ties, and its cheapest design may lie just below that.
        inside = (costs >= low * (1 - TIE)) & (costs < high)
        if inside.all() or not inside.any():
            return front
        return ScoredDesigns(front.designs[inside], front.totals[inside])
