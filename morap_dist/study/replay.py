"""Run a stored run again, from the folder's own copies, and compare."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from morap_dist.problem.model import Problem
from morap_dist.results.batch_file import (
    FinishedRun,
    decode_table,
    derive_unreliabilities,
    encode_batch,
)
from morap_dist.results.inventory import Inventory
from morap_dist.results.manifest import Configuration, digest, run_key
from morap_dist.results.paths import FolderPaths
from morap_dist.results.reader import ResultsReader
from morap_dist.solvers.outcome import Outcome
from morap_dist.solvers.outside.settings import configure_files, name_copies
from morap_dist.solvers.registry import Solver, configure
from morap_dist.solvers.settings import BudgetSettings
from morap_dist.study.plan import configuration_id
from morap_dist.usercode.sources import installed_sources
from morap_dist.util.errors import InputError, short_repr

_SHORTEST_KEY = 4
# The columns of a batch that are compared, by what users call them.
_COMPARED = {
    "status": "status",
    "front": "front",
    "evaluations": "number of evaluations",
    "proven": "proof",
    "history": "history",
    "checkpoints": "history",
}


class StoredRun(NamedTuple):
    """One run as a results folder holds it."""

    key: str
    configuration: Configuration
    seed: int
    # Its one row of a batch file.
    row: pa.Table


def find_run(results: ResultsReader, key: str) -> StoredRun:
    """Return the stored run with this key, or with the only key that starts with it."""
    start = key.strip().lower()
    runs = ((each, seed) for each in results.record.configurations for seed in each.seed_list)
    found = [
        (number, configuration, seed)
        for number, (configuration, seed) in enumerate(runs)
        if len(start) >= _SHORTEST_KEY and run_key(configuration.id, seed).startswith(start)
    ]
    if len(found) != 1:
        raise InputError(
            f"{len(found) or 'No'} runs in {results.folder} have the key {short_repr(key)}. "
            "Copy one from the `key` column of runs.parquet, or from the MLflow tag morap.key."
        )
    [(number, configuration, seed)] = found
    for row in results.index.read(np.array([number])):
        return StoredRun(run_key(configuration.id, seed), configuration, seed, row)
    raise InputError(f"Run {start} is not in {results.folder} yet. `morap run` computes it.")


def rebuild_run(results: ResultsReader, run: StoredRun) -> tuple[Problem, Solver]:
    """Rebuild the problem and the solver of a stored run.

    A user's solver is imported from the folder's copy, which runs its code.
    """
    configuration = run.configuration
    problem = results.compile_problem(configuration.problem)
    settings = {name: value for name, value in configuration.settings.items() if value is not None}
    folder = results.folder / (configuration.source or "")
    if configuration.source:
        for path in results.find_changed([configuration.source]):
            raise InputError(f"{path} is damaged or missing. `morap run` writes this copy again.")
        if configuration.is_outside:
            copies = name_copies(configuration.source, Inventory(results.folder).read())
            where = configuration.problem, results.folder, str(results.folder)
            return problem, configure_files(settings | {"path": copies}, problem, *where)
        installed = installed_sources(configuration.solver.partition(":")[0].partition(".")[0])
        if installed and digest(installed.listing) == folder.name:
            # The copy has only the Python files of a package. Its parent holds no module.
            folder = folder.parent
    if (starts := FolderPaths(results.folder.absolute()).starts(configuration.id)).exists():
        settings["start"] = str(starts)
    place = str(results.folder)
    solver = configure(configuration.solver, settings, problem, place=place, folder=folder)
    if isinstance(solver.settings, BudgetSettings) and run.row["status"][0].as_py() == "done":
        spent = (run.row[name][0].as_py() for name in ("evaluations", "seconds"))
        solver = replace(solver, settings=solver.settings.for_replay(*spent))
    if solver.sources:
        # A debugger cannot follow a run into another process.
        solver = replace(solver, settings=solver.settings.model_copy(update={"in_process": True}))
    return problem, solver


def is_same_solver(results: ResultsReader, configuration: Configuration, solver: Solver) -> bool:
    """Return whether the solver still gives the configuration the id that it was stored with."""
    return configuration_id(results.record.problem(configuration.problem).id, solver) == (
        configuration.id
    )


def find_differences(
    results: ResultsReader, run: StoredRun, problem: Problem, outcome: Outcome
) -> list[str]:
    """Return the names of the parts of `outcome` that differ from the stored run's in any bit."""
    configuration = run.configuration
    scored = run.row["scored"][0].as_py()
    scorer = results.reference(configuration.problem).scorer(problem) if scored else None
    again = FinishedRun(configuration.id, run.seed, configuration.single_objective, 0.0, outcome)
    row = decode_table(encode_batch(problem, [again], scorer))
    # The run may have been stored without the unreliabilities of its history.
    forms = (row, derive_unreliabilities(row))
    # The values are compared as text, where NaN equals NaN.
    unequal = (
        name
        for name in _COMPARED
        if all(repr(each[name].to_pylist()) != repr(run.row[name].to_pylist()) for each in forms)
    )
    return list(dict.fromkeys(_COMPARED[name] for name in unequal))
