"""The figures that compare configurations on one problem, under one limit or several."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from morap_dist.analysis.metrics import METRICS, SINGLE_OBJECTIVE
from morap_dist.analysis.samples import ProblemRuns
from morap_dist.analysis.sweeps import LIMIT, LimitSweep, Sweep, find_sweeps
from morap_dist.plots.arguments import (
    ProblemName,
    ResultsOrFolder,
    choose,
    documented,
    find_limit_sweep,
    find_runs,
    warn,
)
from morap_dist.report.figures import box_plots, one_problem, sweeps
from morap_dist.report.figures.front_plot import FrontPlot, Panel
from morap_dist.report.figures.result_plot import choose_axes, finish_axes, remember_front
from morap_dist.util.errors import InputError
from morap_dist.util.formatting import join_names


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
    """Draw the reference front, and for up to four configurations the front with the median Δ.

    A single-objective solver is drawn as a cross, at its best design over all seeds.

    %(on_one_problem)s
    %(configurations)s
    x, y : str, optional
        With more objectives, the two to show. `x` is a resource, by default the first. `y` is by
        default the reliability or availability.
    %(outcome)s
    >>> ax = md.plots.fronts("results/paper", "paper-5", configurations="nsga2")
    """
    on = find_runs(results, problem, configurations)
    names = on.problem.definition.objective_names
    columns = {name: at for at, name in enumerate(names)}
    across = choose("x", x, {k: at for k, at in columns.items() if at and k != y} or {names[1]: 1})
    up = choose("y", y, {name: at for name, at in columns.items() if at != across})
    series, axes = one_problem.list_series(on), choose_axes(ax)
    plot = FrontPlot(on.problem, series, panel=Panel(axes, across, up, list(range(len(series)))))
    remember_front(axes.lines[-1], (names[up], names[across]), plot.scale)
    warn(one_problem.note_selection(on))
    return finish_axes(axes, on.name)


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

    The band spans from the best run to what three quarters reach. Up to four configurations are
    drawn.

    %(on_one_problem)s
    %(configurations)s
    x : str, optional
        With several, the resource to show. The others are left free.
    shortfall : bool, default False
        Draw how far the runs fall short of the reference front.
    %(outcome)s
    >>> ax = md.plots.attainment("results/paper", "paper-5", shortfall=True)
    """
    on = find_runs(results, problem, configurations)
    column = choose("x", x, {name: at for at, name in enumerate(on.problem.objectives) if at})
    if not (samples := one_problem.select_front_samples(on)):
        raise InputError(f"{on.name} has no finished run of a seeded solver that seeks a front.")
    surfaces, axes = one_problem.Surfaces(on, samples, column), choose_axes(ax)
    (surfaces.draw_shortfall if shortfall else surfaces.draw)(axes)
    warn(one_problem.note_selection(on))
    return finish_axes(axes, on.name)


@documented
def convergence(
    results: ResultsOrFolder,
    problem: ProblemName = None,
    ax: Axes | None = None,
    *,
    configurations: str | Sequence[str] | None = None,
    metric: str | None = None,
) -> Axes:
    """Draw the median and quartiles of a metric against the evaluations spent.

    Up to four configurations that seek a front are drawn, and six in all.

    %(on_one_problem)s
    %(configurations)s
    metric : {"hypervolume_ratio", "best_reliability"}, optional
        The first is drawn as the share that is missing, and is the default where it applies.
    %(outcome)s
    >>> ax = md.plots.convergence("results/paper", "paper-5")
    """
    on = find_runs(results, problem, configurations)
    draw = choose("metric", metric, one_problem.list_progress_panels(on))
    draw(axes := choose_axes(ax))
    one_problem.label_evaluations([axes])
    warn(one_problem.note_selection(on))
    return finish_axes(axes, on.name)


@documented
def distributions(
    results: ResultsOrFolder,
    problem: ProblemName = None,
    ax: Axes | None = None,
    *,
    configurations: str | Sequence[str] | None = None,
    metric: str | None = None,
) -> Axes:
    """Draw a box plot of the final results for up to 30 configurations, the best first.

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
    on = find_runs(results, problem, configurations)
    goal = {f"best_{'reliability' if on.maximises() else on.minimised}": SINGLE_OBJECTIVE}
    chosen = choose("metric", metric, {k: e for k, e in (METRICS | goal).items() if on.compared(e)})
    samples, names = box_plots.choose_rows(ranked := on.ranked(chosen))
    lines = max(len(name.splitlines()) for name in names)
    axes = choose_axes(ax, (6.4, 1.2 + (0.14 + 0.16 * lines) * len(names)))
    box_plots.draw_distribution(axes, on, samples, chosen)
    axes.set_yticks(range(len(names)), names)
    warn(box_plots.note_rows(ranked))
    return finish_axes(axes, on.name, legend=False)


@documented
def heat_map(
    results: ResultsOrFolder,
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

    %(on_one_problem)s
    x, y : str, optional
        What the columns and the rows stand for, such as "population" or "weight limit". The
        default is the pair with the most values.
    %(label)s
    metric : {"hypervolume_ratio", "found_optimum", "gap"}, optional
        The median ratio, the share of runs that find the optimum, or the median excess over it.
        The default is the first that applies.
    %(outcome)s
    >>> ax = md.plots.heat_map("results/sweep", "fyffe", x="mutation_rate", y="population")
    """
    found = _find_sweeps(problems := find_limit_sweep(results, problem), label)
    x, y = _name_swept("x", x, found), _name_swept("y", y, found)
    for sweep in found:
        for down, across in (each for pair in sweep.pairs for each in (pair, pair[::-1])):
            if x in (None, across) and y in (None, down):
                measure = choose("metric", metric, sweeps.list_measures(sweep))
                sweeps.draw_cells(axes := choose_axes(ax), sweep, down, across, measure)
                warn(sweeps.note_pooled(sweep, down, across))
                return finish_axes(axes, legend=False)
    wanted = f"{x or y or 'one thing'} against {y if x and y else 'another'}"
    raise InputError(f"No solver sweeps {wanted} on {problems[0].record.family}. {_list(found)}")


@documented
def response(
    results: ResultsOrFolder,
    problem: ProblemName = None,
    ax: Axes | None = None,
    *,
    x: str | None = None,
    label: str | None = None,
    metric: str | None = None,
) -> Axes:
    """Draw the median and quartiles of one solver's results at each value of a swept setting.

    The values of everything else that is swept are pooled.

    %(on_one_problem)s
    x : str, optional
        The setting. The default is the first that is swept.
    %(label)s
    metric : {"hypervolume_ratio", "gap"}, optional
        The second is the excess over the optimum. The default is the first that applies.
    %(outcome)s
    >>> ax = md.plots.response("results/sweep", "fyffe", x="population")
    """
    found = _find_sweeps(problems := find_limit_sweep(results, problem), label)
    x = _name_swept("x", x, found)
    fitting = [(e, name) for e in found for name in e.names if x in (None, name) and e.cells(name)]
    if not fitting:
        raise InputError(f"No solver sweeps {x or 'a setting'} with all else equal. {_list(found)}")
    sweep, name = min(fitting, key=lambda each: each[1].endswith(LIMIT))
    measure = choose("metric", metric, sweeps.list_measures(sweep, of_rates=False))
    sweeps.draw_response_curve(axes := choose_axes(ax), sweep, name, measure)
    warn(sweeps.note_pooled(sweep, name))
    place = problems[0].record.family if problems[1:] else problems[0].name
    return finish_axes(axes, f"{sweep.name} on {place}", legend=False)


@documented
def limit_sweep(
    results: ResultsOrFolder,
    problem: ProblemName = None,
    ax: Axes | None = None,
    *,
    metric: str = "optimum",
) -> Axes:
    """Draw the optimum, or the results of up to six configurations, along a swept limit.

    Of several swept limits, the one with the most values is the horizontal axis.

    %(on_one_problem)s
    metric : {"optimum", "found_optimum", "gap", "hypervolume_ratio"}, default "optimum"
        The single-objective optimum, the share of runs that find it, the median excess over it,
        or the share of the hypervolume that the median run misses.
    %(outcome)s
    >>> ax = md.plots.limit_sweep("results/fyffe", metric="gap")
    """
    sweep = LimitSweep(problems := find_limit_sweep(results, problem, whole=True))
    if len(problems) == 1:
        raise InputError(
            f"The study sweeps no limit of {problems[0].name}. It would take a list, as in "
            "limits = { weight = [160, 170] }."
        )
    if not (panels := (plot := sweeps.LimitPlot(sweep)).list_panels()):
        raise InputError(f"No feasible design of {sweep.name} is known, under any of its limits.")
    draw = choose("metric", metric, panels)
    draw(axes := choose_axes(ax))
    warn(plot.note())
    return finish_axes(axes, sweep.name)


def _find_sweeps(problems: list[ProblemRuns], label: str | None) -> list[Sweep]:
    """Return the sweeps with this label, or all. There is at least one."""
    if not (every := find_sweeps(problems)):
        name = problems[0].name
        raise InputError(
            f"No setting or limit takes several values in the finished runs on {name}."
        )
    if label is None:
        return every
    entrants = [each for sweep in every for each in sweep.entrants]
    names = dict.fromkeys(each.values[key] for each in entrants for key in ("label", "solver"))
    return choose("label", label, {k: own for k in names if (own := find_sweeps(problems, k))})


def _name_swept(key: str, given: str | None, found: list[Sweep]) -> str | None:
    """Return a swept setting or limit by its full name. A limit may be named by its resource."""
    for name in (given, f"{given}{LIMIT}"):
        if name is None or any(name in sweep.names for sweep in found):
            return name
    raise InputError(f"{key} = {given!r}: no such setting or limit is swept. {_list(found)}")


def _list(found: list[Sweep]) -> str:
    return f"Here, {'; '.join(f'{e.name} sweeps {join_names(e.names, 8)}' for e in found[:8])}."
