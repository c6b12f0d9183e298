"""Find configurations that are one algorithm under several keys, so that tests count it once."""

from collections.abc import Hashable, Mapping

import numpy as np

from morap_dist.results.manifest import Configuration
from morap_dist.solvers.registry import BUILT_IN
from morap_dist.util.arrays import Floats
from morap_dist.util.run_columns import INDICATORS

_RESULT_COLUMNS = ("evaluations", "front_size", *INDICATORS)
_LEAST_DISTINCT_RESULTS = 3


def identify_copies(
    configuration: Configuration, runs: Mapping[str, np.ndarray], single_results: Floats
) -> Hashable:
    """Return a value that a configuration shares with just its copies on the same problem.

    Copies have the same result on every seed, and not by chance: either their settings differ only
    where that has no effect, or the results vary so much between seeds that nothing else would
    explain it. Two solvers that both always find the exact front are no copies.
    """
    results = _stack_results(runs, single_results)
    telling = len(set(map(bytes, results))) >= max(_LEAST_DISTINCT_RESULTS, len(results) / 2)
    return (
        configuration.single_objective,
        identify_results(runs, single_results),
        None if telling else _effective_settings(configuration),
    )


def identify_results(runs: Mapping[str, np.ndarray], single_results: Floats) -> Hashable:
    """Return a value that two samples share if they have the same result on every seed."""
    return runs["seed"].tobytes(), _stack_results(runs, single_results).tobytes()


def _stack_results(runs: Mapping[str, np.ndarray], single_results: Floats) -> Floats:
    columns = [single_results, *(runs[name] for name in _RESULT_COLUMNS)]
    return np.nan_to_num(np.column_stack(columns), nan=-1.0)


def _effective_settings(configuration: Configuration) -> Hashable:
    if (entry := BUILT_IN.get(configuration.solver)) is None:
        return configuration.id
    stored = entry.settings.model_construct(None, **configuration.settings)
    return configuration.solver, repr(stored.effective_parameters())
