"""The figures that compare configurations on one problem."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from morap_dist.analysis.loading import read_histories
from morap_dist.analysis.samples import FRONT_METRICS, HYPERVOLUME, Case
from morap_dist.plots.arguments import (
    ProblemName,
    Study,
    choose,
    find_case,
    note_left_out,
    open_study,
)
from morap_dist.report.figures.attainment import Surfaces, list_series, read_front_totals
from morap_dist.report.figures.box_plots import choose_rows, draw_distribution
from morap_dist.report.figures.convergence import (
    draw_best_reliability,
    draw_missing_hypervolume,
    label_evaluations,
    select_convergence_samples,
)
from morap_dist.report.figures.front_plot import FrontPlot, Panel
from morap_dist.report.figures.result_plot import remember_front
from morap_dist.report.figures.selection import select_front_samples, select_samples
from morap_dist.report.figures.user_axes import choose_axes, finish_axes
from morap_dist.util.errors import InputError


def fronts(
    results: Study,
    problem: ProblemName = None,
    ax: Axes | None = None,
    *,
    configurations: str | Sequence[str] | None = None,
    x: str | None = None,
    y: str | None = None,
) -> Axes:
    """Draw the reference front, and for up to four configurations the front with the median Δ.

    A single-objective solver is drawn as a cross, at its best design over all seeds.

    Parameters
    ----------
    results : Results, str or Path
        A study's results, or its folder.
    problem : str or Problem, optional
        As named in `results.runs`. It may be left out if the study has only one.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    configurations : str or list of str, optional
        The configurations to draw from, by name or by label. The default is all.
    x, y : str, optional
        With three objectives, the two to show. `x` is a resource, by default the first. `y` is by
        default the reliability or availability.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If the study has no such problem, configuration or objective, or no run to draw.

    Examples
    --------
    >>> import morap_dist as md
    >>> from matplotlib.figure import Figure
    >>> results = md.load_results("tests/results/format-1-tracked")
    >>> md.plots.fronts(results, ax=Figure().subplots()).get_ylabel()
    'Reliability'
    """
    study = open_study(results)
    case = _with_designs(find_case(study, problem, configurations))
    names = case.problem.definition.objective_names
    across = choose("x", x, [each for each in names[1:] if each != y] or names[1:])
    up = choose("y", y, [each for each in names if each != across])
    series, axes = list_series(study, case), choose_axes(ax)
    panel = Panel(axes, names.index(across), names.index(up), list(range(len(series))))
    plot = FrontPlot(case.problem, series, panel=panel)
    remember_front(axes.lines[-1], (up, across), plot.scale)
    note_left_out(select_samples(case), case.contenders(case.single_metric))
    return finish_axes(axes, case.name)


def attainment(
    results: Study,
    problem: ProblemName = None,
    ax: Axes | None = None,
    *,
    configurations: str | Sequence[str] | None = None,
    x: str | None = None,
    shortfall: bool = False,
) -> Axes:
    """Draw the reliability that half of the runs reach with each amount of a resource.

    The band spans from the best run to what three quarters reach. Up to four configurations are
    drawn.

    Parameters
    ----------
    results : Results, str or Path
        A study's results, or its folder.
    problem : str or Problem, optional
        As named in `results.runs`. It may be left out if the study has only one.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    configurations : str or list of str, optional
        The configurations to draw from, by name or by label. The default is all.
    x : str, optional
        With three objectives, the resource to show. The other is left free.
    shortfall : bool, default False
        Draw how far the runs fall short of the reference front.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If the study has no such problem, configuration or resource, or no run to draw.

    Examples
    --------
    >>> import morap_dist as md
    >>> from matplotlib.figure import Figure
    >>> results = md.load_results("tests/results/format-1-tracked")
    >>> md.plots.attainment(results, ax=Figure().subplots(), shortfall=True).get_ylabel()
    'Reliability lost'
    """
    study = open_study(results)
    case = _with_designs(find_case(study, problem, configurations))
    names = case.problem.objectives
    column = names.index(choose("x", x, names[1:]))
    if not (samples := select_front_samples(case)):
        raise _no_runs(case, "that seeks a front")
    surfaces, axes = (
        Surfaces(case, samples, read_front_totals(study, samples), column),
        choose_axes(ax),
    )
    (surfaces.draw_shortfall if shortfall else surfaces.draw)(axes)
    note_left_out(samples, case.contenders(HYPERVOLUME))
    return finish_axes(axes, case.name)


def convergence(
    results: Study,
    problem: ProblemName = None,
    ax: Axes | None = None,
    *,
    configurations: str | Sequence[str] | None = None,
    metric: str | None = None,
) -> Axes:
    """Draw the median and quartiles of a metric against the evaluations spent.

    Up to four configurations that seek a front are drawn, and six in all.

    Parameters
    ----------
    results : Results, str or Path
        A study's results, or its folder.
    problem : str or Problem, optional
        As named in `results.runs`. It may be left out if the study has only one.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    configurations : str or list of str, optional
        The configurations to draw from, by name or by label. The default is all.
    metric : {"hypervolume_ratio", "best_reliability"}, optional
        The first is drawn as the share that is missing, and is the default where it applies.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If the study has no such problem, configuration or metric, or no run to draw.

    Examples
    --------
    >>> import morap_dist as md
    >>> from matplotlib.figure import Figure
    >>> results = md.load_results("tests/results/format-1-tracked")
    >>> md.plots.convergence(results, ax=Figure().subplots()).get_ylabel()
    '1 − hypervolume ratio'
    """
    study = open_study(results)
    case = _with_designs(find_case(study, problem, configurations))
    if not (samples := select_convergence_samples(case)):
        raise _no_runs(case, "whose progress can be drawn")
    with_fronts = {each: colour for each, colour in samples.items() if each.has(HYPERVOLUME)}
    metric = choose(
        "metric", metric, [*([HYPERVOLUME.name] if with_fronts else []), "best_reliability"]
    )
    histories, axes = read_histories(study), choose_axes(ax)
    if metric == HYPERVOLUME.name:
        draw_missing_hypervolume(axes, histories, with_fronts)
        note_left_out(select_front_samples(case), case.contenders(HYPERVOLUME))
    else:
        draw_best_reliability(axes, histories, samples, case.problem.measure)
        note_left_out(select_samples(case), case.contenders(case.single_metric))
    label_evaluations([axes])
    return finish_axes(axes, case.name)


def distributions(
    results: Study,
    problem: ProblemName = None,
    ax: Axes | None = None,
    *,
    configurations: str | Sequence[str] | None = None,
    metric: str | None = None,
) -> Axes:
    """Draw a box plot of the final results for up to 30 configurations, the best first.

    The dashed line is the value of the reference front, or of the optimum. A run that failed or
    found no design counts as the worst.

    Parameters
    ----------
    results : Results, str or Path
        A study's results, or its folder.
    problem : str or Problem, optional
        As named in `results.runs`. It may be left out if the study has only one.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    configurations : str or list of str, optional
        The configurations to draw from, by name or by label. The default is all.
    metric : str, optional
        "hypervolume_ratio", which is the default where it applies, "igd_plus", "epsilon", "delta",
        "delta_normalized" or "exact_share". Or the single-objective result: "best_reliability", or
        a name such as "best_cost" where that resource is minimised.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If the study has no such problem, configuration or metric, or no run to draw.

    Examples
    --------
    >>> import morap_dist as md
    >>> from matplotlib.figure import Figure
    >>> results = md.load_results("tests/results/format-1-tracked")
    >>> md.plots.distributions(results, ax=Figure().subplots(), metric="igd_plus").get_xlabel()
    'IGD+'
    """
    case = _with_designs(find_case(open_study(results), problem, configurations))
    metrics = {
        each.name: each for each in (*FRONT_METRICS, case.single_metric) if case.contenders(each)
    }
    if not metrics:
        raise _no_runs(case, "to compare")
    chosen = metrics[choose("metric", metric, metrics)]
    samples, names = choose_rows(ranked := case.ranked(chosen))
    lines = max(len(name.splitlines()) for name in names)
    axes = choose_axes(ax, (6.4, 1.2 + (0.14 + 0.16 * lines) * len(names)))
    draw_distribution(axes, case, samples, chosen)
    axes.set_yticks(range(len(names)), names)
    note_left_out(samples, ranked)
    return finish_axes(axes, case.name, legend=False)


def _with_designs(case: Case) -> Case:
    if not case.has_front:
        raise InputError(
            f"No feasible design of {case.name} is known, so there is nothing to draw."
        )
    return case


def _no_runs(case: Case, which: str) -> InputError:
    return InputError(f"{case.name} has no finished run of a seeded solver {which}.")
