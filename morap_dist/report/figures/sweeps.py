"""Draw results along swept settings and limits: heat maps, responses and curves along a limit."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from morap_dist.analysis.medians import median
from morap_dist.analysis.metrics import HYPERVOLUME
from morap_dist.analysis.problem_sets import is_floor, read_limit
from morap_dist.analysis.samples import Sample
from morap_dist.analysis.stats.estimates import quantiles
from morap_dist.analysis.sweeps import LimitSweep, Sweep, limit_value
from morap_dist.analysis.wording import note_unproven
from morap_dist.problem.redundancy.chances import complement
from morap_dist.report.figures import axes as scales
from morap_dist.report.figures import style
from morap_dist.report.figures.axes import ReliabilityScale, named_ticks, plain_axis, shortfall_axis
from morap_dist.report.figures.rendering import Drawing
from morap_dist.report.figures.style import COLOURS, label, labels, panel_size, text_width
from morap_dist.util.arrays import Floats
from morap_dist.util.formatting import format_number, format_ratio, join_names

# Below this share of runs with the optimum, a map of that share would be almost empty.
_RARE = 0.05


class RunMeasure(NamedTuple):
    """What a panel shows of the runs that one of its points or cells pools."""

    name: str
    # "{}" stands for what the problem minimises.
    title: str
    of_runs: Callable[[Sample], Floats]
    show: Callable[[float], str]
    average: Callable[[Floats], float] = median

    def pool(self, samples: Sequence[Sample]) -> Floats:
        return np.hstack([self.of_runs(each) for each in samples])

    def summarise(self, samples: Sequence[Sample]) -> float:
        return self.average(self.pool(samples))


def _format_percent(value: float) -> str:
    return ">99.9" if (text := format_number(value, 3)) == "100" and value < 100 else text


RATIO = RunMeasure(
    HYPERVOLUME.name, "Median hypervolume ratio", lambda e: e.values(HYPERVOLUME), format_ratio
)
EXCESS = RunMeasure("gap", "Median excess {} (%)", lambda e: 100 * e.excesses, _format_percent)
FOUND = RunMeasure(
    "found_optimum",
    "Runs with the optimum (%)",
    lambda sample: 100.0 * sample.runs["found_optimum"],
    _format_percent,
    np.mean,
)


def list_measures(sweep: Sweep, of_rates: bool = True) -> dict[str, RunMeasure]:
    """Return by name the measures that apply to a sweep, those that say most first."""
    measures = [FOUND, EXCESS] if of_rates else [EXCESS]
    if sweep.metric is HYPERVOLUME:
        is_rare = FOUND.summarise(sweep.samples) < 100 * _RARE
        measures = [RATIO, *(reversed(measures) if is_rare else measures)]
    return {each.name: each for each in measures}


def note_pooled(sweep: Sweep, *shown: str) -> str:
    others = sweep.list_pooled(*shown)
    return f" It pools all values of {join_names(others, 8)}." if others else ""


def draw_heat_map(sweep: Sweep, down: str, across: str) -> Drawing:
    """Draw two maps of the results, with the values of `down` as rows and `across` as columns."""
    downs, acrosses = (set(each) for each in zip(*sweep.cells(down, across), strict=True))
    left = text_width(labels([value.text for value in downs], 24, 1)) + 0.55
    width = min(max(7.0, 2 * (left + 0.65 * len(acrosses))), 10.0)
    height = min(max(1.5, len(downs) * (0.4 if len(downs) < 8 else 0.19)), 7.6)
    figure, row = style.make_panels(
        2, height=height, left=left, gap=left + 0.1, top=0.7, width=width
    )
    for axes, measure in zip(row, list_measures(sweep).values(), strict=False):
        draw_cells(axes, sweep, down, across, measure)
    return Drawing(figure, _write_caption(sweep, "lighter is better", down, across))


def draw_cells(axes: Axes, sweep: Sweep, down: str, across: str, measure: RunMeasure) -> None:
    """Draw one map, under its colour bar."""
    cells = sweep.cells(down, across)
    downs, acrosses = (sorted(set(each)) for each in zip(*cells, strict=True))
    grid = np.full((len(downs), len(acrosses)), np.nan)
    for (y, x), samples in cells.items():
        grid[downs.index(y), acrosses.index(x)] = measure.summarise(samples)
    _paint(axes, grid, measure, measure.title.format(sweep.samples[0].on.minimised))
    for axis, values in ((axes.yaxis, downs), (axes.xaxis, acrosses)):
        named_ticks(axis, np.arange(len(values)) + 0.5, labels([e.text for e in values], 24, 1))
    axes.set(xlabel=label(across, 36, 1), ylabel=label(down, 24, 1))


def draw_response(sweep: Sweep, setting: str) -> Drawing:
    """Draw the median and quartiles of the results at each value of the setting."""
    measures = list_measures(sweep, of_rates=False)
    figure, row = style.make_panels(len(measures))
    for axes, measure in zip(row, measures.values(), strict=True):
        draw_response_curve(axes, sweep, setting, measure)
    return Drawing(figure, _write_caption(sweep, "medians (dot) and quartiles (bar)", setting))


def draw_response_curve(axes: Axes, sweep: Sweep, setting: str, measure: RunMeasure) -> None:
    cells = {value: samples for (value,), samples in sweep.cells(setting).items()}
    places, numeric = np.arange(len(cells)), not any(value.is_text for value in cells)
    levels = np.array([quantiles(measure.pool(each), (0.25, 0.5, 0.75)) for each in cells.values()])
    low, middle, high = np.where(np.isfinite(levels), levels, np.nan).T
    axes.vlines(places, low, high, color=COLOURS[0], alpha=0.35, linewidth=4)
    axes.plot(places, middle, "o-" if numeric else "o", color=COLOURS[0], markersize=4, lw=1)
    axes.set(xlabel=label(setting, 36, 1), xlim=(-0.5, len(cells) - 0.5))
    named_ticks(axes.xaxis, places, labels([value.text for value in cells], 24, 1))
    if measure is EXCESS:
        shortfall_axis(axes.yaxis, f"excess {sweep.samples[0].on.minimised} (%)", levels)
    else:
        plain_axis(axes.yaxis, HYPERVOLUME.label)


class LimitPlot:
    """Curves along the swept limit that has the most values."""

    def __init__(self, sweep: LimitSweep) -> None:
        self._sweep, self._first = sweep, sweep.problems[0]
        self._limit, *self._others = sweep.limits
        limits = {on: read_limit(on, self._limit) for on in sweep.problems}
        self._nines = is_floor(self._limit) and max(limits.values()) >= 1 - scales.MANY_NINES
        # A floor with many nines is drawn at 1 − R.
        self._x = {on: complement(each) if self._nines else each for on, each in limits.items()}
        self.colours = style.choose_colours(list(sweep.ranking.samples), list(sweep.solvers))

    def list_panels(self) -> dict[str, Callable[[Axes], None]]:
        """Return by the name of its metric the function that draws each panel with any data."""
        panels: dict[str, Callable[[Axes], None]] = {}
        if any(on.has_optimum for on in self._x):
            panels["optimum"] = self._draw_optima
        fronts = [name for name in self.colours if self._sweep.solvers[name][0].has(HYPERVOLUME)]
        for measure, names in ((FOUND, self.colours), (EXCESS, self.colours), (RATIO, fronts)):
            if names:
                panels[measure.name] = partial(self._draw_solvers, measure, list(names))
        return panels

    def draw(self, caption: str, *metrics: str) -> Drawing:
        """Draw panels above one another, since dozens of limits need the whole width."""
        panels = [draw for name, draw in self.list_panels().items() if name in metrics]
        legend = style.line_legend(self.colours, dots=True)
        figure, column = style.make_panels(rows=len(panels), height=2.1, legend=legend)
        for axes, draw in zip(column, panels, strict=True):
            draw(axes)
        return Drawing(figure, caption + self.note())

    def note(self) -> str:
        """Say what the figures pool or leave out."""
        note = note_unproven(self._x)
        if self._others:
            note += (
                f" The limits on {join_names(self._others)} are swept too: the optimum has a line "
                "for each value, and the solvers' runs are pooled over them."
            )
        return note + style.note_drawn(len(self.colours), len(self._sweep.solvers))

    def _draw_optima(self, axes: Axes) -> None:
        lines = defaultdict(list)
        for on, x in self._x.items():
            lines[", ".join(limit_value(on, e).text for e in self._others)].append((x, on.optimum))
        optima = np.array([on.optimum for on in self._x])
        scale = ReliabilityScale(optima, self._first.problem.measure)
        for text, points in lines.items():
            xs, ys = np.array(sorted(points, reverse=self._nines)).T
            ys = scale.place(ys) if self._first.maximises() else ys
            axes.plot(xs, ys, ".-", color=style.INK, linewidth=0.8)
            if text and np.isfinite(ys[-1]) and len(lines) <= 10:
                axes.annotate(
                    text, (xs[-1], ys[-1]), (-2, 3), textcoords="offset points", ha="right"
                )
        self._label_x_axis(axes)
        if self._first.maximises():
            scale.apply(axes.yaxis)
        else:
            plain_axis(axes.yaxis, self._first.minimised)

    def _draw_solvers(self, measure: RunMeasure, names: list[str], axes: Axes) -> None:
        drawn = []
        for name in names:
            by_limit = defaultdict(list)
            for sample in self._sweep.solvers[name]:
                by_limit[self._x[sample.on]].append(sample)
            x, y = np.array(sorted((at, measure.summarise(own)) for at, own in by_limit.items())).T
            drawn.append(1 - y if measure is RATIO else y)
            look = style.line_style(self.colours[name], dots=True)
            axes.plot(x, drawn[-1], label=style.legend_label(name), **look)
        self._label_x_axis(axes)
        title = measure.title.format(self._first.minimised)
        if measure is FOUND:
            plain_axis(axes.yaxis, title)
            axes.set(ylim=(-4, 104), yticks=range(0, 101, 20))
        else:
            title = f"1 − {title.lower()}" if measure is RATIO else title
            shortfall_axis(axes.yaxis, title, np.hstack(drawn))

    def _label_x_axis(self, axes: Axes) -> None:
        if self._nines:
            title = f"Limit on the un{self._first.problem.measure}"
            scales.log_axis(axes.xaxis, title, np.array([*self._x.values()]), 4)
            axes.xaxis.set_inverted(True)
        else:
            plain_axis(axes.xaxis, f"{self._limit} limit", 8)


def _write_caption(sweep: Sweep, reading: str, *shown: str) -> str:
    problems = [each.on for each in sweep.samples]
    return (
        f"Runs of {sweep.name}: {reading}. The excess is that of a run's best "
        f"{problems[0].minimised} over the optimum's.{note_pooled(sweep, *shown)}"
        + note_unproven(problems)
    )


def _paint(axes: Axes, grid: Floats, view: RunMeasure, title: str) -> None:
    """Colour the cells, write their values in them if there is room, and add a colour bar."""
    finite = grid[np.isfinite(grid)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
    norm = Normalize(low, high) if low < high else Normalize(low - 1, high + 1)
    colours = "viridis_r" if view is EXCESS else "viridis"
    mesh = axes.pcolormesh(np.ma.masked_invalid(grid), cmap=colours, norm=norm)
    width, height = panel_size(axes)
    texts = {place: view.show(float(value)) for place, value in np.ndenumerate(grid)}
    fits = (
        text_width(list(texts.values())) * 0.9 < width / grid.shape[1] and height / len(grid) > 0.15
    )
    for (y, x), text in texts.items() if fits else ():
        red, green, blue, alpha = mesh.to_rgba(np.ma.masked_invalid([grid[y, x]]))[0]
        ink = "black" if alpha == 0 or 0.3 * red + 0.6 * green + 0.1 * blue > 0.5 else "white"
        axes.text(x + 0.5, y + 0.5, text, ha="center", va="center", size=7.5, color=ink)
    axes.grid(False)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    bar = axes.inset_axes((0, 1 + 0.12 / height, 1, 0.1 / height))
    axes.figure.colorbar(mesh, cax=bar, orientation="horizontal", ticklocation="top")
    plain_axis(bar.xaxis, title, 3)
    if low == high:
        bar.set_xticks(finite[:1], [view.show(value) for value in finite[:1]])
