"""Draw a problem's fronts beside its reference, and their attainment surfaces."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from morap_dist.analysis.curves import (
    StepCurve,
    attainment_curve,
    attainment_levels,
    evaluate_on_grid,
    shared_grid,
)
from morap_dist.analysis.loading import read_totals
from morap_dist.analysis.median_run import median_position, read_front
from morap_dist.analysis.samples import Case, Sample
from morap_dist.problem.tables import LOSS
from morap_dist.report.figures.axes import ReliabilityScale, log_axis, plain_axis
from morap_dist.report.figures.front_plot import ANSWER, FRONT, REFERENCE, FrontPlot, Series
from morap_dist.report.figures.rendering import Drawing
from morap_dist.report.figures.selection import select_front_samples, select_samples, selection_note
from morap_dist.report.figures.style import INK, draw_band, legend_line, make_panels
from morap_dist.report.wording import curve_note
from morap_dist.util.arrays import Floats

if TYPE_CHECKING:
    from morap_dist.results.reader import ResultsReader

# Bands are drawn from no more than this many runs of a configuration, at this many grid points.
MOST_RUNS, GRID = 500, 150


def draw_fronts(results: "ResultsReader", case: Case, tip_bytes: int) -> Drawing:
    """Draw the reference and each selected configuration's median run.

    The tooltips of the designs may add `tip_bytes` to the page.
    """
    reference = f"{case.reference.kind} front"
    series = list_series(results, case)
    plot = FrontPlot(case.problem, series)
    tips, complete = plot.tips(tip_bytes)
    caption = f"Dots are the {reference}."
    roles = {each.role for each in series}
    if FRONT in roles:
        caption += " Open markers are the front of a configuration's run with the median Δ."
    if ANSWER in roles:
        caption += " A cross is the best design of a single-objective solver over all its seeds."
    if len(case.problem.objectives) == 3:
        caption += " The panels of a row show the same designs by two of the three objectives."
    if not complete:
        caption += f" To keep the page small, {len(tips.texts):,} of the designs can be pointed at."
    return Drawing(plot.figure, caption + selection_note(case), tips)


def list_series(results: "ResultsReader", case: Case) -> list[Series]:
    """Return the reference and a run of each selected configuration, unless it has no design."""
    series = [Series(f"{case.reference.kind} front", case.reference.front, REFERENCE)]
    series += [
        _representative_series(results, sample, colour)
        for sample, colour in select_samples(case).items()
    ]
    return [each for each in series if len(each.points.totals)]


def _representative_series(results: "ResultsReader", sample: Sample, colour: int) -> Series:
    """Return the front of the run with the median Δ, or a single-objective solver's best design."""
    if sample.configuration.single_objective:
        return Series(sample.name, sample.best_answer(), ANSWER, colour)
    number = sample.numbers[median_position(sample.runs["delta"])]
    return Series(sample.name, read_front(results, number), FRONT, colour)


def draw_attainment(results: "ResultsReader", case: Case) -> Drawing:
    """Draw the best, median and 75% attainment surfaces of each selected configuration."""
    samples = select_front_samples(case)
    reference = f"{case.reference.kind} front"
    legend = [(Line2D([], [], color=INK, linewidth=0.8), reference)]
    legend += [(legend_line(colour), sample.name) for sample, colour in samples.items()]
    figure, (left, right) = make_panels(2, legend=legend)
    totals = read_front_totals(results, samples)
    caption = (
        f"For each amount of a resource, the {case.problem.measure} that half of the runs reach "
        "(line), and the range from the best run to what three quarters reach (band), beside the "
        f"{reference}."
    )
    surfaces = Surfaces(case, samples, totals, 1)
    surfaces.draw(left)
    if len(case.problem.objectives) == 2:
        surfaces.draw_shortfall(right)
        caption += f" The right panel shows how far they fall short of the {reference}."
        caption += curve_note(case)
    else:
        Surfaces(case, samples, totals, 2).draw(right)
        caption += " Each panel leaves the other resource free."
    return Drawing(figure, caption + selection_note(case) + band_notes(list(samples)))


def read_front_totals(
    results: "ResultsReader", samples: dict[Sample, int]
) -> dict[int, list[Floats]]:
    """Return, for each sample's colour, the totals of the fronts that its band rests on."""
    return {
        colour: list(read_totals(results, sample.numbers[:MOST_RUNS]))
        for sample, colour in samples.items()
    }


def band_notes(samples: list[Sample]) -> str:
    """Return the caption's notes on gaps in the bands and on runs that are left out."""
    notes = ""
    if any((sample.failed | sample.infeasible).any() for sample in samples):
        notes += " A line or band is missing where too few of the runs have a design."
    if any(len(sample) > MOST_RUNS for sample in samples):
        notes += f" The first {MOST_RUNS} seeds of each are drawn."
    return notes


class Surfaces:
    """The attainment of reliability against one resource, for the runs of each colour."""

    def __init__(
        self, case: Case, samples: dict[Sample, int], totals: dict[int, list[Floats]], column: int
    ) -> None:
        def steps(front: Floats) -> StepCurve:
            return attainment_curve(front[:, column], front[:, LOSS])

        reference = steps(case.reference.front.totals)
        curves = {colour: list(map(steps, fronts)) for colour, fronts in totals.items()}
        grid = shared_grid([reference, *(one for each in curves.values() for one in each)], GRID)
        # One more point, so that the last step has a length.
        self._grid = np.append(grid, grid[-1] + 0.03 * (np.ptp(grid) or grid[-1] or 1))
        self._reference = evaluate_on_grid([reference], self._grid)[0]
        self._levels = {
            colour: attainment_levels(each, self._grid, (0, 0.5, 0.75))
            for colour, each in curves.items()
        }
        self._names = {colour: sample.name for sample, colour in samples.items()}
        self._reference_name = f"{case.reference.kind} front"
        self._measure = case.problem.measure
        self._scale = ReliabilityScale(
            np.vstack([self._reference, *self._levels.values()]), self._measure
        )
        self._resource = case.problem.objectives[column]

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
