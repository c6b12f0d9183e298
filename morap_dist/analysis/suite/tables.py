"""Give Python users a suite's tables as DataFrames."""

from collections.abc import Iterable
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from morap_dist.analysis.suite import records
from morap_dist.analysis.suite.model import load_suite
from morap_dist.analysis.suite.sizes import SECONDS

if TYPE_CHECKING:
    from morap_dist.results.reader import ResultsReader


class SuiteTables(NamedTuple):
    """The comparison of a study's solvers over all its problems, as the report gives it.

    `metric` is "hypervolume_ratio" or "single_objective". The value of the second is the excess
    over the optimum: 0.02 for a best design with 2% more unreliability, or 2% more of the resource
    to minimise. `problems` and `runs` count what a row rests on, and `unproven` the problems whose
    reference is only the best known. A run that failed counts as the worst, and is left out of
    evaluations and seconds. A table without rows has no columns.

    Attributes
    ----------
    solvers : DataFrame
        One row for each `metric` and `solver`, best first, on the problems that all of them share:
        `mean_rank`, the `median`, `q1` and `q3` over problems of the median on each,
        `targets_reached` as a share, the number of runs that `found_optimum`, and `copy_of` if it
        repeats another solver.
    pairs : DataFrame
        One row for each `metric` and pair `a` and `b`, on the problems that the two share. `wins`,
        `ties` and `losses` of `a` are by median, and `significant_wins` and `significant_losses`
        by the verdicts of `Results.comparisons`, or empty if a problem has too few runs or more
        than 20 configurations. `rank_sum_a`, `rank_sum_b`, `p` and `p_is_exact`
        are those of Wilcoxon's signed-rank test, and `p_holm` has Holm's correction. `verdict` is
        "a is better", "b is better", "no difference" or "too few problems". `unequal_budgets` is
        true if that holds on any problem.
    targets : DataFrame
        `targets_reached` by the end of the runs and `within_100` evaluations, `within_1000` and so
        on, on the problems whose `feature` has a `value`. Both read "all" for the whole suite.
    curves : DataFrame
        The steps of each solver's curve of `targets_reached` against `evaluations`.
    sizes : DataFrame
        `median`, `q1` and `q3` by `structure`, `subsystems` and `solver`, for both metrics and for
        "seconds". `subsystems` is text, as it may be a range.
    effort : DataFrame
        One row for each `solver`, the exact one included: how many runs `failed`, were `infeasible`
        or `found_optimum`, and the median over problems of its median `evaluations` and `seconds`.
    problems : DataFrame
        The same for each `problem` and `solver`, with the problem's features, `optimum_proven`,
        and the median `hypervolume_ratio` and `excess`.
    """

    solvers: pd.DataFrame
    pairs: pd.DataFrame
    targets: pd.DataFrame
    curves: pd.DataFrame
    sizes: pd.DataFrame
    effort: pd.DataFrame
    problems: pd.DataFrame


def tabulate_suite(results: "ResultsReader") -> SuiteTables:
    """Compare a study's solvers over all its problems.

    Parameters
    ----------
    results
        Any study, finished or not, whether or not its report treats it as a suite.

    Returns
    -------
    SuiteTables
        Seven DataFrames, with the rows of the report's tables of the same names.

    Raises
    ------
    InputError
        If the folder's copy of a problem is damaged.

    Examples
    --------
    This folder is in the source repository. Its study has one problem.

    >>> import morap_dist as md
    >>> tables = tabulate_suite(md.load_results("tests/results/format-1-tracked"))
    >>> tables.problems["problem"].unique().tolist()
    ['paper-5']
    >>> bool((tables.pairs["p_holm"] == 1).all())
    True
    """
    suite = load_suite(results)
    metrics = [*(each.criterion.name for each in suite.contests), SECONDS]
    return SuiteTables(
        solvers=_frame(records.solver_rows(suite, each) for each in suite.contests),
        pairs=_frame(records.pair_rows(suite, each) for each in suite.contests),
        targets=_frame(records.target_rows(suite, each) for each in suite.contests),
        curves=_frame(records.curve_rows(each) for each in suite.contests),
        sizes=_frame(records.size_rows(suite, metric) for metric in metrics),
        effort=_frame([records.effort_rows(suite)]),
        problems=_frame([records.problem_rows(suite)]),
    )


def _frame(parts: Iterable[Iterable[records.Row]]) -> pd.DataFrame:
    return pd.DataFrame(list(chain.from_iterable(parts)))
