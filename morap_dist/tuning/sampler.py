"""Ask Optuna for settings to try. The answer depends on nothing but the arguments."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from morap_dist.study.ranges import Range
from morap_dist.tuning.task import Searched, Value

# Until so many candidates are scored, proposals are drawn at random.
_RANDOM_START = 8
_DIGITS = 3


class Proposer:
    """Proposes the candidates of one round, by Optuna's tree-structured Parzen estimator (TPE).

    Scores are ranks, which move as candidates are added, so each round starts a new Optuna study.

    Parameters
    ----------
    space
        The range or the choices of each searched setting.
    scored
        The values and the score of each earlier candidate. Smaller scores are better.
    seed
        The seed of the search.
    """

    def __init__(
        self,
        space: Mapping[str, Searched],
        scored: Sequence[tuple[Mapping[str, Value], float]],
        seed: int,
    ) -> None:
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        self._space = space
        self._distributions = {name: _make_distribution(each) for name, each in space.items()}
        self._seed = int(np.random.SeedSequence([seed, len(scored)]).generate_state(1)[0])
        sampler = optuna.samplers.TPESampler(n_startup_trials=_RANDOM_START, seed=self._seed)
        self._study = optuna.create_study(sampler=sampler)
        self._study.add_trials(
            self._make_trial(*each) for each in scored if self._is_in_space(each[0])
        )

    def proposals(self, guided: int, random: int) -> Iterator[dict[str, Value]]:
        """Yield guided proposals, then random ones in case those repeat or are refused."""
        for number in range(guided + random):
            if number == guided:
                self._study.sampler = optuna.samplers.RandomSampler(self._seed)
            # The trial stays running, which keeps the next proposals away from it.
            drawn = self._study.ask(self._distributions).params
            yield {name: _to_value(each, drawn[name]) for name, each in self._space.items()}

    def _is_in_space(self, values: Mapping[str, Value]) -> bool:
        """Return whether the values lie in the space. The defaults may not."""
        return all(_is_within(each, values.get(name)) for name, each in self._space.items())

    def _make_trial(self, values: Mapping[str, Value], score: float) -> Any:
        """Return a scored candidate as a finished Optuna trial."""
        params = {name: _to_param(each, values[name]) for name, each in self._space.items()}
        return optuna.create_trial(params=params, distributions=self._distributions, value=score)


def _make_distribution(searched: Searched) -> Any:
    if not isinstance(searched, Range):
        # Choices go by position, because Optuna takes true for 1.
        return CategoricalDistribution(range(len(searched)))
    kind = IntDistribution if isinstance(searched.low, int) else FloatDistribution
    return kind(searched.low, searched.high, log=searched.log)


def _is_within(searched: Searched, value: Any) -> bool:
    if isinstance(searched, Range):
        return isinstance(value, int | float) and searched.low <= value <= searched.high
    return repr(value) in map(repr, searched)


def _to_param(searched: Searched, value: Value) -> Value:
    """Convert a setting's value to Optuna's parameter, which for a choice is its position."""
    return value if isinstance(searched, Range) else list(map(repr, searched)).index(repr(value))


def _to_value(searched: Searched, param: Any) -> Value:
    """Convert Optuna's parameter to a setting's value.

    Floats are rounded, so that names are readable and no processor's last digit decides a key.
    """
    if not isinstance(searched, Range):
        return searched[param]
    low, high, log, _ = searched
    if isinstance(low, int):
        return int(param)
    scale = min(high - low, param) if log else high - low
    rounded = round(float(param), _DIGITS - 1 - math.floor(math.log10(scale)))
    return min(max(rounded, low), high)
