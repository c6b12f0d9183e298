"""Find each problem's best configuration: the one that heads the report's tables."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import pyarrow as pa

from morap_dist.analysis.medians import counted_values
from morap_dist.analysis.ordering import order_best_first
from morap_dist.results.manifest import Configuration
from morap_dist.solvers.registry import solver_entry

if TYPE_CHECKING:
    from morap_dist.results.reader import ResultsReader


def find_best_configurations(
    results: "ResultsReader", runs: pa.Table, rows_of: Mapping[str, slice], problems: Sequence[str]
) -> list[Configuration]:
    """Return the best configuration on each of those problems.

    It has the best median hypervolume ratio or, if no seeded solver seeks a front, the best median
    single-objective result. Failed runs count as the worst. The exact solver would head every
    problem, so it is chosen only where nothing else ran. `runs` is the table of that name, with
    `status` and `hypervolume_ratio`, and `rows_of` has each configuration's rows of it by id.
    """
    done = runs["status"].to_numpy() == "done"
    scores = -counted_values("hypervolume_ratio", runs["hypervolume_ratio"].to_numpy(), done)
    seeking_fronts = defaultdict(list)
    for each in results.record.configurations:
        seeks_front = not (each.single_objective or solver_entry(each.solver).exact)
        if seeks_front and len(scores[rows_of[each.id]]):
            seeking_fronts[each.problem].append(each)
    best = {}
    for name in problems:
        if group := seeking_fronts[name]:
            own = [scores[rows_of[each.id]] for each in group]
            best[name] = group[order_best_first(own)[0]]
    if others := set(problems) - set(best):
        # It reads the fronts, and imports pandas and SciPy.
        from morap_dist.analysis.loading import load_cases

        for case in load_cases(results, others):
            best[case.name] = (case.ranked(case.single_metric) or case.samples)[0].configuration
    return [best[name] for name in problems]
