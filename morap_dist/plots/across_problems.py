"""The figures that compare solvers over all the problems of a study."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from morap_dist.analysis.comparison import Comparison
from morap_dist.analysis.groups import list_entrants, select_entrants
from morap_dist.analysis.metrics import SECONDS, Metric
from morap_dist.analysis.samples import ProblemRuns
from morap_dist.analysis.suite import list_leading
from morap_dist.plots.arguments import ResultsOrFolder, choose, documented, open_study, warn
from morap_dist.report.figures import ranking as figures
from morap_dist.report.figures.lineup import MOST_CURVES, MOST_LINES
from morap_dist.report.figures.result_plot import (
    choose_axes,
    finish_axes,
    finish_panels,
    spread_over_panels,
)
from morap_dist.report.figures.suite import SuitePlot
from morap_dist.util.errors import InputError


@documented
def critical_difference(
    results: ResultsOrFolder, ax: Axes | None = None, *, metric: str | None = None
) -> Axes:
    """Draw the mean ranks of up to 20 solvers, with bars that join those not told apart.

    %(on_all_problems)s
    %(metric)s
    %(outcome)s
    >>> ax = md.plots.critical_difference("results/scaling")
    """
    rankings = {name: each.ranking for name, each in _compare(results).items()}
    if not (tested := {name: (e, e.friedman) for name, e in rankings.items() if e.friedman}):
        raise InputError(
            "Ranks need two seeded solvers that differ and have run on two problems, which differ "
            "in more than their limits."
        )
    ranking, test = choose("metric", metric, tested)
    diagram = figures.RankDiagram(ranking, test)
    axes = choose_axes(ax, (diagram.width, 1.2 * (diagram.depth + figures.HEADROOM)))
    diagram.draw_inside(axes)
    warn(figures.note_first(figures.MOST_RANKS, len(ranking.mean_ranks), "solvers"))
    return finish_axes(axes, legend=False)


@documented
def targets(
    results: ResultsOrFolder, ax: Axes | None = None, *, metric: str | None = None, **where: Any
) -> Axes:
    """Draw the share of all problems' targets that each solver reaches against the evaluations.

    A dot marks a solver's longest run.

    %(on_all_problems)s
    %(metric)s
    %(where)s
    %(outcome)s
    >>> ax = md.plots.targets("results/scaling", structure="series")
    """
    plot = SuitePlot(choose("metric", metric, _compare(results)))
    problems = _select(plot.problems, where)
    for axes, styles in (panels := spread_over_panels(ax, plot.styles, MOST_LINES)).items():
        plot.draw_targets(problems, axes, styles)
    warn(plot.note)
    return finish_panels(panels)


@documented
def sizes(
    results: ResultsOrFolder, ax: Axes | None = None, *, metric: str | None = None, **where: Any
) -> Axes:
    """Draw each solver's median and quartiles over the problems of each size. Lower is better.

    %(on_all_problems)s
    metric : {"hypervolume_ratio", "single_objective", "seconds"}, optional
        What the solvers are compared by. The default is the first that applies.
    %(where)s
    %(outcome)s
    >>> ax = md.plots.sizes("results/scaling", metric="seconds")
    """
    plot = SuitePlot(choose("metric", metric, _compare(results, SECONDS)))
    problems = _select(plot.problems, where)
    panels = spread_over_panels(ax, plot.styles, MOST_CURVES)
    drawn = np.concatenate([plot.draw_sizes(problems, *each) for each in panels.items()])
    for axes in panels:
        plot.scale_sizes(axes, drawn)
    warn(plot.note)
    return finish_panels(panels)


@documented
def pairs(results: ResultsOrFolder, ax: Axes | None = None, *, metric: str | None = None) -> Axes:
    """Draw the wins, ties and losses of up to 21 pairs of solvers, each with its test's verdict.

    %(on_all_problems)s
    %(metric)s
    %(outcome)s
    >>> ax = md.plots.pairs("results/scaling")
    """
    ranking = choose("metric", metric, _compare(results)).ranking
    if not (count := len(ranking.tests)):
        raise InputError(f"No two solvers have a {ranking.metric.label} on the same problem.")
    axes = choose_axes(ax, (8.0, 1.5 + 0.42 * min(count, figures.MOST_PAIRS)))
    figures.draw_pair_bars(axes, ranking)
    warn(figures.note_first(figures.MOST_PAIRS, count, "pairs"))
    # The bars fill the axes, so the legend gets a row of its own above them.
    axes.set_ylim(top=axes.get_ylim()[1] - 0.7)
    axes.legend(loc="upper center", ncols=3, frameon=False, fontsize="small", borderaxespad=0)
    return finish_axes(axes, legend=False)


def _compare(results: ResultsOrFolder, *more: Metric) -> dict[str, Comparison]:
    return {each.metric.name: each for each in list_leading(open_study(results), *more)}


def _select(problems: list[ProblemRuns], where: dict[str, Any]) -> list[ProblemRuns]:
    """Return the problems whose features have the values in `where`."""
    entrants = list_entrants(each for on in problems for each in on.samples)
    return list(dict.fromkeys(each.sample.on for each in select_entrants(entrants, where, "where")))
