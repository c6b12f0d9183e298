"""Draw how the results depend on a setting that is swept alone, and so has no heat map."""

import numpy as np

from morap_dist.analysis.stats.estimates import quantiles
from morap_dist.analysis.sweeps import Sweep, have_fronts, hypervolumes, percent_gaps
from morap_dist.report.figures.axes import named_ticks, plain_axis, shortfall_axis
from morap_dist.report.figures.rendering import Drawing
from morap_dist.report.figures.style import COLOURS, label, labels, make_panels
from morap_dist.report.wording import gap_name, gap_note, pooled_note


def draw_response(sweep: Sweep, setting: str) -> Drawing:
    """Draw the median and quartiles of the results at each value of the setting."""
    cells, values, case = sweep.cells(setting), sweep.levels[setting], sweep.members[0][0]
    measures = [hypervolumes, percent_gaps] if have_fronts(sweep.members) else [percent_gaps]
    figure, row = make_panels(len(measures))
    places, names = (
        np.arange(len(values)),
        labels([level.text for level in values], 24, 1),
    )
    numeric = not any(level.is_text for level in values)
    for axes, measure in zip(row, measures, strict=True):
        levels = np.array([quantiles(measure(cells[(v,)]), (0.25, 0.5, 0.75)) for v in values]).T
        low, middle, high = np.where(np.isfinite(levels), levels, np.nan)
        axes.vlines(places, low, high, color=COLOURS[0], alpha=0.35, linewidth=4)
        axes.plot(places, middle, "o-" if numeric else "o", color=COLOURS[0], markersize=4, lw=1)
        axes.set(xlabel=label(setting, 36, 1), xlim=(-0.5, len(values) - 0.5))
        named_ticks(axes.xaxis, places, names)
        if measure is hypervolumes:
            plain_axis(axes.yaxis, "Hypervolume ratio")
        else:
            shortfall_axis(axes.yaxis, gap_name(case), levels)
    caption = f"Runs of {sweep.label}: medians over the seeds (dot) and quartiles (bar)."
    return Drawing(figure, caption + gap_note(case) + pooled_note([case]))
