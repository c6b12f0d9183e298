"""Draw the solvers' quality or time against the size of a suite's problems."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from morap_dist.analysis.samples import Case
from morap_dist.analysis.suite.contest import Contest
from morap_dist.analysis.suite.criteria import FRONTS
from morap_dist.analysis.suite.groups import STRUCTURE, group_cases, select_cases
from morap_dist.analysis.suite.model import Suite
from morap_dist.analysis.suite.records import MOST_GROUPS
from morap_dist.analysis.suite.sizes import (
    SECONDS,
    Medians,
    collect_medians,
    group_by_size,
)
from morap_dist.report import suite_wording as words
from morap_dist.report.figures.axes import log_axis, shortfall_axis
from morap_dist.report.figures.rendering import Drawing
from morap_dist.report.figures.style import (
    COLOURS,
    FONT_SIZE,
    label,
    legend_label,
    legend_line,
    line_style,
    make_panels,
    panel_size,
)
from morap_dist.report.figures.suite_selection import select_solvers, selection_note
from morap_dist.util.arrays import Floats
from morap_dist.util.formatting import format_tick

# In inches: the least distance between two ticks of the sizes.
_TICK_PITCH = 0.3


def draw_sizes(ax: Axes, suite: Suite, metric: str = FRONTS.name, **where: Any) -> None:
    """Draw a line for each solver, over the problems whose features have the values in `where`.

    `metric` is a criterion's name or "seconds". Raise InputError if the study has no such metric,
    feature or value.
    """
    plot = _SizePlot(suite, None if metric == SECONDS else suite.contest(metric))
    plot.scale(ax, plot.draw(ax, select_cases(plot.medians.cases, where)))


def sizes_figure(suite: Suite, contest: Contest | None) -> Drawing:
    """Draw a contest's medians, or without one the time, in a panel for each structure."""
    plot = _SizePlot(suite, contest)
    cases = plot.medians.cases
    groups = group_cases(cases, STRUCTURE, MOST_GROUPS)
    legend = [(legend_line(colour, dots=True), name) for name, colour in plot.colours.items()]
    left, right = (1.4, 1.0) if len(groups) == 1 else (0.85, 0.2)
    figure, panels = make_panels(
        len(groups), height=2.3, gap=0.25, top=0.45, legend=legend, left=left, right=right
    )
    drawn = [plot.draw(ax, group.cases) for ax, group in zip(panels, groups, strict=True)]
    for ax, group in zip(panels, groups, strict=True):
        plot.scale(ax, np.concatenate(drawn))
        ax.set_title(f"{label(group.name, 28, 1)}\n{ax.get_title()}", size=FONT_SIZE - 0.5)
        if ax is not panels[0]:
            ax.set_ylabel("")
            ax.tick_params(labelleft=False)
    caption = (
        f"The median (line) and quartiles (band) over the problems of each size, of the median on "
        f"each problem, from {plot.describe_basis(cases)}. Lower is better."
    )
    if any(" to " in size.name for each in groups for _, size in group_by_size(each.cases)):
        caption += " Similar sizes are joined, and drawn at their median."
    if contest and np.isinf(np.concatenate(drawn)).any():
        caption += " A value that falls among runs without a design is not drawn."
    caption += selection_note(len(plot.colours), len(plot.medians.cells))
    return Drawing(
        figure, caption + (words.block_note(contest) if contest else words.time_note(suite))
    )


class _SizePlot:
    """Draws one metric against size, in as many panels as wanted."""

    def __init__(self, suite: Suite, contest: Contest | None) -> None:
        self.medians = collect_medians(suite, contest.criterion.name if contest else SECONDS)
        self._suite, self._contest = suite, contest
        ranked = contest.mean_ranks if contest else _order_by_time(self.medians)
        self.colours = select_solvers(suite, ranked)

    def draw(self, ax: Axes, cases: Sequence[Case]) -> Floats:
        """Draw the lines and bands over those problems, and return all their values."""
        classes, drawn = group_by_size(cases), [np.empty(0)]
        sizes = np.array([size for size, _ in classes])
        for name, colour in self.colours.items():
            spreads = [self.medians.summarise(name, group.cases) for _, group in classes]
            values = self._to_shortfall(np.array([(e.q1, e.median, e.q3) for e in spreads]).T)
            one, middle, other = np.where(np.isfinite(values), values, np.nan)
            ax.fill_between(sizes, one, other, color=COLOURS[colour], alpha=0.18, lw=0)
            if len(sizes) == 1:
                ax.vlines(sizes, one, other, color=COLOURS[colour], alpha=0.3, lw=6)
            ax.plot(sizes, middle, label=legend_label(name), **line_style(colour, dots=True))
            drawn.append(values.ravel())
        _size_axis(ax, sizes)
        ax.set_title(self.describe_basis(cases))
        return np.concatenate(drawn)

    def scale(self, ax: Axes, values: Floats) -> None:
        """Label the vertical axis, and give it room for the values."""
        finite = values[np.isfinite(values)]
        ax.update_datalim([(1, each) for each in finite], updatex=False)
        if not self._contest:
            _time_axis(ax, finite)
        elif self._contest.criterion is FRONTS:
            shortfall_axis(ax.yaxis, "1 − hypervolume ratio", finite)
        else:
            shortfall_axis(ax.yaxis, f"{words.value_name(self._contest)} (%)", finite)
        ax.autoscale_view(scalex=False)

    def describe_basis(self, cases: Sequence[Case]) -> str:
        """Return the number of runs and problems. Runs under several names count once."""
        counts = {
            self._suite.samples[name][case]: self.medians.cells[name][case][1]
            for name in self.colours
            for case in cases
        }
        return words.format_basis(sum(counts.values()), len(cases))

    def _to_shortfall(self, values: Floats) -> Floats:
        if not self._contest:
            return values
        # A run can pass a reference that only samples a curve.
        shortfalls = np.maximum(self._contest.criterion.to_shortfall(values), 0)
        return shortfalls if self._contest.criterion is FRONTS else 100 * shortfalls


def _order_by_time(medians: Medians) -> list[str]:
    seconds = {name: medians.summarise(name, medians.cases).median for name in medians.cells}
    return sorted(seconds, key=lambda name: (math.isnan(seconds[name]), seconds[name]))


def _time_axis(ax: Axes, seconds: Floats) -> None:
    """Label the vertical axis. It is logarithmic sooner than others, so that powers are lines."""
    log_axis(ax.yaxis, "Seconds of a run", seconds)
    if len(seconds) and 3 * seconds.min() < seconds.max() <= 30 * seconds.min():
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: format_tick(value)))
        ax.yaxis.set_minor_locator(ticker.NullLocator())


def _size_axis(ax: Axes, sizes: Floats) -> None:
    """Make the horizontal axis logarithmic, with a tick at each size that there is room for."""
    room = max((sizes[-1] / sizes[0]) ** 0.06, 1.03)
    ax.set(xscale="log", xlim=(sizes[0] / room, sizes[-1] * room), xlabel="Subsystems")
    inches = np.log(sizes) / np.log(sizes[-1] / sizes[0] * room**2) * panel_size(ax)[0]
    kept = [len(sizes) - 1]
    for at in reversed(range(len(sizes) - 1)):
        if inches[kept[-1]] - inches[at] >= _TICK_PITCH:
            kept.append(at)
    ax.set_xticks(sizes[kept], [f"{size:,g}" for size in sizes[kept]])
    ax.xaxis.set_minor_locator(ticker.NullLocator())
