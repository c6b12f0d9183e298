"""The figures that show results along swept settings and limits."""

import logging

from matplotlib.axes import Axes

from morap_dist.analysis.samples import Case
from morap_dist.analysis.sweeps import Sweep, find_sweeps
from morap_dist.plots.arguments import ProblemName, Study, choose, find_family, open_study
from morap_dist.report.figures.heat_maps import draw_cells, list_measures, swept_pairs
from morap_dist.report.figures.limit_sweeps import LimitSweep
from morap_dist.report.figures.response_curves import draw_response_curve, response_metrics
from morap_dist.report.figures.user_axes import choose_axes, finish_axes
from morap_dist.util.errors import InputError
from morap_dist.util.formatting import join_names

log = logging.getLogger(__name__)


def heat_map(
    results: Study,
    problem: ProblemName = None,
    ax: Axes | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    label: str | None = None,
    metric: str | None = None,
) -> Axes:
    """Draw one solver's results over two swept settings or limits. Lighter is better.

    A cell pools the values of everything else that is swept.

    Parameters
    ----------
    results : Results, str or Path
        A study's results, or its folder.
    problem : str or Problem, optional
        A problem, named with or without its swept limits. It may be left out if there is only one.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    x, y : str, optional
        What the columns and the rows stand for, such as "population" or "weight limit". The
        default is the pair with the most values.
    label : str, optional
        The solver's label in the study. The default is the first that sweeps both.
    metric : {"hypervolume_ratio", "found_optimum", "gap"}, optional
        The median ratio, the share of runs that find the optimum, or the median excess over it.
        The default is the first that applies.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If the study has no such problem, solver, setting or metric, or sweeps no pair.

    Examples
    --------
    >>> import morap_dist as md
    >>> md.plots.heat_map("results/sweep", x="islands", y="population")  # doctest: +SKIP
    """
    cases = find_family(open_study(results), problem)
    sweeps = _sweeps_of(cases, label)
    x, y = _name_setting("x", x, sweeps), _name_setting("y", y, sweeps)
    found = (
        (sweep, down, across)
        for sweep in sweeps
        for pair in swept_pairs(sweep)
        for down, across in (pair, pair[::-1])
        if x in (None, across) and y in (None, down)
    )
    if not (first := next(found, None)):
        wanted = (
            f"both {x} and {y}" if x and y else f"{x or y} and more" if x or y else "two things"
        )
        raise InputError(
            f"No solver sweeps {wanted} on {cases[0].record.family}. {_list_swept(sweeps)}"
        )
    sweep, down, across = first
    measures = list_measures(sweep.members)
    measure, axes = measures[choose("metric", metric, measures)], choose_axes(ax)
    draw_cells(axes, sweep, down, across, measure)
    _note_pooled(sweep, down, across)
    return finish_axes(axes, legend=False)


def response(
    results: Study,
    problem: ProblemName = None,
    ax: Axes | None = None,
    *,
    x: str | None = None,
    label: str | None = None,
    metric: str | None = None,
) -> Axes:
    """Draw the median and quartiles of one solver's results at each value of a swept setting.

    The values of everything else that is swept are pooled.

    Parameters
    ----------
    results : Results, str or Path
        A study's results, or its folder.
    problem : str or Problem, optional
        A problem, named with or without its swept limits. It may be left out if there is only one.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    x : str, optional
        The setting. The default is the first that is swept.
    label : str, optional
        The solver's label in the study. The default is the first that sweeps the setting.
    metric : {"hypervolume_ratio", "gap"}, optional
        The second is the excess over the optimum. The default is the first that applies.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If the study has no such problem, solver, setting or metric, or sweeps nothing.

    Examples
    --------
    >>> import morap_dist as md
    >>> from matplotlib.figure import Figure
    >>> results = md.load_results("tests/results/format-1-tracked")
    >>> md.plots.response(results, ax=Figure().subplots(), x="population").get_title()
    'nsga2 on paper-5'
    """
    cases = find_family(open_study(results), problem)
    sweeps = _sweeps_of(cases, label)
    swept = [name for sweep in sweeps for name in sweep.levels]
    x = _name_setting("x", x, sweeps) or min(swept, key=lambda name: name.endswith(" limit"))
    sweep = next(each for each in sweeps if x in each.levels)
    metric, axes = choose("metric", metric, response_metrics(sweep)), choose_axes(ax)
    draw_response_curve(axes, sweep, x, metric)
    _note_pooled(sweep, x)
    name = cases[0].record.family if cases[1:] else cases[0].name
    return finish_axes(axes, f"{sweep.label} on {name}", legend=False)


def limit_sweep(
    results: Study,
    problem: ProblemName = None,
    ax: Axes | None = None,
    *,
    metric: str = "optimum",
) -> Axes:
    """Draw the optimum, or the results of up to six configurations, along a swept limit.

    Of several swept limits, the one with the most values is the horizontal axis.

    Parameters
    ----------
    results : Results, str or Path
        A study's results, or its folder.
    problem : str or Problem, optional
        A problem, named with or without its swept limits. It may be left out if there is only one.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    metric : {"optimum", "found_optimum", "gap", "hypervolume_ratio"}, default "optimum"
        The single-objective optimum, the share of runs that find it, the median excess over it,
        or the share of the hypervolume that the median run misses.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If the study has no such problem or metric, or sweeps no limit of the problem.

    Examples
    --------
    >>> import morap_dist as md
    >>> md.plots.limit_sweep("results/sweep", "fyffe", metric="gap")  # doctest: +SKIP
    """
    cases = find_family(open_study(results), problem, whole=True)
    if len(cases) == 1:
        raise InputError(
            f"The study sweeps no limit of {cases[0].name}. It would take a list, as in "
            "limits = { weight = [160, 170] }."
        )
    sweep = LimitSweep(cases)
    if not (panels := sweep.panels()):
        raise InputError(f"No feasible design of {sweep.name} is known, under any of its limits.")
    draw, axes = panels[choose("metric", metric, panels)], choose_axes(ax)
    draw(axes)
    if notes := sweep.notes():
        log.warning(f"note:{notes}")
    return finish_axes(axes, sweep.name)


def _sweeps_of(cases: list[Case], label: str | None) -> list[Sweep]:
    """Return the sweeps with this label, or all. There is at least one."""
    sweeps = {each.label: each for each in find_sweeps(cases) if each.levels}
    if not sweeps:
        raise InputError(
            f"No setting or limit takes several values in the finished runs on {cases[0].name}."
        )
    return list(sweeps.values()) if label is None else [sweeps[choose("label", label, sweeps)]]


def _name_setting(key: str, given: str | None, sweeps: list[Sweep]) -> str | None:
    """Return a swept setting or limit by its full name. A limit may be named by its resource."""
    known = {name: None for sweep in sweeps for name in sweep.levels}
    if given is None:
        return None
    for name in (str(given), f"{given} limit"):
        if name in known:
            return name
    raise InputError(f"{key} = {given!r}: no such setting or limit is swept. {_list_swept(sweeps)}")


def _list_swept(sweeps: list[Sweep]) -> str:
    lines = [f"{each.label} sweeps {join_names(list(each.levels), 8)}" for each in sweeps[:8]]
    return f"Here, {'; '.join(lines)}."


def _note_pooled(sweep: Sweep, *shown: str) -> None:
    if others := [name for name in sweep.levels if name not in shown]:
        log.warning(f"note: the figure pools all values of {join_names(others, 8)}.")
