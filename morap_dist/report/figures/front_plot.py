"""Plot fronts on their reference: by reliability and by log unreliability, or by pairs of more."""

from collections.abc import Sequence
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from morap_dist.pareto.thinning import spaced_indices
from morap_dist.problem.model import ProblemDescription
from morap_dist.problem.tables import LOSS
from morap_dist.report.figures.axes import RELIABLE, ReliabilityScale, plain_axis
from morap_dist.report.figures.lineup import MOST_FRONTS, split_crowd
from morap_dist.report.figures.rendering import Tooltips
from morap_dist.report.figures.style import (
    INK,
    MARKERS,
    WIDTH,
    colour_of,
    legend_label,
    make_panels,
    place_legends,
)
from morap_dist.results.points import Points
from morap_dist.util import formatting
from morap_dist.util.arrays import Floats

REFERENCE, FRONT, ANSWER = "reference", "front", "answer"
# A figure with more points than this gets small markers.
_CROWDED = 120
# A series with more points than this is rasterised, and past the second with tiny markers.
_RASTERISED, _DENSE = 400, 1000
# A series with more points than the first draws one in each cell of a grid this many cells wide.
_HUGE, _GRID_CELLS = 50_000, 600
# What one value of a tooltip, and one of its positions, add to the page.
_VALUE_BYTES, _SPOT_BYTES = 22, 19


class FrontSeries(NamedTuple):
    """Designs that share a marker and an entry in the legend."""

    name: str
    points: Points
    # REFERENCE, FRONT, or ANSWER for one design that stands out.
    role: str
    style: int = 0


class Panel(NamedTuple):
    """One panel of the figure."""

    axes: Axes
    # The objectives along its axes, and the positions of the series that it shows.
    x: int
    y: int
    shown: list[int]
    # As for `ReliabilityScale`.
    nines: bool | None = None


class FrontPlot:
    """A figure of some series in a problem's objective space, drawn on construction.

    The axes reach all points of the series. Given `panels`, it draws there, and makes no figure.
    """

    def __init__(
        self,
        problem: ProblemDescription,
        series: Sequence[FrontSeries],
        title: str = "",
        panels: Sequence[Panel] = (),
    ) -> None:
        self._problem, self._series = problem, series
        totals = np.concatenate([each.points.totals for each in series])
        self._losses = totals[:, LOSS]
        styles = choose_styles(series, small=len(problem.objectives) > 2)
        legend = [
            (_legend_handle(style), each.name) for each, style in zip(series, styles, strict=True)
        ]
        self.figure: Any
        self.figure, self.panels = (
            (panels[0].axes.figure, panels) if panels else self._lay_out(title, legend)
        )
        for panel in self.panels:
            # Every row gets the same ranges.
            panel.axes.update_datalim(np.column_stack(self._place(panel, totals)))
            panel.axes.margins(0.05, 0.07)
            for at in panel.shown:
                xs, ys = self._place_visible(panel, series[at].points.totals)
                many, name = len(xs) > _RASTERISED, legend_label(series[at].name)
                panel.axes.plot(xs, ys, **styles[at], rasterized=many, label=name)
            self._label(panel)

    def scale_of(self, panel: Panel) -> ReliabilityScale:
        return ReliabilityScale(self._losses, self._problem.measure, panel.nines)

    def tips(self, most_bytes: int) -> tuple[Tooltips, bool]:
        """Return the designs' tooltips, and whether all of them fit in `most_bytes`."""
        holders: dict[str, list[int]] = {}
        rows: dict[str, Floats] = {}
        thinned = self._thin_series(most_bytes)
        for at, points in enumerate(thinned):
            for design, totals in zip(*points, strict=True):
                holders.setdefault(design, []).append(at)
                rows[design] = totals
        designs = self._select_designs(thinned, holders, most_bytes)
        totals = np.array([rows[design] for design in designs]).reshape(len(designs), -1)
        texts = [
            [design, values, ", ".join(self._series[at].name for at in holders[design])]
            for design, values in zip(designs, self._describe_totals(totals), strict=True)
        ]
        places = []
        for panel in self.panels:
            hidden = np.array([set(panel.shown).isdisjoint(holders[each]) for each in designs])
            xs, ys = self._place(panel, totals)
            places.append((panel.axes, np.where(hidden, np.nan, xs), ys))
        is_whole = all(
            len(a.totals) == len(b.points.totals)
            for a, b in zip(thinned, self._series, strict=True)
        )
        return Tooltips(texts, places), is_whole and len(designs) == len(holders)

    def _thin_series(self, most_bytes: int) -> list[Points]:
        """Return the points of each series that may get a tooltip, so as to decode no others."""
        most = most_bytes // (2 * len(self._problem.subsystems) + _VALUE_BYTES) + 1
        losses = [each.points.totals[:, LOSS] for each in self._series]
        chosen = [each[spaced_indices(len(each), most)] for each in losses]
        # A design stays in every series that has it, as its tooltip names them all.
        kept = (np.flatnonzero(np.isin(each, np.concatenate(chosen))) for each in losses)
        return [each.points.take(rows) for each, rows in zip(self._series, kept, strict=True)]

    def _select_designs(
        self, thinned: list[Points], holders: dict[str, list[int]], most_bytes: int
    ) -> list[str]:
        """Return the designs whose tooltips fit: all, or an even choice from each series.

        `holders` maps each design to the series that have it. Short series are kept in full.
        """
        names = [len(each.name) for each in self._series]
        size = sum(len(design) + sum(names[at] for at in ats) for design, ats in holders.items())
        overhead = _VALUE_BYTES * (1 + len(self._problem.resources))
        room = int(most_bytes / (size / len(holders) + overhead + _SPOT_BYTES * len(self.panels)))
        if room >= len(holders):
            return list(holders)
        chosen: dict[str, None] = {}
        by_size = sorted((list(each.designs) for each in thinned), key=len)
        for done, designs in enumerate(by_size):
            share = max((room - len(chosen)) // (len(by_size) - done), 1)
            chosen.update(
                dict.fromkeys(designs[row] for row in spaced_indices(len(designs), share))
            )
        return list(chosen)

    def _describe_totals(self, totals: Floats) -> list[str]:
        """Return each design's reliability and resources as a line of text."""
        reliabilities, unreliabilities, *resources = self._problem.columns(totals).values()
        names = (self._problem.measure, *self._problem.resources)
        cells = [
            map(formatting.format_reliability, unreliabilities.tolist(), reliabilities.tolist())
        ]
        cells += [map(formatting.format_amount, column.tolist()) for column in resources]
        return [", ".join(map("{} {}".format, names, row)) for row in zip(*cells, strict=True)]

    def _lay_out(self, title: str, legend: list) -> tuple[Figure, list[Panel]]:
        count = len(self._problem.objectives)
        scale = ReliabilityScale(self._losses, self._problem.measure)
        is_reliable = bool(scale.least < RELIABLE)
        if count == 2:
            # Each scale is left out where it would show nothing more.
            kinds = [False] * bool(scale.most > RELIABLE or not is_reliable) + [True] * is_reliable
            views = [(1, 0, nines) for nines in kinds]
            rows, width = split_series(self._series, MOST_FRONTS), WIDTH
            height = 2.0 if rows[1:] else 2.9
        else:
            # Past three objectives the pairs are too many, so each resource meets only the first.
            pairs = list(combinations(range(count), 2))[: max(3, count - 1)]
            views = [(x, y, is_reliable) for y, x in pairs]
            # Clouds of points would hide each other, so each front gets a row.
            rows, width = split_series(self._series, 1), 2.65 * len(pairs) + 0.65
            height = 1.7 if rows[1:] else 2.4
        legends = place_legends([[legend[at] for at in each] for each in rows])
        figure, grid = make_panels(
            len(views), height=height, left=0.85, gap=0.85, width=width, title=title, **legends
        )
        cells = zip(grid, product(rows, views), strict=True)
        return figure, [Panel(axes, x, y, shown, nines) for axes, (shown, (x, y, nines)) in cells]

    def _place(self, panel: Panel, totals: Floats) -> tuple[Floats, Floats]:
        ys = self.scale_of(panel).place(totals[:, LOSS]) if panel.y == LOSS else totals[:, panel.y]
        return totals[:, panel.x], ys

    def _place_visible(self, panel: Panel, totals: Floats) -> tuple[Floats, Floats]:
        """Place the points that are worth drawing. Of a huge series, most would be hidden."""
        xs, ys = self._place(panel, totals)
        if len(totals) <= _HUGE:
            return xs, ys
        is_log, cells = panel.y == LOSS and self.scale_of(panel).nines, []
        for each in (xs, np.log(np.maximum(ys, ys[ys > 0].min())) if is_log else ys):
            cells.append(((each - each.min()) / (np.ptp(each) or 1) * _GRID_CELLS).astype(int))
        grid = np.full((_GRID_CELLS + 1, _GRID_CELLS + 1), -1)
        grid[cells[0], cells[1]] = np.arange(len(totals))
        return xs[grid[grid >= 0]], ys[grid[grid >= 0]]

    def _label(self, panel: Panel) -> None:
        names = self._problem.objectives
        plain_axis(panel.axes.xaxis, names[panel.x], 7 if len(names) == 2 else 4)
        if panel.y == LOSS:
            self.scale_of(panel).apply(panel.axes.yaxis)
        else:
            plain_axis(panel.axes.yaxis, names[panel.y])


def split_series(series: Sequence[FrontSeries], most: int) -> list[list[int]]:
    """Return the positions of the series in each panel: at most that many fronts, and the rest."""
    fronts = {at: each for at, each in enumerate(series) if each.role == FRONT}
    places = range(len(series))
    return [[e for e in places if e in own or e not in fronts] for own in split_crowd(fronts, most)]


def _legend_handle(style: dict[str, Any]) -> Line2D:
    """Return a legend handle for a style, enlarged so that its shape and colour can be seen."""
    least = {"markersize": 4, "markeredgewidth": 1 if style["markeredgewidth"] else 0}
    enlarged: dict[str, Any] = {name: max(style[name], least[name]) for name in least}
    return Line2D([], [], **style | enlarged)


def choose_styles(series: Sequence[FrontSeries], small: bool) -> list[dict[str, Any]]:
    """Return a style for each series. Open markers differ in shape and size, so overlaps show."""
    crowded = small or sum(len(each.points.totals) for each in series) > _CROWDED
    styles = []
    for each in series:
        if each.role == REFERENCE:
            style = {"marker": "o", "markersize": 1.6 if crowded else 2.6, "markeredgewidth": 0}
            style["color"] = "#B0B0B0" if small else INK
        elif each.role == FRONT:
            marker, size = MARKERS[each.style % len(MARKERS)], (8.5, 5, 4.5, 6)[min(each.style, 3)]
            shrink = 0.2 if len(each.points.totals) > _DENSE else 0.5 if crowded else 1
            style = {"marker": marker, "markersize": (6 if small else size) * shrink}
            style.update(markeredgewidth=min(1.2 * shrink, 1), fillstyle="none")
            style["color"] = colour_of(each.style)
        else:
            marker, size = (("x", 11), ("+", 15))[each.style % 2]
            style = {"marker": marker, "markersize": size * (0.7 if small else 1)}
            style["markeredgewidth"] = 1.6
            style["color"] = colour_of(each.style)
        # Among two objectives the reference is a thin line of dots, which must not be covered.
        on_top = each.role == REFERENCE and not small
        styles.append({**style, "linestyle": "none", "zorder": 3 if on_top else 2})
    return styles
