"""Draw the runs on one problem: their fronts, attainment surfaces and convergence."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from morap_dist.analysis.curves import (
    StepCurve,
    attainment_curve,
    attainment_levels,
    evaluate_on_grid,
    shared_grid,
)
from morap_dist.analysis.metrics import HYPERVOLUME
from morap_dist.analysis.notes import note_own_solvers
from morap_dist.analysis.samples import ProblemRuns, Sample
from morap_dist.analysis.stats.estimates import quantiles
from morap_dist.analysis.stored_fronts import (
    choose_shown_run,
    find_ranking_indicator,
    read_front,
    read_totals,
)
from morap_dist.problem.tables import LOSS
from morap_dist.report.figures.axes import (
    RELIABLE,
    ReliabilityScale,
    log_axis,
    match_ranges,
    plain_axis,
    shortfall_axis,
)
from morap_dist.report.figures.front_plot import ANSWER, FRONT, REFERENCE, FrontPlot, FrontSeries
from morap_dist.report.figures.lineup import (
    MOST_CURVES,
    Lineup,
    keep_fronts,
    note_selection,
    select_samples,
    split_crowd,
)
from morap_dist.report.figures.rendering import Drawing
from morap_dist.report.figures.style import (
    INK,
    WIDTH,
    draw_band,
    line_legend,
    make_panels,
    place_legends,
)
from morap_dist.util.arrays import Floats
from morap_dist.util.formatting import most_dependable

# Bands are drawn from no more than this many runs of a configuration, at so many grid points.
MOST_RUNS, GRID, _PROGRESS_GRID = 500, 150, 60
# Draws in each panel the configurations given for it, all on one scale.
Painter = Callable[[Mapping[Axes, Lineup]], None]


def list_series(on: ProblemRuns, lineup: Lineup) -> list[FrontSeries]:
    """Return the reference, and each configuration's median front or best design."""
    series = [FrontSeries(f"{on.reference.kind} front", on.reference.front, REFERENCE)]
    for sample, style in lineup.items():
        if sample.has(HYPERVOLUME):
            shown = choose_shown_run(on.results, sample.configuration, sample.numbers, sample.runs)
            number = sample.numbers[shown]
            series.append(FrontSeries(sample.name, read_front(on.results, number), FRONT, style))
        else:
            series.append(FrontSeries(sample.name, sample.best_answer(), ANSWER, style))
    return [each for each in series if len(each.points.totals)]


def draw_fronts(on: ProblemRuns, tip_bytes: int) -> Drawing:
    """Draw `list_series`. The tooltips of the designs may add `tip_bytes` to the page."""
    plot = FrontPlot(on.problem, series := list_series(on, lineup := select_samples(on)))
    tips, complete = plot.tips(tip_bytes)
    caption, roles = f"Dots are the {on.reference.kind} front.", {each.role for each in series}
    if FRONT in roles:
        by = find_ranking_indicator(on.results.record).label
        caption += f" Open markers are the front of a configuration's run with the median {by}."
    if ANSWER in roles:
        caption += " A cross is the best design of a single-objective solver over all its seeds."
    if len(on.problem.objectives) > 2:
        caption += " The panels of a row show the same designs, each by two of the objectives."
    elif len({each.nines for each in plot.panels}) > 1:
        caption += f" On the right are the same designs by un{on.problem.measure}."
    if not complete:
        caption += f" To keep the page small, {len(tips.texts):,} of the designs can be pointed at."
    return Drawing(plot.figure, caption + note_selection(on, lineup), tips)


def draw_attainment(on: ProblemRuns) -> Drawing:
    """Draw the best, median and 75% attainment surfaces of each selected configuration."""
    lineup, reference = keep_fronts(select_samples(on)), f"{on.reference.kind} front"
    caption = (
        f"For each amount of a resource, the {on.problem.measure} that half of the runs reach "
        "(line), and the range from the best run to what three quarters reach (band), beside the "
        f"{reference}."
    )
    surfaces = [Surfaces(on, lineup, column) for column in range(1, len(on.problem.objectives))]
    painters: list[Painter] = [each.draw for each in surfaces]
    if surfaces[1:]:
        caption += " Each panel leaves the other objectives free."
    else:
        painters.append(surfaces[0].draw_shortfall)
        caption += " On the right is how far they fall short of it."
    first = (Line2D([], [], color=INK, linewidth=0.8), reference)
    return Drawing(
        _draw_rows(painters, lineup, first),
        caption + note_selection(on, lineup, HYPERVOLUME) + _note_bands(lineup),
    )


class Surfaces:
    """The attainment of reliability against one resource, for the runs of each configuration."""

    def __init__(self, on: ProblemRuns, lineup: Lineup, column: int) -> None:
        def steps(front: Floats) -> StepCurve:
            return attainment_curve(front[:, column], front[:, LOSS])

        reference = steps(on.reference.front.totals)
        curves = {
            sample: list(map(steps, read_totals(on.results, sample.numbers[:MOST_RUNS])))
            for sample in lineup
        }
        grid = shared_grid([reference, *(one for each in curves.values() for one in each)], GRID)
        # One more point, so that the last step has a length.
        self._grid = np.append(grid, grid[-1] + 0.03 * (np.ptp(grid) or grid[-1] or 1))
        self._reference = evaluate_on_grid([reference], self._grid)[0]
        self._levels = {
            sample: attainment_levels(each, self._grid, (0, 0.5, 0.75))
            for sample, each in curves.items()
        }
        self._on, self._resource = on, on.problem.objectives[column]
        self._losses = np.vstack([self._reference, *self._levels.values()])

    def draw(self, panels: Mapping[Axes, Lineup]) -> None:
        scale = ReliabilityScale(self._losses, self._on.problem.measure)
        placed = {sample: scale.place(levels) for sample, levels in self._levels.items()}
        self._draw_bands(panels, placed, scale.place(self._reference))
        for axes in panels:
            scale.apply(axes.yaxis)

    def draw_shortfall(self, panels: Mapping[Axes, Lineup]) -> None:
        """Draw how far the surfaces fall short of the reference front.

        If that has reliable designs it is a factor, as a difference would hide them.
        """
        measure, as_factor = self._on.problem.measure, bool(0 < self._reference.min() < RELIABLE)
        scale = ReliabilityScale(self._losses, measure, nines=as_factor or None)
        exact, lost = scale.place(self._reference), {}
        for sample, levels in self._levels.items():
            reached = scale.place(levels)
            lost[sample] = reached / exact if as_factor else np.abs(reached - exact)
            # Where nothing is lost, rounding errors would otherwise set the scale of the panel.
            # A run may also pass between the points of a reference that samples a curve.
            lost[sample][levels <= self._reference * (1 + 1e-11)] = float(as_factor)
        self._draw_bands(panels, lost, np.full(len(self._grid), float(as_factor)))
        for axes in panels:
            if as_factor:
                factors = np.append([*lost.values()], 1.0)
                log_axis(axes.yaxis, f"Factor on the un{measure}", factors, least_span=8)
            else:
                plain_axis(axes.yaxis, f"{measure.capitalize()} lost")

    def _draw_bands(
        self, panels: Mapping[Axes, Lineup], levels: Mapping[Sample, Floats], reference: Floats
    ) -> None:
        name = f"{self._on.reference.kind} front"
        for axes, lineup in panels.items():
            for sample, style in lineup.items():
                draw_band(axes, self._grid, levels[sample], style, sample.name)
            axes.step(
                self._grid, reference, where="post", color=INK, lw=0.8, zorder=1.5, label=name
            )
            plain_axis(axes.xaxis, self._resource, 5)
        match_ranges(panels)


def list_progressing(on: ProblemRuns, lineup: Lineup) -> dict[str, Lineup]:
    """Return by the name of each metric that has a history the configurations that show it.

    A history holds the reliability, which says nothing of a solver that minimises a resource.
    """
    done = {each: style for each, style in lineup.items() if each.checkpoints.lengths.any()}
    fronts = keep_fronts(done)
    drawn = {HYPERVOLUME.name: fronts, "best_reliability": done if on.maximises() else fronts}
    return {name: own for name, own in drawn.items() if own}


def draw_convergence(on: ProblemRuns, along: str = "evaluations") -> Drawing:
    """Draw the missing hypervolume and the best reliability against evaluations or seconds."""
    metrics, measure = list_progressing(on, select_samples(on)), on.problem.measure
    lineup = metrics["best_reliability"]
    figure = _draw_rows([partial(draw_progress, name, along=along) for name in metrics], lineup)
    label_spending(figure.axes, along)
    shown = f"{measure} of the {most_dependable(measure)} design held"
    if len(metrics) > 1:
        shown = f"missing share of the {on.reference.kind} front's hypervolume, and the {shown}"
    caption = f"The {shown}: medians (line) and quartiles (band). A dot marks the end of the runs."
    if along == "seconds":
        caption += " Times are on the machines and under the load of this study."
    if not on.has_plain_single_form and len(metrics) > 1 and lineup != keep_fronts(lineup):
        caption += " Only the solvers that seek one design keep to its further limits."
    if any(each.checkpoints.is_coarse for each in lineup):
        caption += " Some runs were stored with no more than 16 nines before their end."
    return Drawing(
        figure,
        caption
        + note_own_solvers(lineup)
        + note_selection(on, select_samples(on))
        + _note_bands(lineup),
    )


def label_spending(panels: list[Axes], along: str) -> None:
    """Give the panels, once they are drawn, the same horizontal axis."""
    spent = np.array([axes.dataLim.intervalx for axes in panels])
    spent = spent[np.isfinite(spent)]
    for axes in panels if len(spent) else ():
        axes.update_datalim([(spent.min(), 1), (spent.max(), 1)], updatey=False)
        log_axis(axes.xaxis, along.capitalize(), spent, 4)


def draw_progress(metric: str, panels: Mapping[Axes, Lineup], along: str) -> None:
    """Draw a metric of `list_progressing`, for those configurations that have it."""
    of_fronts, bands = metric == HYPERVOLUME.name, {}
    shown = {axes: keep_fronts(own) if of_fronts else own for axes, own in panels.items()}
    for sample in (each for own in shown.values() for each in own):
        points = sample.checkpoints
        values = 1 - np.nan_to_num(points.hypervolume_ratio) if of_fronts else points.least_loss
        grid = shared_grid(curves := points.curves(values, MOST_RUNS, along), _PROGRESS_GRID)
        bands[sample] = grid, quantiles(evaluate_on_grid(curves, grid), (0.25, 0.5, 0.75))
    drawn = np.hstack([levels for _, levels in bands.values()])
    measure = next(iter(bands)).on.problem.measure
    scale = None if of_fronts else ReliabilityScale(drawn, measure).widen_reliable_end()
    for axes, lineup in shown.items():
        axes.set_visible(bool(lineup))
        for sample, style in lineup.items():
            grid, levels = bands[sample]
            placed = scale.place(levels) if scale else levels
            draw_band(axes, grid, placed, style, sample.name, end_mark=True)
    match_ranges(shown)
    for axes in shown:
        if scale:
            scale.apply(axes.yaxis)
        else:
            shortfall_axis(axes.yaxis, "1 − hypervolume ratio", drawn)


def _draw_rows(painters: list[Painter], lineup: Lineup, *first: tuple[Artist, str]) -> Figure:
    """Return a column for each painter, with several rows if one would be crowded."""
    rows, count = split_crowd(lineup, MOST_CURVES), len(painters)
    legends = [[*first, *line_legend({e.name: own[e] for e in own})] for own in rows]
    height, width = 1.9 if rows[1:] else 2.6, WIDTH * (max(count, 2) + 1) / 3
    figure, grid = make_panels(count, height=height, width=width, **place_legends(legends))
    for at, paint in enumerate(painters):
        paint(dict(zip(grid[at::count], rows, strict=True)))
    return figure


def _note_bands(lineup: Lineup) -> str:
    note = ""
    if any((each.failed | each.infeasible).any() for each in lineup):
        note += " A line or band is missing where too few of the runs have a design."
    if any(len(each) > MOST_RUNS for each in lineup):
        note += f" The first {MOST_RUNS} seeds of each are drawn."
    return note
