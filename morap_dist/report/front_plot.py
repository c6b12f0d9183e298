"""Fronts against their reference: one panel for two objectives, and each pair for three."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from morap_dist.analysis.curves import evenly
from morap_dist.arrays import Floats
from morap_dist.problem.model import Problem
from morap_dist.report import numbers
from morap_dist.report.canvas import COLOURS, INK, panels
from morap_dist.report.picture import Tips
from morap_dist.report.scales import ReliabilityScale, plain_axis
from morap_dist.results.points import Points

REFERENCE, FRONT, ANSWER = "reference", "front", "answer"
# With more points than this a series is drawn small, and with many more as an image.
_CROWDED, _RASTERISED = 120, 400
_TIP_OVERHEAD = 130


class Series(NamedTuple):
    name: str
    points: Points
    # REFERENCE, FRONT, or ANSWER for one design that stands out.
    role: str
    colour: int = 0


class FrontPlot:
    def __init__(self, problem: Problem, series: Sequence[Series], title: str = "") -> None:
        self._problem, self._series = problem, series
        totals = np.concatenate([each.points.totals for each in series])
        self._scale = ReliabilityScale(problem.columns(totals)["unreliability"])
        styles = _styles(series, small=len(problem.objectives) == 3)
        legend = [
            (Line2D([], [], **{**style, "markersize": max(style["markersize"], 4)}), each.name)
            for each, style in zip(series, styles, strict=True)
        ]
        self._views = self._lay_out(title, legend)
        for axes, x, y in self._views:
            for each, style in zip(series, styles, strict=True):
                places = self._coordinates(each.points.totals)
                axes.plot(places[x], places[y], **style, rasterized=len(places[x]) > _RASTERISED)
            self._label(axes, x, y)

    def tips(self, most_bytes: int) -> tuple[Tips, bool]:
        """What each design says when pointed at, and whether all of them fit in that many bytes."""
        holders: dict[str, list[str]] = {}
        rows: dict[str, Floats] = {}
        for each in self._series:
            for design, totals in zip(*each.points, strict=True):
                holders.setdefault(design, []).append(each.name)
                rows[design] = totals
        designs = self._fitting(holders, most_bytes)
        totals = np.array([rows[design] for design in designs]).reshape(len(designs), -1)
        texts = [
            [design, values, ", ".join(holders[design])]
            for design, values in zip(designs, self._described(totals), strict=True)
        ]
        places = self._coordinates(totals)
        tips = Tips(texts, [(axes, places[x], places[y]) for axes, x, y in self._views])
        return tips, len(designs) == len(holders)

    def _fitting(self, holders: dict[str, list[str]], most_bytes: int) -> list[str]:
        """Every design, or else an even choice from each series, the short ones in full."""
        size = sum(len(design) + len("".join(names)) for design, names in holders.items())
        room = int(most_bytes / (size / len(holders) + _TIP_OVERHEAD))
        if room >= len(holders):
            return list(holders)
        chosen: dict[str, None] = {}
        by_size = sorted((each.points.designs for each in self._series), key=len)
        for done, designs in enumerate(by_size):
            share = max((room - len(chosen)) // (len(by_size) - done), 1)
            chosen.update(dict.fromkeys(designs[row] for row in evenly(len(designs), share)))
        return list(chosen)

    def _described(self, totals: Floats) -> list[str]:
        _, unreliabilities, *resources = self._problem.columns(totals).values()
        names = ("reliability", *self._problem.resources)
        cells = [map(numbers.reliability, unreliabilities.tolist())]
        cells += [map(numbers.amount, column.tolist()) for column in resources]
        return [", ".join(map("{} {}".format, names, row)) for row in zip(*cells, strict=True)]

    def _lay_out(self, title: str, legend: list) -> list[tuple[Axes, int, int]]:
        """Each panel with the objectives along its x and y axes."""
        self.figure: Figure
        if len(self._problem.objectives) == 2:
            self.figure, (axes,) = panels(height=3.2, title=title, legend=legend)
            return [(axes, 1, 0)]
        self.figure, row = panels(3, height=2.6, gap=0.8, width=9.6, title=title, legend=legend)
        return [(axes, x, y) for axes, (y, x) in zip(row, combinations(range(3), 2), strict=True)]

    def _coordinates(self, totals: Floats) -> list[Floats]:
        unreliability = self._problem.columns(totals)["unreliability"]
        return [self._scale.place(unreliability), *totals.T[1:]]

    def _label(self, axes: Axes, x: int, y: int) -> None:
        names = self._problem.objectives
        plain_axis(axes.xaxis, names[x], 7 if len(names) == 2 else 4)
        if y == 0:
            self._scale.apply(axes.yaxis)
        else:
            plain_axis(axes.yaxis, names[y])


def _styles(series: Sequence[Series], small: bool) -> list[dict[str, Any]]:
    """Open markers of different shapes and sizes, so that those on one point all show."""
    fronts = iter(zip("osD^", (8.5, 5, 4.5, 6), strict=True))
    answers = iter(zip("x+1234", (12, 16, 17, 17, 17, 17), strict=True))
    crowded = small or any(len(each.points.totals) > _CROWDED for each in series)
    styles = []
    for each in series:
        if each.role == REFERENCE:
            style = {"marker": "o", "markersize": 1.6 if crowded else 2.6, "markeredgewidth": 0}
            style["color"] = "#9A9A9A" if small else INK
        elif each.role == FRONT:
            marker, size = next(fronts)
            style = {"marker": marker, "markersize": size * (0.5 if crowded else 1)}
            style.update(markeredgewidth=0.6 if crowded else 1, fillstyle="none")
            style["color"] = COLOURS[each.colour]
        else:
            marker, size = next(answers)
            style = {"marker": marker, "markersize": size, "markeredgewidth": 1.6}
            style["color"] = COLOURS[each.colour]
        # Among two objectives the reference is a thin line of dots, which must not be covered.
        on_top = each.role == REFERENCE and not small
        styles.append({**style, "linestyle": "none", "zorder": 3 if on_top else 2})
    return styles
