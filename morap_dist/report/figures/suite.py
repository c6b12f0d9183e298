"""Draw curves that pool many problems: the share of targets reached, and results against size."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from morap_dist.analysis import wording
from morap_dist.analysis.comparison import Comparison
from morap_dist.analysis.medians import median
from morap_dist.analysis.metrics import HYPERVOLUME, SECONDS
from morap_dist.analysis.notes import note_block, note_targets
from morap_dist.analysis.problem_sets import SIZE, STRUCTURE, find_varied_features, split_by_feature
from morap_dist.analysis.samples import ProblemRuns
from morap_dist.analysis.suite import MOST_SIZES, MOST_VALUES, summarise_medians
from morap_dist.analysis.targets import pool_runtimes
from morap_dist.report.figures import style
from morap_dist.report.figures.axes import log_axis, set_ticks, shortfall_axis
from morap_dist.report.figures.lineup import (
    MOST_CURVES,
    MOST_LINES,
    assign_styles,
    note_drawn,
    select_names,
    split_crowd,
)
from morap_dist.report.figures.rendering import Drawing
from morap_dist.report.figures.style import colour_of, legend_label, line_style, panel_size
from morap_dist.util.arrays import Floats
from morap_dist.util.formatting import format_decade, format_tick, join_names

# In inches: the least distance between two ticks of the sizes.
_TICK_PITCH = 0.3
# The solvers in one panel, each with the number of its style.
Styles = Mapping[str, int]


class SuitePlot:
    """Draws a comparison's solvers over any of its problems."""

    def __init__(self, comparison: Comparison) -> None:
        self._ranking = comparison.ranking
        self._metric, self.problems = comparison.metric, self._ranking.problems
        results, ranked = self.problems[0].results, list(self._ranking.mean_ranks)
        drawn, styles = select_names(results.record, ranked), assign_styles(results)
        self.styles = {name: styles[name] for name in self._ranking.samples if name in drawn}
        self.note = note_drawn(len(drawn), len(ranked))

    def draw_targets(self, problems: Sequence[ProblemRuns], axes: Axes, styles: Styles) -> None:
        samples = {name: self._ranking.take(name, problems) for name in styles}
        samples = {
            k: own for k, own in samples.items() if not any(e.has_unknown_budget for e in own)
        }
        curves = {name: pool_runtimes(own, self._metric).thin() for name, own in samples.items()}
        # A failed run has no evaluations, so the end is 0 for a solver that always failed.
        ends = {name: max(e.most_evaluations for e in own) for name, own in samples.items()}
        last = max([10, *ends.values()])
        start = min((each.evaluations.min(initial=last) for each in curves.values()), default=last)
        # At least one whole factor of ten, so that the axis has two ticks.
        first = min(start, 10 ** math.floor(math.log10(last) - 1), *filter(None, ends.values()))
        for name, curve in curves.items():
            look, end = styles[name], ends[name]
            x, y = [0.5, *curve.evaluations, end or last], [0, *curve.shares, curve.share_within()]
            axes.step(x, y, where="post", label=legend_label(name), **line_style(look))
            if end:
                axes.plot([end], y[-1:], "o", color=colour_of(look), markersize=4)
        axes.set(xscale="log", xlim=(first / 1.3, last * 1.3), ylim=(-0.02, 1.03))
        set_ticks(axes.xaxis, ticker.LogLocator(numticks=8), format_decade)
        axes.set_yticks([0, 0.25, 0.5, 0.75, 1], ["0%", "25%", "50%", "75%", "100%"])
        axes.set(
            xlabel="Evaluations", ylabel="Targets reached", title=self._count(problems, styles)
        )

    def draw_sizes(self, problems: Sequence[ProblemRuns], axes: Axes, styles: Styles) -> Floats:
        """Draw the lines and bands, and return all their values for `scale_sizes`."""
        classes, drawn = split_by_feature(problems, SIZE, MOST_SIZES).values(), []
        sizes = np.array(
            [median(np.array([len(on.problem.subsystems) for on in e])) for e in classes]
        )
        for name, look in styles.items():
            rows = [summarise_medians(self._ranking.take(name, e), self._metric) for e in classes]
            values = np.array([[row[part] for row in rows] for part in ("q1", "median", "q3")])
            if self._metric is not SECONDS:
                # A run can pass a reference that only samples a curve.
                values = np.maximum(1 - values if self._metric is HYPERVOLUME else 100 * values, 0)
            one, middle, other = np.where(np.isfinite(values), values, np.nan)
            axes.fill_between(sizes, one, other, color=colour_of(look), alpha=0.18, lw=0)
            if len(sizes) == 1:
                axes.vlines(sizes, one, other, color=colour_of(look), alpha=0.3, lw=6)
            axes.plot(sizes, middle, label=legend_label(name), **line_style(look, dots=True))
            drawn.append(values.ravel())
        _size_axis(axes, sizes)
        axes.set_title(self._count(problems, styles))
        return np.concatenate(drawn)

    def scale_sizes(self, axes: Axes, values: Floats) -> None:
        """Label the vertical axis, and give it room for the values."""
        finite = values[np.isfinite(values)]
        axes.update_datalim([(1, each) for each in finite], updatex=False)
        if self._metric is HYPERVOLUME:
            shortfall_axis(axes.yaxis, "1 − hypervolume ratio", finite)
        elif self._metric is not SECONDS:
            shortfall_axis(axes.yaxis, f"{wording.name_medians(self._ranking)} (%)", finite)
        else:
            log_axis(axes.yaxis, "Seconds of a run", finite)
            # It is logarithmic sooner than others, so that powers are lines.
            if len(finite) and 3 * finite.min() < finite.max() <= 30 * finite.min():
                axes.set_yscale("log")
                set_ticks(axes.yaxis, ticker.LogLocator(subs=(1, 2, 5)), format_tick)
        axes.autoscale_view(scalex=False)

    def compose_targets(self, feature: str | None = None) -> Drawing:
        """Draw the curves over all problems, or in a panel for each value of a feature."""
        figure, panels, _ = self._draw_panels(feature, self.draw_targets, dots=False)
        limits = np.array([axes.get_xlim() for axes in panels])
        for axes in panels:
            axes.set_xlim(limits.min(), limits.max())
        caption = (
            "The share of targets reached within a number of evaluations, from "
            f"{self._count(self.problems, self.styles)}. A dot marks a solver's longest run."
        )
        if feature and (others := [e for e in find_varied_features(self.problems) if e != feature]):
            caption += f" The groups may also differ in {join_names(others, last='or')}."
        return Drawing(figure, caption + self.note + note_targets(self._ranking))

    def compose_sizes(self) -> Drawing:
        """Draw the medians against size, in a panel for each structure."""
        figure, panels, drawn = self._draw_panels(STRUCTURE, self.draw_sizes, dots=True)
        for axes in panels:
            self.scale_sizes(axes, np.concatenate(drawn))
        caption = (
            "The median (line) and quartiles (band) over the problems of each size, of the median "
            f"on each problem, from {self._count(self.problems, self.styles)}. Lower is better."
        )
        if len({len(on.problem.subsystems) for on in self.problems}) > MOST_SIZES:
            caption += " Similar sizes are joined, and drawn at their median."
        if np.isinf(np.concatenate(drawn)).any():
            caption += " A value that falls among runs without a design is not drawn."
        return Drawing(figure, caption + self.note + note_block(self._ranking))

    def _draw_panels(
        self, feature: str | None, draw: Callable[[Any, Axes, Styles], Any], dots: bool
    ) -> tuple[Figure, list[Axes], list[Any]]:
        """Return a grid with labels only on its edges, and what `draw` returns for each panel.

        Solvers that would crowd a panel are split into groups, each with rows of its own.
        """
        split = split_by_feature(self.problems, feature, MOST_VALUES) if feature else {}
        parts = list(split.items())[:MOST_VALUES] or [("", self.problems)]
        columns = 2 if len(parts) == 4 else min(len(parts), 3)
        rows, groups = (
            math.ceil(len(parts) / columns),
            split_crowd(self.styles, MOST_CURVES if dots else MOST_LINES),
        )
        keys = [style.line_legend(each, dots) for each in groups]
        layout: dict[str, Any] = {"legend": keys[0], "left": 1.3, "right": 0.9}
        if groups[1:]:
            headers = [each for key in keys for each in (key, *[[]] * (rows - 1))]
            layout |= {"legend": (), "headers": headers, "height": 1.9, "row_gap": 0.85}
        if parts[1:]:
            layout |= {"height": 1.9, "left": 0.85, "gap": 0.25, "right": 0.2}
        figure, grid = style.make_panels(columns, rows=rows * len(groups), top=0.45, **layout)
        drawn = []
        for axes, (styles, at) in zip(grid, product(groups, range(rows * columns)), strict=True):
            if at >= len(parts):
                axes.remove()
                continue
            value, problems = parts[at]
            drawn.append(draw(problems, axes, styles))
            name = {SIZE: f"{value} {SIZE}", STRUCTURE: value, None: ""}.get(feature)
            title = style.label(f"{feature} = {value}" if name is None else name, 28, 1)
            axes.set_title(f"{title}\n{axes.get_title()}".strip(), size=style.FONT_SIZE - 0.5)
            axes.tick_params(labelleft=not at % columns)
            axes.yaxis.label.set_visible(not at % columns)
            if at + columns < len(parts):
                axes.xaxis.label.set_visible(False)
                axes.tick_params(labelbottom=False)
        return figure, figure.axes, drawn

    def _count(self, problems: Sequence[ProblemRuns], names: Styles) -> str:
        samples = (each for name in names for each in self._ranking.take(name, problems))
        return wording.format_basis(samples)


def _size_axis(axes: Axes, sizes: Floats) -> None:
    """Make the horizontal axis logarithmic, with a tick at each size that there is room for."""
    room = max((sizes[-1] / sizes[0]) ** 0.06, 1.03)
    axes.set(xscale="log", xlim=(sizes[0] / room, sizes[-1] * room), xlabel="Subsystems")
    inches = np.log(sizes) / np.log(sizes[-1] / sizes[0] * room**2) * panel_size(axes)[0]
    kept = [len(sizes) - 1]
    for at in reversed(range(len(sizes) - 1)):
        if inches[kept[-1]] - inches[at] >= _TICK_PITCH:
            kept.append(at)
    axes.set_xticks(sizes[kept], [f"{size:,g}" for size in sizes[kept]])
    axes.xaxis.set_minor_locator(ticker.NullLocator())
