"""Read the search of a tuning from its tuning.csv, and say how much each setting mattered."""

import csv
import io
import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from morap_dist.analysis.ordering import group_ranks
from morap_dist.results.paths import CANDIDATES_FILE, read_file
from morap_dist.util.arrays import Floats

WINNER, FINISHED, DROPPED, FAILED = "winner", "finished", "dropped", "failed"
# The columns of tuning.csv. Those of the searched settings follow.
COLUMNS = ("candidate", "batch", "state", "score", "problem", "configuration", "runs", "median")
LEAST_FOR_IMPORTANCE = 12
# The best candidates are this share of all, and at least so many.
_BEST_SHARE, _LEAST_BEST = 0.2, 5
# A setting with no more values than this is taken for a list of choices.
_FEW_VALUES = 4


@dataclass(frozen=True, eq=False)
class Search:
    """The candidates of a tuning in the order of their numbers. The first is the defaults."""

    states: np.ndarray
    # Smaller is better.
    scores: Floats
    # Each searched setting's values: numbers if all are, and otherwise texts.
    settings: dict[str, np.ndarray]

    @property
    def winner(self) -> int:
        return int(np.argmax(self.states == WINNER))

    @property
    def best_so_far(self) -> Floats:
        """The best score up to each candidate, of those that ran on all seeds, or NaN."""
        is_finished = np.isin(self.states, (WINNER, FINISHED))
        return np.fmin.accumulate(np.where(is_finished, self.scores, np.nan))

    @cached_property
    def importances(self) -> dict[str, float]:
        """Each setting's share of the importance by Optuna's PED-ANOVA, the largest first.

        It is empty if the candidates are too few or all tie. The defaults are left out, as no
        sampler chose them.
        """
        scores = self.scores[1:]
        varied = {name: own[1:] for name, own in self.settings.items() if len(set(own[1:])) > 1}
        if len(scores) < LEAST_FOR_IMPORTANCE or not np.ptp(scores) or len(varied) < 2:
            return {}
        return _estimate_importances(varied, scores)


def read_search(folder: Path) -> Search | None:
    """Return the search whose winner a folder tests, or None if it has no readable tuning.csv."""
    with suppress(FileNotFoundError, ValueError, KeyError, TypeError, csv.Error):
        reader = csv.DictReader(io.StringIO(read_file(folder / CANDIDATES_FILE).decode()))
        # A candidate has a row for each problem.
        first = {int(row["candidate"]): row for row in reversed(list(reader))}
        rows = [first[number] for number in range(len(first))]
        names = (reader.fieldnames or [])[len(COLUMNS) :]
        settings = {_restore_name(name): _read_column([e[name] for e in rows]) for name in names}
        states = np.array([each["state"] for each in rows])
        if WINNER in states.tolist():
            return Search(states, np.array([float(each["score"]) for each in rows]), settings)
    return None


def _restore_name(column: str) -> str:
    return name if (name := column.removeprefix("setting_")) in COLUMNS else column


def _read_column(cells: list[str]) -> np.ndarray:
    try:
        return np.array([float(each or "nan") for each in cells])
    except ValueError:
        return np.array(cells, dtype=str)


def _estimate_importances(settings: dict[str, np.ndarray], scores: Floats) -> dict[str, float]:
    import optuna
    from optuna.distributions import CategoricalDistribution, FloatDistribution

    params: dict[str, np.ndarray] = {}
    distributions = {}
    for name, values in settings.items():
        distinct, levels = np.unique(values, return_inverse=True)
        if values.dtype.kind != "f" or len(distinct) <= _FEW_VALUES:
            params[name], distributions[name] = (
                levels,
                CategoricalDistribution(range(len(distinct))),
            )
        else:
            # Ranks are the same whether the range was linear or logarithmic.
            params[name] = group_ranks([levels.astype(float)])[0]
            distributions[name] = FloatDistribution(0.5, len(values) + 0.5)
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study()
    optuna.logging.set_verbosity(verbosity)
    for at, score in enumerate(scores.tolist()):
        own = {name: values[at].item() for name, values in params.items()}
        study.add_trial(optuna.create_trial(params=own, distributions=distributions, value=score))
    best = max(_BEST_SHARE, _LEAST_BEST / len(scores))
    with warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning):
        evaluator = optuna.importance.PedAnovaImportanceEvaluator(target_quantile=best)
        found = optuna.importance.get_param_importances(study, evaluator=evaluator)
    return {name: float(share) for name, share in found.items()}
