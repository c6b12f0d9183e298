"""Draw the runs on one problem: their fronts, attainment surfaces and convergence."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from morap_dist.analysis import wording
from morap_dist.analysis.curves import (
    StepCurve,
    attainment_curve,
    attainment_levels,
    evaluate_on_grid,
    shared_grid,
)
from morap_dist.analysis.metrics import HYPERVOLUME, SINGLE_OBJECTIVE
from morap_dist.analysis.samples import ProblemRuns, Sample
from morap_dist.analysis.stats.estimates import quantiles
from morap_dist.analysis.stored_fronts import (
    choose_shown_run,
    find_ranking_indicator,
    read_front,
    read_totals,
)
from morap_dist.pareto.thinning import spaced_indices
from morap_dist.problem.tables import LOSS
from morap_dist.report.figures.axes import ReliabilityScale, log_axis, plain_axis, shortfall_axis
from morap_dist.report.figures.front_plot import ANSWER, FRONT, REFERENCE, FrontPlot, FrontSeries
from morap_dist.report.figures.rendering import Drawing
from morap_dist.report.figures.style import COLOURS, INK, WIDTH, draw_band, line_legend, make_panels
from morap_dist.util.arrays import Floats
from morap_dist.util.formatting import most_dependable

# Bands are drawn from no more than this many runs of a configuration, at so many grid points.
MOST_RUNS, GRID, _PROGRESS_GRID = 500, 150, 60
_MOST_OF_A_KIND = 4


def select_samples(on: ProblemRuns) -> dict[Sample, int]:
    """Return each configuration to draw, with the index of its colour and dash in all figures."""
    fronts = _select_varied(on.ranked(HYPERVOLUME), _MOST_OF_A_KIND)
    singles = [each for each in on.ranked(SINGLE_OBJECTIVE) if not each.has(HYPERVOLUME)]
    singles = _select_varied(singles, min(_MOST_OF_A_KIND, len(COLOURS) - len(fronts)))
    in_order = [each for kind in (fronts, singles) for each in on.samples if each in kind]
    return {sample: index for index, sample in enumerate(in_order)}


def select_front_samples(on: ProblemRuns) -> dict[Sample, int]:
    return {each: colour for each, colour in select_samples(on).items() if each.has(HYPERVOLUME)}


def note_selection(on: ProblemRuns) -> str:
    if (drawn := len(select_samples(on))) == len(on.compared()):
        return ""
    return (
        f" Of {len(on.compared()):,} configurations {drawn} are drawn: the best with each label as "
        "far as there is room, then others evenly spaced down to the worst."
    )


def list_series(on: ProblemRuns) -> list[FrontSeries]:
    """Return the reference, and each selected configuration's median-Δ front or best design."""
    series = [FrontSeries(f"{on.reference.kind} front", on.reference.front, REFERENCE)]
    for sample, colour in select_samples(on).items():
        if sample.has(HYPERVOLUME):
            shown = choose_shown_run(on.results, sample.configuration, sample.numbers, sample.runs)
            number = sample.numbers[shown]
            series.append(FrontSeries(sample.name, read_front(on.results, number), FRONT, colour))
        else:
            series.append(FrontSeries(sample.name, sample.best_answer(), ANSWER, colour))
    return [each for each in series if len(each.points.totals)]


def draw_fronts(on: ProblemRuns, tip_bytes: int) -> Drawing:
    """Draw `list_series`. The tooltips of the designs may add `tip_bytes` to the page."""
    plot = FrontPlot(on.problem, series := list_series(on))
    tips, complete = plot.tips(tip_bytes)
    caption, roles = f"Dots are the {on.reference.kind} front.", {each.role for each in series}
    if FRONT in roles:
        by = find_ranking_indicator(on.results.record).label
        caption += f" Open markers are the front of a configuration's run with the median {by}."
    if ANSWER in roles:
        caption += " A cross is the best design of a single-objective solver over all its seeds."
    if len(on.problem.objectives) > 2:
        caption += " The panels of a row show the same designs, each by two of the objectives."
    if not complete:
        caption += f" To keep the page small, {len(tips.texts):,} of the designs can be pointed at."
    return Drawing(plot.figure, caption + note_selection(on), tips)


def draw_attainment(on: ProblemRuns) -> Drawing:
    """Draw the best, median and 75% attainment surfaces of each selected configuration."""
    samples, reference = select_front_samples(on), f"{on.reference.kind} front"
    legend = [(Line2D([], [], color=INK, linewidth=0.8), reference), *_list_legend(samples)]
    panels = max(2, len(on.problem.objectives) - 1)
    figure, (left, *others) = make_panels(panels, width=WIDTH * (panels + 1) / 3, legend=legend)
    caption = (
        f"For each amount of a resource, the {on.problem.measure} that half of the runs reach "
        "(line), and the range from the best run to what three quarters reach (band), beside the "
        f"{reference}."
    )
    (surfaces := Surfaces(on, samples, 1)).draw(left)
    if len(on.problem.objectives) == 2:
        surfaces.draw_shortfall(others[0])
        caption += f" The right panel shows how far they fall short of it.{wording.note_curve(on)}"
    else:
        for column, axes in enumerate(others, start=2):
            Surfaces(on, samples, column).draw(axes)
        caption += " Each panel leaves the other objectives free."
    return Drawing(figure, caption + _note_bands(on, samples))


class Surfaces:
    """The attainment of reliability against one resource, for the runs of each colour."""

    def __init__(self, on: ProblemRuns, samples: dict[Sample, int], column: int) -> None:
        def steps(front: Floats) -> StepCurve:
            return attainment_curve(front[:, column], front[:, LOSS])

        reference = steps(on.reference.front.totals)
        curves = {
            colour: list(map(steps, read_totals(on.results, sample.numbers[:MOST_RUNS])))
            for sample, colour in samples.items()
        }
        grid = shared_grid([reference, *(one for each in curves.values() for one in each)], GRID)
        # One more point, so that the last step has a length.
        self._grid = np.append(grid, grid[-1] + 0.03 * (np.ptp(grid) or grid[-1] or 1))
        self._reference = evaluate_on_grid([reference], self._grid)[0]
        self._levels = {
            colour: attainment_levels(each, self._grid, (0, 0.5, 0.75))
            for colour, each in curves.items()
        }
        self._names = {colour: sample.name for sample, colour in samples.items()}
        self._reference_name = f"{on.reference.kind} front"
        self._measure = on.problem.measure
        self._scale = ReliabilityScale(
            np.vstack([self._reference, *self._levels.values()]), self._measure
        )
        self._resource = on.problem.objectives[column]

    def draw(self, axes: Axes) -> None:
        for colour, levels in self._levels.items():
            draw_band(axes, self._grid, self._scale.place(levels), colour, self._names[colour])
        self._finish(axes, self._scale.place(self._reference))
        self._scale.apply(axes.yaxis)

    def draw_shortfall(self, axes: Axes) -> None:
        """Draw how far the surfaces fall short of the reference front."""
        as_factor = self._scale.nines and self._reference.min() > 0
        exact, drawn = self._scale.place(self._reference), []
        for colour, levels in self._levels.items():
            reached = self._scale.place(levels)
            lost = reached / exact if as_factor else np.abs(reached - exact)
            # Where nothing is lost, rounding errors would otherwise set the scale of the panel.
            # A run may also pass between the points of a reference that samples a curve.
            lost[levels <= self._reference * (1 + 1e-11)] = float(as_factor)
            draw_band(axes, self._grid, lost, colour, self._names[colour])
            drawn.append(lost)
        self._finish(axes, np.full(len(self._grid), float(as_factor)))
        if as_factor:
            log_axis(axes.yaxis, f"Factor on the un{self._measure}", np.append(drawn, 1.0))
        else:
            plain_axis(axes.yaxis, f"{self._measure.capitalize()} lost")

    def _finish(self, axes: Axes, reference: Floats) -> None:
        name = self._reference_name
        axes.step(self._grid, reference, where="post", color=INK, lw=0.8, zorder=1.5, label=name)
        plain_axis(axes.xaxis, self._resource, 5)


def list_progress_panels(on: ProblemRuns) -> dict[str, Callable[[Axes], None]]:
    """Return by the name of its metric the function that draws each panel of the convergence."""
    samples = _select_progressing(on)
    fronts = {each: colour for each, colour in samples.items() if each.has(HYPERVOLUME)}
    drawn = {HYPERVOLUME.name: fronts, "best_reliability": samples}
    return {name: partial(_draw_progress, own, name) for name, own in drawn.items() if own}


def draw_convergence(on: ProblemRuns) -> Drawing:
    """Draw the missing hypervolume and the best reliability against the evaluations spent."""
    samples, panels, measure = _select_progressing(on), list_progress_panels(on), on.problem.measure
    figure, row = make_panels(len(panels), legend=_list_legend(samples))
    for axes, draw in zip(row, panels.values(), strict=True):
        draw(axes)
    label_evaluations(row)
    shown = f"{measure} of the {most_dependable(measure)} design held"
    if row[1:]:
        shown = f"missing share of the {on.reference.kind} front's hypervolume, and the {shown}"
    caption = f"The {shown}: medians (line) and quartiles (band). A dot marks the end of the runs."
    if any(each.checkpoints.is_coarse for each in samples):
        caption += " Some runs were stored with no more than 16 nines before their end."
    return Drawing(figure, caption + wording.note_own_solvers(samples) + _note_bands(on, samples))


def label_evaluations(row: list[Axes]) -> None:
    """Give the panels, once they are drawn, the same horizontal axis."""
    spent = np.array([axes.dataLim.intervalx for axes in row])
    spent = spent[np.isfinite(spent)]
    for axes in row if len(spent) else ():
        axes.update_datalim([(spent.min(), 1), (spent.max(), 1)], updatey=False)
        log_axis(axes.xaxis, "Evaluations", spent, 4)


def _select_progressing(on: ProblemRuns) -> dict[Sample, int]:
    """A history holds the reliability, which says nothing of a solver that minimises a resource."""
    drawn = select_samples(on) if on.maximises() else select_front_samples(on)
    return {each: colour for each, colour in drawn.items() if each.checkpoints.lengths.any()}


def _draw_progress(samples: dict[Sample, int], metric: str, axes: Axes) -> None:
    of_fronts, bands = metric == HYPERVOLUME.name, {}
    for sample in samples:
        points = sample.checkpoints
        values = 1 - np.nan_to_num(points.hypervolume_ratio) if of_fronts else points.least_loss
        grid = shared_grid(curves := points.curves(values, MOST_RUNS), _PROGRESS_GRID)
        bands[sample] = grid, quantiles(evaluate_on_grid(curves, grid), (0.25, 0.5, 0.75))
    drawn = np.hstack([levels for _, levels in bands.values()])
    scale = None if of_fronts else ReliabilityScale(drawn, sample.on.problem.measure)
    for sample, (grid, levels) in bands.items():
        placed = scale.place(levels) if scale else levels
        draw_band(axes, grid, placed, samples[sample], sample.name, end_mark=True)
    if scale:
        scale.apply(axes.yaxis)
    else:
        shortfall_axis(axes.yaxis, "1 − hypervolume ratio", drawn)


def _list_legend(samples: dict[Sample, int]) -> list:
    return line_legend({each.name: colour for each, colour in samples.items()})


def _note_bands(on: ProblemRuns, samples: dict[Sample, int]) -> str:
    note = note_selection(on)
    if any((each.failed | each.infeasible).any() for each in samples):
        note += " A line or band is missing where too few of the runs have a design."
    if any(len(each) > MOST_RUNS for each in samples):
        note += f" The first {MOST_RUNS} seeds of each are drawn."
    return note


def _select_varied(ranked: list[Sample], most: int) -> list[Sample]:
    """Choose up to `most`: the best of each label, then others evenly spaced from the worst up."""
    leaders: dict[str, Sample] = {}
    for sample in ranked:
        leaders.setdefault(sample.configuration.label, sample)
    chosen = list(leaders.values())[:most]
    worst_first = [each for each in reversed(ranked) if each not in chosen]
    room = most - len(chosen)
    spaced = spaced_indices(len(worst_first), room + 1)[:room]
    return chosen + [worst_first[index] for index in spaced]
