"""The figures of how a solver's settings matter: in a sweep, or in the search of a tuning."""

from matplotlib.axes import Axes

from morap_dist.analysis.factors import Factor
from morap_dist.analysis.samples import ProblemRuns
from morap_dist.analysis.search import LEAST_FOR_IMPORTANCE, Search, read_search
from morap_dist.analysis.sweeps import LIMIT, Sweep, find_sweeps
from morap_dist.plots.arguments import (
    ProblemName,
    ResultsOrFolder,
    choose,
    documented,
    find_limit_sweep,
    match_problems,
    open_study,
    warn,
)
from morap_dist.report.effects import find_effects
from morap_dist.report.figures import search as searches
from morap_dist.report.figures import sweeps
from morap_dist.report.figures.measures import list_measures
from morap_dist.report.figures.result_plot import choose_axes, finish_axes
from morap_dist.report.figures.style import label as fit_text
from morap_dist.util.errors import InputError
from morap_dist.util.formatting import join_names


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
    """Draw one solver's medians over two swept settings or limits. Lighter is better.

    Each value of anything else that is swept gets a map of its own, all in one Axes and on one
    scale. Past 18 maps, what matters least is pooled.

    %(on_one_problem)s
    x, y : str, optional
        What the columns and the rows stand for, such as "population" or "weight limit". The
        default is the pair with the most values.
    %(label)s
    %(measure)s
        Or "found_optimum", the share of runs that find the optimum.
    %(outcome)s
    >>> ax = md.plots.heat_map("results/sweep", "fyffe", x="mutation_rate", metric="delta")
    """
    found = _find_sweeps(problems := find_limit_sweep(results, problem), label)
    x, y = _name_swept("x", x, found), _name_swept("y", y, found)
    for sweep in found:
        for down, across in (each for pair in sweep.find_crossed() for each in (pair, pair[::-1])):
            if _fits(x, across) and _fits(y, down):
                measure = choose("metric", metric, list_measures(sweep.samples))
                width, height = (maps := sweeps.HeatMap(sweep, down, across)).size
                axes = choose_axes(ax, (max(1.25 * width + 1, 5.5), max(1.25 * height + 1.6, 3.6)))
                maps.draw(axes, measure)
                warn(sweeps.note_pooled(sweep, maps.panels))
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

    Each value of anything else that is swept gets a panel of its own, all in one Axes and on one
    scale. Past 9 panels, what matters least is pooled.

    %(on_one_problem)s
    x : str, optional
        The setting. The default is the first that is swept.
    %(label)s
    %(measure)s
    %(outcome)s
    >>> ax = md.plots.response("results/sweep", "fyffe", x="population")
    """
    found = _find_sweeps(problems := find_limit_sweep(results, problem), label)
    x = _name_swept("x", x, found)
    fitting = [(each, factor) for each in found for factor in each.factors if _fits(x, factor)]
    for sweep, factor in sorted(fitting, key=lambda each: each[1][0].endswith(LIMIT)):
        if (panels := sweeps.arrange_response(sweep, factor)).cells:
            measure = choose("metric", metric, list_measures(sweep.samples, of_rates=False))
            axes = choose_axes(ax, (max(6.4, 1 + 1.3 * len(panels.cells)), 4.8))
            lines = sweeps.draw_response_curves(axes, sweep, panels, measure)
            warn(sweeps.note_pooled(sweep, panels))
            place = problems[0].record.family if problems[1:] else problems[0].name
            title = axes.get_title() or fit_text(f"{sweep.name} on {place}", 50)
            axes.set_title(title, usetex=False, y=1, pad=8 + 12 * lines)
            return finish_axes(axes, legend=False)
    raise InputError(f"No solver sweeps {x or 'a setting'} with all else equal. {_list(found)}")


@documented
def variance_shares(
    results: ResultsOrFolder,
    problem: ProblemName = None,
    ax: Axes | None = None,
    *,
    label: str | None = None,
    metric: str | None = None,
) -> Axes:
    """Draw the share of the variance between runs that each swept setting, and each pair, explains.

    Without a problem, a bar is the mean over all problems, and a dot is one of them.

    %(on_one_problem)s
    %(label)s
    %(measure)s
    %(outcome)s
    >>> ax = md.plots.variance_shares("results/sweep", metric="log_hypervolume_ratio")
    """
    problems = match_problems(open_study(results), problem)
    if not (found := find_effects(problems, label)):
        whose = "No solver" if label is None else f"No solver or label {label!r}"
        raise InputError(f"{whose} has finished runs in a grid of two settings or more.")
    samples = found[0].sweeps[0].samples
    measure = choose("metric", metric, list_measures(samples, of_rates=False))
    name = measure.describe(samples[0])
    if not (shares := found[0].share_variance(measure)):
        raise InputError(f"All runs of {found[0].name} have the same {name}.")
    bars = found[0].name_sources(shares, list(shares))
    axes = choose_axes(ax, (6.4, 1.2 + 0.3 * len(bars)))
    sweeps.draw_shares(axes, bars, "share of the variance")
    return finish_axes(axes, f"{found[0].name}: {name}", legend=False)


@documented
def search_history(
    results: ResultsOrFolder, ax: Axes | None = None, *, x: str | None = None
) -> Axes:
    """Draw the score of each candidate of a tuning, in turn or by a setting. Lower is better.

    %(on_all_problems)s
    x : str, optional
        A searched setting. The default is the candidate's number.
    %(outcome)s
    >>> ax = md.plots.search_history("results/tune", x="population")
    """
    search = _read_search(results)
    setting = None if x is None else choose("x", x, {name: name for name in search.settings})
    searches.draw_scores(axes := choose_axes(ax), search, setting)
    return finish_axes(axes)


@documented
def importances(results: ResultsOrFolder, ax: Axes | None = None) -> Axes:
    """Draw the importance of each setting in a tuning, by Optuna's PED-ANOVA.

    %(on_all_problems)s
    %(outcome)s
    >>> ax = md.plots.importances("results/tune")
    """
    if not (search := _read_search(results)).importances:
        raise InputError(
            f"Importances need {LEAST_FOR_IMPORTANCE} candidates that differ in their scores and "
            "in two settings or more."
        )
    searches.draw_importances(axes := choose_axes(ax), search)
    return finish_axes(axes, legend=False)


def _read_search(results: ResultsOrFolder) -> Search:
    if not (search := read_search(folder := open_study(results).folder)):
        raise InputError(f"{folder} has no tuning.csv. Give the folder that `morap tune` wrote.")
    return search


def _fits(name: str | None, factor: Factor) -> bool:
    return name is None or name in factor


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
