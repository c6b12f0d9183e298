"""Check a [tune] table against its solver and its problems."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import count, islice, product
from typing import Any

from morap_dist.analysis.samples import FRONT_METRICS, HYPERVOLUME, Case, Metric
from morap_dist.results.manifest import Seeds
from morap_dist.solvers.registry import Solver, configure, solver_entry
from morap_dist.study.grids import MAX_CONFIGURATIONS, MAX_RUNS
from morap_dist.study.plan import Planner, configuration_id
from morap_dist.study.schema import SolverBlock, Study
from morap_dist.tuning.schema import Range, Value, read_table, split_settings
from morap_dist.util.errors import InputError, short_repr, suggest_name

SINGLE_OBJECTIVE = "single_objective"
_FRONT_METRICS = {each.name: each for each in FRONT_METRICS}
# So many combinations with the other settings' ends are tried before a value is refused.
_MOST_CORNERS = 64


class TuningTask:
    """What is to be tuned: a solver, its fixed and searched settings, the problems and the metric.

    Parameters
    ----------
    study
        A study file with a [tune] table.

    Raises
    ------
    InputError
        For all that can be found wrong before a run.
    """

    def __init__(self, study: Study) -> None:
        self.table = table = read_table(study)
        self._path, self._place = study.path, f"{study.path}: [tune.settings]"
        self.fixed, self.searched = split_settings(table, self._place)
        # The [[solver]] tables of the same file are another study, with a folder of its own.
        self.study = replace(study, name=f"{study.name}-tune" if study.blocks else study.name)
        self.seeds = range(study.seeds) if isinstance(study.seeds, int) else study.seeds
        self.planner = Planner(self.study)
        self.problems = self.planner.problems(study.problems)
        self._check_size()
        if solver_entry(table.use).exact:
            raise InputError(f"{study.path}: [tune]: use = 'exact' has nothing to tune.")
        solvers = {name: self._check_ends(name) for name in self.searched}
        self.defaults = self._check_defaults()
        self.default_solver = self._configure(self.defaults)[0]
        self.searched = {name: self._convert_range(name, ends) for name, ends in solvers.items()}
        self.metric = self._check_metric()

    @property
    def test_seeds(self) -> tuple[int, ...]:
        """The first seeds that the search does not use."""
        taken = self.seeds if isinstance(self.seeds, range) else set(self.seeds)
        return tuple(islice((seed for seed in count() if seed not in taken), self.table.test_seeds))

    @property
    def most_runs(self) -> tuple[int, int]:
        """The number of runs in the search if no candidate is dropped, and in the test."""
        problems, table = len(self.problems), self.table
        return (table.candidates + 1) * problems * len(self.seeds), 2 * problems * table.test_seeds

    def metric_on(self, case: Case) -> Metric:
        """Return the metric that judges candidates on this problem."""
        return _FRONT_METRICS.get(self.metric, case.single_metric)

    def block(self, label: str, values: Mapping[str, Value], seeds: Seeds) -> SolverBlock:
        """Return a solver block with the fixed settings and these values of the others."""
        settings = {**self.fixed, **values}
        return SolverBlock(self.table.use, label, settings, self._place, seeds=seeds)

    def configuration_ids(self, values: Mapping[str, Value]) -> tuple[str, ...]:
        """Return the id on each problem, or raise InputError if the solver refuses the values."""
        pairs = zip(self.problems, self._configure(values), strict=True)
        return tuple(configuration_id(each.record.id, solver) for each, solver in pairs)

    def _configure(self, values: Mapping[str, Value], place: str | None = None) -> list[Solver]:
        use, settings = self.table.use, self.fixed | dict(values)
        folder = self._path.absolute().parent
        return [
            configure(use, settings, each.problem, place=place or self._place, folder=folder)
            for each in self.problems
        ]

    def _check_size(self) -> None:
        configurations = (self.table.candidates + 1) * len(self.problems)
        sizes = (
            (configurations, MAX_CONFIGURATIONS, "configurations"),
            (max(self.most_runs), MAX_RUNS, "runs"),
        )
        for size, limit, things in sizes:
            if size > limit:
                raise InputError(
                    f"{self._path}: tuning may take {size:,} {things}, past the limit of "
                    f"{limit:,}. Use fewer candidates, problems or seeds."
                )

    def _check_ends(self, name: str) -> list[Solver]:
        """Return a solver for each choice of a setting, or for each end of its range.

        Raise InputError if one of them is refused with all the values tried for the others.
        """
        ends = {key: _ends(each) for key, each in self.searched.items()}
        return [self._first_valid({**ends, name: (value,)}) for value in ends[name]]

    def _first_valid(self, options: Mapping[str, tuple[Value, ...]]) -> Solver:
        """Return the solver for the first combination of values that it accepts."""
        refusals = []
        for corner in islice(product(*options.values()), _MOST_CORNERS):
            try:
                return self._configure(dict(zip(options, corner, strict=True)))[0]
            except InputError as refusal:
                refusals.append(refusal)
        raise refusals[0]

    def _check_defaults(self) -> dict[str, Value]:
        place, defaults = f"{self._path}: [tune.defaults]", self.table.defaults
        for name, value in defaults.items():
            if name not in self.searched:
                hint = suggest_name(name, self.searched)
                raise InputError(f"{place}: {short_repr(name)} is not searched. {hint}")
            if not isinstance(value, Value):
                raise InputError(f"{place}: {name} = {short_repr(value)}: give one value.")
        try:
            self._configure(defaults, f"{self._path}: the defaults cannot run")
        except InputError as error:
            raise InputError(
                f"{str(error).rstrip('.')}. The winner is compared with the defaults: give "
                "values for the searched settings below [tune.defaults]."
            ) from None
        return defaults

    def _convert_range(self, name: str, ends: list[Solver]) -> Range | tuple[Value, ...]:
        """Return a setting's choices, or its range with bounds of the right type.

        A range holds whole numbers if the solver reads both ends so, and its default is no float.
        """
        searched = self.searched[name]
        if not isinstance(searched, Range):
            return searched
        default = self.default_solver.parameters().get(name)
        low, high = (each.parameters()[name] for each in ends)
        kind = int if type(low) is type(high) is int and type(default) is not float else float
        return Range(kind(low), kind(high), searched.log)

    def _check_metric(self) -> str:
        metric, use = self.table.metric, self.table.use
        single = self.default_solver.single_objective
        if metric is None:
            return SINGLE_OBJECTIVE if single else HYPERVOLUME.name
        start = f"{self._path}: [tune]: metric = {short_repr(metric)}"
        if metric != SINGLE_OBJECTIVE and single:
            raise InputError(f"{start}: {use} finds one design. Use '{SINGLE_OBJECTIVE}'.")
        if metric not in (known := (*_FRONT_METRICS, SINGLE_OBJECTIVE)):
            hint = f"Use '{SINGLE_OBJECTIVE}'." if metric.startswith("best_") else None
            raise InputError(f"{start} is unknown. {hint or suggest_name(metric, known)}")
        return metric


def _ends(searched: Range | tuple[Value, ...]) -> tuple[Any, ...]:
    return (searched.low, searched.high) if isinstance(searched, Range) else searched
