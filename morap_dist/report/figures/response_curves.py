"""Draw how the results depend on a setting that is swept alone, and so has no heat map."""

import numpy as np
from matplotlib.axes import Axes

from morap_dist.analysis.samples import HYPERVOLUME
from morap_dist.analysis.stats.estimates import quantiles
from morap_dist.analysis.sweeps import GAP, Sweep, have_fronts, hypervolumes, percent_gaps
from morap_dist.report.figures.axes import named_ticks, plain_axis, shortfall_axis
from morap_dist.report.figures.rendering import Drawing
from morap_dist.report.figures.style import COLOURS, label, labels, make_panels
from morap_dist.report.wording import gap_name, gap_note, pooled_note


def draw_response(sweep: Sweep, setting: str) -> Drawing:
    """Draw the median and quartiles of the results at each value of the setting."""
    metrics, case = response_metrics(sweep), sweep.members[0][0]
    figure, row = make_panels(len(metrics))
    for axes, metric in zip(row, metrics, strict=True):
        draw_response_curve(axes, sweep, setting, metric)
    caption = f"Runs of {sweep.label}: medians over the seeds (dot) and quartiles (bar)."
    return Drawing(figure, caption + gap_note(case) + pooled_note([case]))


def response_metrics(sweep: Sweep) -> list[str]:
    return [HYPERVOLUME.name, GAP] if have_fronts(sweep.members) else [GAP]


def draw_response_curve(axes: Axes, sweep: Sweep, setting: str, metric: str) -> None:
    """Draw one of `response_metrics`."""
    cells, values = sweep.cells(setting), sweep.levels[setting]
    measure = percent_gaps if metric == GAP else hypervolumes
    places, numeric = np.arange(len(values)), not any(level.is_text for level in values)
    levels = np.array([quantiles(measure(cells[(v,)]), (0.25, 0.5, 0.75)) for v in values]).T
    low, middle, high = np.where(np.isfinite(levels), levels, np.nan)
    axes.vlines(places, low, high, color=COLOURS[0], alpha=0.35, linewidth=4)
    axes.plot(places, middle, "o-" if numeric else "o", color=COLOURS[0], markersize=4, lw=1)
    axes.set(xlabel=label(setting, 36, 1), xlim=(-0.5, len(values) - 0.5))
    named_ticks(axes.xaxis, places, labels([level.text for level in values], 24, 1))
    if metric == GAP:
        shortfall_axis(axes.yaxis, gap_name(sweep.members[0][0]), levels)
    else:
        plain_axis(axes.yaxis, "Hypervolume ratio")
