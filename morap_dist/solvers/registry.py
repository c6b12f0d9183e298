"""The solvers by name, and one solver with its settings, ready to run on any seed."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from morap_dist.errors import InputError, explain, suggestion
from morap_dist.problem.model import Problem
from morap_dist.solvers.outcome import Outcome
from morap_dist.solvers.settings import (
    AnnealingSettings,
    EvolutionSettings,
    ExactSettings,
    KimYumSettings,
    Settings,
)


class Entry(NamedTuple):
    # Holds `search(problem, settings, seed, history) -> Outcome`. Imported on first use.
    module: str
    settings: type[Settings]
    # Part of every run's key. Raise it with any change that alters the solver's results.
    revision: int
    single_objective: bool = False


BUILT_IN = {
    "nsga2": Entry("morap_dist.solvers.evolution.nsga2", EvolutionSettings, 1),
    "memetic": Entry("morap_dist.solvers.evolution.memetic", EvolutionSettings, 1),
    "ky": Entry("morap_dist.solvers.baselines.ky", KimYumSettings, 1, single_objective=True),
    "rm": Entry("morap_dist.solvers.baselines.rm", AnnealingSettings, 1, single_objective=True),
    "exact": Entry("morap_dist.solvers.exact.search", ExactSettings, 1),
}


@dataclass(frozen=True)
class Solver:
    """Small and picklable: this is all that a worker needs beside the problem."""

    use: str
    entry: Entry
    settings: Settings

    @property
    def seeded(self) -> bool:
        return self.use != "exact"

    @property
    def single_objective(self) -> bool:
        return self.entry.single_objective

    @property
    def has_islands(self) -> bool:
        return isinstance(self.settings, EvolutionSettings) and self.settings.islands > 1

    def parameters(self) -> dict[str, Any]:
        """Every resolved setting; None where one is not in force."""
        return self.settings.model_dump()

    def identity(self) -> dict[str, Any]:
        """All that decides this solver's results, in a form that JSON can hold."""
        settings = self.parameters()
        if isinstance(self.settings, EvolutionSettings):
            del settings["placement"]
        return {"solver": self.use, "revision": self.entry.revision, "settings": settings}

    def run(self, problem: Problem, seed: int, *, history: bool = True) -> Outcome:
        """Without `history` only the final checkpoint is kept. The front is the same."""
        return import_module(self.entry.module).search(problem, self.settings, seed, history)


def configure(
    use: str,
    settings: Mapping[str, Any],
    problem: Problem,
    *,
    place: str | None = None,
    folder: Path | None = None,
) -> Solver:
    """Check a solver's name and settings. `folder` is where a user's module is looked for first."""
    place = place or f"solver {use}"
    if use not in BUILT_IN:
        raise InputError(f"{place}: unknown solver '{use}'. {suggestion(use, BUILT_IN)}")
    entry = BUILT_IN[use]
    try:
        return Solver(use, entry, entry.settings.model_validate(settings).resolved(problem))
    except ValidationError as error:
        raise explain(error, place, entry.settings.model_fields) from None
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
