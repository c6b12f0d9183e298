"""The figures that compare configurations on one problem, under one limit or several."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from morap_dist.analysis.metrics import METRICS, SINGLE_OBJECTIVE
from morap_dist.analysis.samples import rank_samples
from morap_dist.analysis.sweeps import LimitSweep
from morap_dist.plots.arguments import (
    ProblemName,
    ResultsOrFolder,
    choose,
    documented,
    find_limit_sweep,
    find_runs,
    warn,
)
from morap_dist.problem.tables import LOSS
from morap_dist.report.figures import box_plots, one_problem
from morap_dist.report.figures.front_plot import FrontPlot, Panel, split_series
from morap_dist.report.figures.limits import LimitPlot
from morap_dist.report.figures.lineup import MOST_CURVES, MOST_FRONTS, MOST_LINES, keep_fronts
from morap_dist.report.figures.result_plot import (
    choose_axes,
    choose_panels,
    finish_axes,
    finish_panels,
    remember_front,
    spread_over_panels,
)
from morap_dist.util.errors import InputError


@documented
def fronts(
    results: ResultsOrFolder,
    problem: ProblemName = None,
    ax: Axes | None = None,
    *,
    configurations: str | Sequence[str] | None = None,
    x: str | None = None,
    y: str | None = None,
) -> Axes:
    """Draw the reference front, and the front of each configuration's median run.

    That is the median by hypervolume ratio, or by the study's `median_front`. A single-objective
    solver is drawn as a cross, at its best design over all seeds.

    %(on_one_problem)s
    %(configurations)s
    x, y : str, optional
        The two objectives to show. `x` is a resource, by default the first. `y` is by
        default the reliability or availability, and "unreliability" draws it on a log scale.
    %(outcome)s
    >>> ax = md.plots.fronts("results/paper", "paper-5", configurations="nsga2")
    """
    on, lineup, note = find_runs(results, problem, configurations)
    names = on.problem.definition.objective_names
    columns = {name: at for at, name in enumerate(names)}
    across = choose("x", x, {k: at for k, at in columns.items() if at and k != y} or {names[1]: 1})
    failing = dict.fromkeys((f"un{on.problem.measure}", "unreliability"), LOSS)
    up = choose("y", y, {name: at for name, at in columns.items() if at != across} | failing)
    series = one_problem.list_series(on, lineup)
    rows = split_series(series, len(series) if ax else MOST_FRONTS if len(names) == 2 else 1)
    grid, nines = choose_panels(ax, len(rows)), y in failing or None
    panels = [Panel(axes, across, up, shown, nines) for axes, shown in zip(grid, rows, strict=True)]
    plot = FrontPlot(on.problem, series, panels=panels)
    for each in panels:
        remember_front(each.axes.lines[-1], (names[up], names[across]), plot.scale_of(each))
    warn(note)
    return finish_panels(grid, on.name)


@documented
def attainment(
    results: ResultsOrFolder,
    problem: ProblemName = None,
    ax: Axes | None = None,
    *,
    configurations: str | Sequence[str] | None = None,
    x: str | None = None,
    shortfall: bool = False,
) -> Axes:
    """Draw the reliability that half of the runs reach with each amount of a resource.

    The band spans from the best run to what three quarters reach.

    %(on_one_problem)s
    %(configurations)s
    x : str, optional
        With several, the resource to show. The others are left free.
    shortfall : bool, default False
        Draw how far the runs fall short of the reference front: as a factor on the unreliability,
        if that front reaches a reliability of 0.9.
    %(outcome)s
    >>> ax = md.plots.attainment("results/paper", "paper-5", shortfall=True)
    """
    on, lineup, note = find_runs(results, problem, configurations)
    column = choose("x", x, {name: at for at, name in enumerate(on.problem.objectives) if at})
    if not (lineup := keep_fronts(lineup)):
        raise InputError(f"{on.name} has no finished run of a seeded solver that seeks a front.")
    surfaces, panels = (
        one_problem.Surfaces(on, lineup, column),
        spread_over_panels(ax, lineup, MOST_CURVES),
    )
    (surfaces.draw_shortfall if shortfall else surfaces.draw)(panels)
    warn(note)
    return finish_panels(panels, on.name)


@documented
def convergence(
    results: ResultsOrFolder,
    problem: ProblemName = None,
    ax: Axes | None = None,
    *,
    configurations: str | Sequence[str] | None = None,
    metric: str | None = None,
    x: str | None = None,
) -> Axes:
    """Draw the median and quartiles of a metric against the evaluations or the time spent.

    %(on_one_problem)s
    %(configurations)s
    metric : {"hypervolume_ratio", "best_reliability"}, optional
        The first is drawn as the share that is missing, and is the default where it applies.
    x : {"evaluations", "seconds"}, optional
        By default the first.
    %(outcome)s
    >>> ax = md.plots.convergence("results/paper", "paper-5")
    """
    on, lineup, note = find_runs(results, problem, configurations)
    known = one_problem.list_progressing(on, lineup)
    panels = spread_over_panels(ax, choose("metric", metric, known), MOST_CURVES)
    along = choose("x", x, {name: name for name in ("evaluations", "seconds")})
    one_problem.draw_progress(metric or next(iter(known)), panels, along)
    one_problem.label_spending(list(panels), along)
    warn(note)
    return finish_panels(panels, on.name)


@documented
def distributions(
    results: ResultsOrFolder,
    problem: ProblemName = None,
    ax: Axes | None = None,
    *,
    configurations: str | Sequence[str] | None = None,
    metric: str | None = None,
) -> Axes:
    """Draw a box plot of the final results for each configuration, the best first.

    The dashed line is the value of the reference front, or of the optimum. A run that failed or
    found no design counts as the worst.

    %(on_one_problem)s
    %(configurations)s
    metric : str, optional
        An indicator, by default "hypervolume_ratio" where it applies. Or "single_objective", which
        may also be named by its goal, as "best_reliability" or "best_cost".
    %(outcome)s
    >>> ax = md.plots.distributions("results/paper", "paper-5", metric="igd_plus")
    """
    on, lineup, note = find_runs(results, problem, configurations, box_plots.MOST_ROWS)
    goal = {f"best_{'reliability' if on.maximises() else on.minimised}": SINGLE_OBJECTIVE}
    known = {k: e for k, e in (METRICS | goal).items() if any(each.has(e) for each in lineup)}
    chosen = choose("metric", metric, known)
    samples = rank_samples([each for each in lineup if each.has(chosen)], chosen)
    names = box_plots.label_rows(samples)
    lines = max(len(name.splitlines()) for name in names)
    axes = choose_axes(ax, (6.4, 1.2 + (0.14 + 0.16 * lines) * len(names)))
    box_plots.draw_distribution(axes, on, samples, chosen)
    axes.set_yticks(range(len(names)), names)
    warn(note)
    return finish_axes(axes, on.name, legend=False)


@documented
def limit_sweep(
    results: ResultsOrFolder,
    problem: ProblemName = None,
    ax: Axes | None = None,
    *,
    metric: str = "optimum",
) -> Axes:
    """Draw the optimum, or the solvers' results, along a swept limit.

    Of several swept limits, the one with the most values is the horizontal axis.

    %(on_one_problem)s
    metric : str, default "optimum"
        The single-objective "optimum", the share of runs that find it as "found_optimum", the
        median excess as "gap", "seconds", or an indicator. Of a ratio, what is missing is drawn.
    %(outcome)s
    >>> ax = md.plots.limit_sweep("results/fyffe", metric="gap")
    """
    sweep = LimitSweep(problems := find_limit_sweep(results, problem, whole=True))
    if len(problems) == 1:
        raise InputError(
            f"The study sweeps no limit of {problems[0].name}. It would take a list, as in "
            "limits = { weight = [160, 170] }."
        )
    if not (painters := (plot := LimitPlot(sweep)).list_painters()):
        raise InputError(f"No feasible design of {sweep.name} is known, under any of its limits.")
    paint, styles = choose("metric", metric, painters)
    paint(panels := spread_over_panels(ax, styles, MOST_LINES))
    warn(plot.note())
    return finish_panels(panels, sweep.name)
