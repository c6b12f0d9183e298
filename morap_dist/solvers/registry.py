"""The solvers by name, and one solver with its settings, ready to run on any seed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

from pydantic import ValidationError

from morap_dist.problem.model import Problem
from morap_dist.solvers.custom.function import CustomSettings, custom_settings
from morap_dist.solvers.outcome import Outcome
from morap_dist.solvers.settings import (
    AnnealingSettings,
    EvolutionSettings,
    ExactSettings,
    KimYumSettings,
    Settings,
)
from morap_dist.util.errors import InputError, explain_schema_error, suggest_name

if TYPE_CHECKING:
    from morap_dist.solvers.evolution.island_model import IslandRun


class SolverEntry(NamedTuple):
    # Holds `search(problem, settings, seed, history) -> Outcome`. Imported on first use.
    module: str
    settings: type[Settings]
    # Part of every run's key. Raise it with any change that alters the solver's results.
    revision: int
    single_objective: bool = False
    # Settings for a very short run that reaches the solver's kernels.
    trial: dict[str, Any] | None = None
    # Whether it can prove its result. Such a solver draws no random numbers, so it runs once.
    exact: bool = False


_ISLANDS_TRIAL = {"population": 8, "islands": 2, "generations": 20}
_STEPS_TRIAL = {"max_evaluations": 200}
BUILT_IN = {
    "nsga2": SolverEntry("evolution.nsga2", EvolutionSettings, 1, trial=_ISLANDS_TRIAL),
    "memetic": SolverEntry("memetic.island", EvolutionSettings, 1, trial=_ISLANDS_TRIAL),
    "ky": SolverEntry(
        "baselines.kim_yum", KimYumSettings, 1, single_objective=True, trial=_STEPS_TRIAL
    ),
    "rm": SolverEntry(
        "baselines.ravi_murty", AnnealingSettings, 1, single_objective=True, trial=_STEPS_TRIAL
    ),
    "exact": SolverEntry("exact.solver", ExactSettings, 1, exact=True),
}
_CUSTOM = SolverEntry("custom.runner", CustomSettings, 1)


def solver_entry(use: str) -> SolverEntry:
    """Return what the registry knows of a solver. Any other name is taken for a user's solver."""
    return BUILT_IN.get(use, _CUSTOM)


@dataclass(frozen=True)
class Solver:
    """Small and picklable: this is all that a worker needs beside the problem."""

    use: str
    entry: SolverEntry
    settings: Settings

    @property
    def seeded(self) -> bool:
        return not self.entry.exact

    @property
    def single_objective(self) -> bool:
        return self.entry.single_objective

    def parameters(self) -> dict[str, Any]:
        """Every resolved setting; None where one is not in force."""
        return self.settings.parameters()

    def identity(self) -> dict[str, Any]:
        """All that decides this solver's results, in a form that JSON can hold."""
        settings = self.settings.decisive()
        return {"solver": self.use, "revision": self.entry.revision, "settings": settings}

    def run(self, problem: Problem, seed: int, *, history: bool = True) -> Outcome:
        """Without `history` only the final checkpoint is kept. The front is the same."""
        return self._module().search(problem, self.settings, seed, history)

    def island_run(self, problem: Problem, seed: int) -> "IslandRun":
        """The same run as `run` makes, to be driven epoch by epoch."""
        return self._module().island_run(problem, self.settings, seed, True)

    def warm_up(self, problem: Problem) -> None:
        """Compile or load the kernels, so that no run's time includes that."""
        if self.entry.trial is not None:
            trial = self.entry.settings(**self.entry.trial).resolved(problem)
            replace(self, settings=trial).run(problem, 0)

    def sources(self) -> dict[str, str]:
        """The text of a user's solver, by path relative to the study file."""
        return self.settings.sources.texts if isinstance(self.settings, CustomSettings) else {}

    def _module(self) -> ModuleType:
        return import_module(f"morap_dist.solvers.{self.entry.module}")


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
    if use not in BUILT_IN and ":" not in use:
        raise InputError(f"{place}: unknown solver '{use}'. {suggest_name(use, BUILT_IN)}")
    entry = solver_entry(use)
    try:
        if entry is _CUSTOM:
            return Solver(use, entry, custom_settings(use, settings, folder or Path.cwd()))
        return Solver(use, entry, entry.settings.model_validate(settings).resolved(problem))
    except ValidationError as error:
        raise explain_schema_error(error, place, entry.settings.model_fields) from None
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
