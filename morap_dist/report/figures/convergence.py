"""Draw how the runs on a problem improve with the evaluations that they spend."""

import numpy as np
from matplotlib.axes import Axes

from morap_dist.analysis.curves import StepCurve, evaluate_on_grid, shared_grid
from morap_dist.analysis.samples import HYPERVOLUME, Case, Sample
from morap_dist.analysis.stats.estimates import quantiles
from morap_dist.analysis.targets import Histories
from morap_dist.report.figures.attainment import MOST_RUNS, band_notes
from morap_dist.report.figures.axes import ReliabilityScale, log_axis, shortfall_axis
from morap_dist.report.figures.rendering import Drawing
from morap_dist.report.figures.selection import select_samples, selection_note
from morap_dist.report.figures.style import draw_band, legend_line, make_panels
from morap_dist.report.wording import own_solver_note
from morap_dist.util.arrays import Floats
from morap_dist.util.formatting import most_dependable

# For each sample: evaluations, and the lower quartile, median and upper quartile there.
Bands = dict[Sample, tuple[Floats, Floats]]
_GRID = 60


def select_convergence_samples(case: Case) -> dict[Sample, int]:
    """Return the selected samples whose progress can be drawn, each with its colour.

    A history holds the reliability, which says nothing of a solver that minimises a resource.
    """
    return {
        each: colour
        for each, colour in select_samples(case).items()
        if not each.failed.all() and (case.maximises_reliability or each.has(HYPERVOLUME))
    }


def draw_convergence(case: Case, histories: Histories) -> Drawing:
    """Draw the missing hypervolume and the best reliability against the evaluations spent."""
    samples = select_convergence_samples(case)
    fronts = {each: at for each, at in samples.items() if not each.configuration.single_objective}
    legend = [(legend_line(colour), sample.name) for sample, colour in samples.items()]
    figure, row = make_panels(2 if fronts else 1, legend=legend)
    caption = "Medians over the seeds (line) and quartiles (band); a dot marks the end of the runs."
    if fronts:
        draw_missing_hypervolume(row[0], histories, fronts)
        caption += (
            f" Left: the share of the {case.reference.kind} front's hypervolume that is missing."
            " Right:"
        )
    measure = case.problem.measure
    draw_best_reliability(row[-1], histories, samples, measure)
    label_evaluations(row)
    caption += (
        f" {'the' if fronts else 'The'} {measure} of the {most_dependable(measure)} design held."
    )
    if any(map(histories.is_coarse, samples)):
        caption += " Some runs were stored with no more than 16 nines before their end."
    caption += own_solver_note(samples)
    return Drawing(figure, caption + selection_note(case) + band_notes(list(samples)))


def draw_missing_hypervolume(axes: Axes, histories: Histories, samples: dict[Sample, int]) -> None:
    bands = _bands(histories, histories.missing_hypervolume, samples)
    shortfall_axis(axes.yaxis, "1 − hypervolume ratio", _draw(axes, bands, samples))


def draw_best_reliability(
    axes: Axes, histories: Histories, samples: dict[Sample, int], measure: str
) -> None:
    bands = _bands(histories, histories.least_loss, samples)
    scale = ReliabilityScale(np.hstack([levels for _, levels in bands.values()]), measure)
    placed = {each: (grid, scale.place(levels)) for each, (grid, levels) in bands.items()}
    _draw(axes, placed, samples)
    scale.apply(axes.yaxis)


def label_evaluations(row: list[Axes]) -> None:
    """Give the panels, once they are drawn, the same horizontal axis."""
    spent = np.array([axes.dataLim.intervalx for axes in row])
    spent = spent[np.isfinite(spent)]
    for axes in row if len(spent) else ():
        axes.update_datalim([(spent.min(), 1), (spent.max(), 1)], updatey=False)
        log_axis(axes.xaxis, "Evaluations", spent, 4)


def _bands(histories: Histories, values: Floats, samples: dict[Sample, int]) -> Bands:
    return {each: _quartiles(histories.curves(each, values, MOST_RUNS)) for each in samples}


def _quartiles(curves: list[StepCurve]) -> tuple[Floats, Floats]:
    grid = shared_grid(curves, _GRID)
    return grid, quantiles(evaluate_on_grid(curves, grid), (0.25, 0.5, 0.75))


def _draw(axes: Axes, bands: Bands, colours: dict[Sample, int]) -> Floats:
    """Draw the bands, and return all the values drawn."""
    for sample, (grid, levels) in bands.items():
        draw_band(axes, grid, levels, colours[sample], sample.name, end_mark=True)
    return np.hstack([levels for _, levels in bands.values()])
