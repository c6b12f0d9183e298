"""Draw a comparison: each contender's median and quartiles, in a row for each group."""

import itertools
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from morap_dist.analysis.comparison import Comparison
from morap_dist.analysis.metrics import SINGLE_OBJECTIVE
from morap_dist.analysis.names import NameParts, shorten_names
from morap_dist.analysis.samples import Sample
from morap_dist.analysis.stats.estimates import quantiles
from morap_dist.analysis.wording import name_medians
from morap_dist.pareto.thinning import spaced_indices
from morap_dist.report.figures.axes import plain_axis
from morap_dist.report.figures.lineup import assign_styles
from morap_dist.report.figures.style import COLOURS, labels, legend_label, line_style

# Of more groups than this, some are drawn. Every contender is.
_MOST_GROUPS = 120


class ComparisonPlot:
    """The medians in rows: one for each group, or for each contender if those are the more."""

    def __init__(self, comparison: Comparison) -> None:
        self._comparison, several = comparison, len(comparison.by_problem) > 1
        every = comparison.groups
        drawn = [every[at] for at in spaced_indices(len(every), _MOST_GROUPS)]
        parts = {
            " ".join(
                [e.on.name, *(f"{name}={value!r}" for name, value in e.settings.items())]
            ): NameParts(e.on.name * (several or not e.settings), e.settings)
            for e in drawn
        }
        names = shorten_names(parts, every[0].on.results.record.names).values()
        groups: dict[str, dict[str, Sample]] = {
            name: e.samples for name, e in zip(names, drawn, strict=True)
        }
        is_cut = len(groups) < len(every)
        self.note = f" Of {len(every):,} groups {len(groups)} are drawn." if is_cut else ""
        contenders = comparison.contenders
        self._is_turned = len(groups) == 1 or len(contenders) > max(len(COLOURS), len(groups))
        self._rows = contenders if self._is_turned else list(groups)
        # By the name in the legend, then by row.
        self._series: Mapping[str, Mapping[str, Sample]] = groups
        if not self._is_turned:
            self._series = {
                name: {row: own[name] for row, own in groups.items() if name in own}
                for name in contenders
            }
        # In inches.
        self.height = 1.6 + len(self._rows) * max(0.3, 0.07 * len(self._series))

    def draw(self, axes: Axes) -> None:
        comparison, count = self._comparison, len(self._series)
        metric, styles = comparison.metric, self._choose_styles()
        places = {row: at for at, row in enumerate(self._rows)}
        for index, (name, samples) in enumerate(self._series.items()):
            shift = 0.7 * ((index + 0.5) / count - 0.5)
            # A single series has the colour of each row's contender.
            is_single = self._is_turned and count == 1
            parts = {row: [row] for row in samples} if is_single else {name: list(samples)}
            for key, rows in parts.items():
                own = (samples[row] for row in rows)
                values = (
                    e.excesses if metric is SINGLE_OBJECTIVE else e.values(metric) for e in own
                )
                levels = np.array([quantiles(e, (0.25, 0.5, 0.75)) for e in values]).reshape(-1, 3)
                low, middle, high = np.where(np.isfinite(levels), levels, np.nan).T
                y, style = [places[row] + shift for row in rows], line_style(styles[key], dots=True)
                style.update(linestyle="", markersize=4)
                axes.hlines(y, low, high, color=style["color"], linewidth=1.2)
                axes.plot(middle, y, label=legend_label(name) if count > 1 else None, **style)
        axes.set_yticks(range(len(places)), labels(self._rows, 36))
        axes.set_ylim(len(places) - 0.5, -0.5)
        plain_axis(axes.xaxis, name_medians(comparison.ranking))

    def _choose_styles(self) -> dict[str, int]:
        """A contender that is one configuration has that one's style. Any other gets a new one."""
        known = assign_styles(self._comparison.groups[0].on.results)
        styles, fresh = dict[str, int](), itertools.count(len(known))
        for name, own in self._comparison.ranking.samples.items():
            variant, *others = {each.name for each in own.values()}
            style = known.get(name, None if others else known[variant])
            styles[name] = next(fresh) if style is None or style in styles.values() else style
        return styles | {name: next(fresh) for name in self._series if name not in styles}
