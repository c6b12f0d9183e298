"""The figures that compare solvers over all the problems of a study."""

import logging
from typing import Any

from matplotlib.axes import Axes

from morap_dist.analysis.ranking import rank_solvers
from morap_dist.analysis.suite.criteria import CRITERIA
from morap_dist.analysis.suite.model import Suite, load_suite
from morap_dist.analysis.suite.sizes import SECONDS
from morap_dist.plots.arguments import Study, choose, open_study
from morap_dist.report.figures import critical_difference as diagrams
from morap_dist.report.figures import suite_pairs
from morap_dist.report.figures.style import COLOURS
from morap_dist.report.figures.suite_sizes import draw_sizes
from morap_dist.report.figures.suite_targets import draw_targets
from morap_dist.report.figures.user_axes import choose_axes, drawing_on, finish_axes
from morap_dist.util.errors import InputError

log = logging.getLogger(__name__)

# The name of a ranking's metric, by its title.
_RANKED_BY = {each.title: each.name for each in CRITERIA}


def critical_difference(
    results: Study, ax: Axes | None = None, *, metric: str | None = None
) -> Axes:
    """Draw the mean ranks of up to 20 solvers, with bars that join those not told apart.

    Parameters
    ----------
    results : Results, str or Path
        A study's results, or its folder.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    metric : {"hypervolume_ratio", "single_objective"}, optional
        What the solvers are compared by. The default is the first that applies.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If no two solvers share two problems, or the study has no such metric.

    Examples
    --------
    >>> import morap_dist as md
    >>> from matplotlib.figure import Figure
    >>> results = md.load_results("tests/results/format-1")
    >>> md.plots.critical_difference(results, ax=Figure().subplots()).texts[-2].get_text()
    'Mean rank (1 is best)'
    """
    cases = load_suite(open_study(results)).cases
    rankings = {_RANKED_BY[each.title]: each for each in rank_solvers(cases)}
    if not rankings:
        raise InputError("Ranks need two seeded solvers that differ and have run on two problems.")
    ranking = rankings[choose("metric", metric, rankings)]
    diagram = diagrams.RankDiagram(ranking)
    axes = choose_axes(ax, (diagram.width, 1.2 * (diagram.depth + diagrams.HEADROOM)))
    diagram.draw_inside(axes)
    _note_left_out(diagrams.MOST_DRAWN, len(ranking.mean_ranks), "solvers")
    return finish_axes(axes, legend=False)


def targets(
    results: Study, ax: Axes | None = None, *, metric: str | None = None, **where: Any
) -> Axes:
    """Draw the share of all problems' targets that each solver reaches against the evaluations.

    Up to six solvers are drawn. A dot marks a solver's longest run.

    Parameters
    ----------
    results : Results, str or Path
        A study's results, or its folder.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    metric : {"hypervolume_ratio", "single_objective"}, optional
        What the solvers are compared by. The default is the first that applies.
    **where
        Keep the problems with these features: `subsystems=50`, `structure="ladder"`, or any key of
        their generator. A list allows each of its values.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If the study has no such metric, feature or value.

    Examples
    --------
    >>> import morap_dist as md
    >>> from matplotlib.figure import Figure
    >>> results = md.load_results("tests/results/format-1")
    >>> md.plots.targets(results, ax=Figure().subplots(), subsystems=5).get_ylabel()
    'Targets reached'
    """
    suite = load_suite(open_study(results))
    metric = _choose_metric(suite, metric)
    with drawing_on(ax) as axes:
        draw_targets(axes, suite, metric, **where)
    _note_left_out(len(COLOURS), len(suite.contest(metric).solvers), "solvers")
    return finish_axes(axes)


def sizes(
    results: Study, ax: Axes | None = None, *, metric: str | None = None, **where: Any
) -> Axes:
    """Draw each solver's median and quartiles over the problems of each size. Lower is better.

    Up to six solvers are drawn.

    Parameters
    ----------
    results : Results, str or Path
        A study's results, or its folder.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    metric : {"hypervolume_ratio", "single_objective", "seconds"}, optional
        What the solvers are compared by. The default is the first that applies.
    **where
        Keep the problems with these features: `subsystems=50`, `structure="ladder"`, or any key of
        their generator. A list allows each of its values.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If the study has no such metric, feature or value.

    Examples
    --------
    >>> import morap_dist as md
    >>> from matplotlib.figure import Figure
    >>> results = md.load_results("tests/results/format-1")
    >>> md.plots.sizes(results, ax=Figure().subplots()).get_xlabel()
    'Subsystems'
    """
    suite = load_suite(open_study(results))
    metric = _choose_metric(suite, metric, *([SECONDS] if suite.samples else []))
    with drawing_on(ax) as axes:
        draw_sizes(axes, suite, metric, **where)
    solvers = suite.timed[0] if metric == SECONDS else suite.contest(metric).solvers
    _note_left_out(len(COLOURS), len(solvers), "solvers")
    return finish_axes(axes)


def pairs(results: Study, ax: Axes | None = None, *, metric: str | None = None) -> Axes:
    """Draw the wins, ties and losses of up to 21 pairs of solvers, each with its test's verdict.

    Parameters
    ----------
    results : Results, str or Path
        A study's results, or its folder.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    metric : {"hypervolume_ratio", "single_objective"}, optional
        What the solvers are compared by. The default is the first that applies.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If no two solvers share a problem, or the study has no such metric.

    Examples
    --------
    >>> import morap_dist as md
    >>> from matplotlib.figure import Figure
    >>> results = md.load_results("tests/results/format-1")
    >>> md.plots.pairs(results, ax=Figure().subplots()).get_xlabel()
    'Problems'
    """
    suite = load_suite(open_study(results))
    metric = _choose_metric(suite, metric)
    count = len(suite.pairs[suite.contest(metric)])
    with drawing_on(ax, (8.0, 1.5 + 0.42 * min(count, suite_pairs.MOST_DRAWN))) as axes:
        suite_pairs.draw_pairs(axes, suite, metric)
    _note_left_out(suite_pairs.MOST_DRAWN, count, "pairs")
    # The bars fill the axes, so the legend gets a row of its own above them.
    axes.set_ylim(top=axes.get_ylim()[1] - 0.7)
    axes.legend(loc="upper center", ncols=3, frameon=False, fontsize="small", borderaxespad=0)
    return finish_axes(axes, legend=False)


def _choose_metric(suite: Suite, metric: str | None, *others: str) -> str:
    if not (names := [*(each.criterion.name for each in suite.contests), *others]):
        raise InputError("No seeded solver of this study has a result to draw.")
    return choose("metric", metric, names)


def _note_left_out(most: int, count: int, things: str) -> None:
    if count > most:
        log.warning(f"note: {most} of {count:,} {things} are drawn. results.suite has all.")
