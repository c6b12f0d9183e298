"""Draw a comparison: each contender's median and quartiles, in a row for each group."""

import numpy as np
from matplotlib.axes import Axes

from morap_dist.analysis.comparison import Comparison
from morap_dist.analysis.metrics import SINGLE_OBJECTIVE
from morap_dist.analysis.stats.estimates import quantiles
from morap_dist.analysis.wording import name_medians
from morap_dist.pareto.thinning import spaced_indices
from morap_dist.report.figures.axes import plain_axis
from morap_dist.report.figures.style import labels, legend_label, line_style
from morap_dist.util.formatting import format_setting

_MOST_ROWS, _MOST_SERIES = 40, 6


def draw_comparison(axes: Axes, comparison: Comparison) -> str:
    """Draw it, with a row for each contender if those are the more. Return what is left out."""
    metric, several = comparison.metric, len(comparison.by_problem) > 1
    groups = {
        " ".join(
            [each.on.name] * (several or not each.settings)
            + [f"{name}={format_setting(value)}" for name, value in each.settings.items()]
        ): each.samples
        for each in comparison.groups
    }
    cells = {(row, name): each for row, own in groups.items() for name, each in own.items()}
    rows, series = list(groups), comparison.contenders
    if len(rows) == 1 or len(series) > max(_MOST_SERIES, len(rows)):
        rows, series, cells = series, rows, {key[::-1]: each for key, each in cells.items()}
    drawn = [rows[at] for at in spaced_indices(len(rows), _MOST_ROWS)]
    for index, name in enumerate(series):
        places = [at for at, row in enumerate(drawn) if (row, name) in cells]
        samples = (cells[drawn[at], name] for at in places)
        values = (e.excesses if metric is SINGLE_OBJECTIVE else e.values(metric) for e in samples)
        levels = np.array([quantiles(each, (0.25, 0.5, 0.75)) for each in values]).reshape(-1, 3)
        low, middle, high = np.where(np.isfinite(levels), levels, np.nan).T
        y = np.add(places, 0.7 * ((index + 0.5) / len(series) - 0.5))
        style = line_style(index % _MOST_SERIES, dots=True)
        style.update(linestyle="", markersize=4)
        axes.hlines(y, low, high, color=style["color"], linewidth=1.2)
        axes.plot(middle, y, label=legend_label(name) if series[1:] else None, **style)
    axes.set_yticks(range(len(drawn)), labels(drawn, 40))
    axes.set_ylim(len(drawn) - 0.5, -0.5)
    plain_axis(axes.xaxis, name_medians(comparison.ranking))
    return f" Of {len(rows):,} rows {len(drawn)} are drawn." if len(drawn) < len(rows) else ""
