"""Draw the optimum, and the solvers' results, along a swept limit."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from morap_dist.analysis.metrics import HYPERVOLUME, SINGLE_OBJECTIVE
from morap_dist.analysis.notes import note_unproven
from morap_dist.analysis.problem_sets import is_floor, read_limit
from morap_dist.analysis.sweeps import LimitSweep, limit_value
from morap_dist.problem.redundancy.chances import complement
from morap_dist.report.figures import axes as scales
from morap_dist.report.figures import style
from morap_dist.report.figures.axes import ReliabilityScale, plain_axis, shortfall_axis
from morap_dist.report.figures.lineup import (
    MOST_LINES,
    assign_styles,
    note_drawn,
    select_names,
    split_crowd,
)
from morap_dist.report.figures.measures import EXCESS, FOUND, OF_FRONTS, TIME, RunMeasure
from morap_dist.report.figures.rendering import Drawing
from morap_dist.util.formatting import join_names

OPTIMUM = "optimum"
# Draws in each panel the solvers given for it, with their styles, all on one scale.
Painter = Callable[[Mapping[Axes, Mapping[str, int]]], None]


class LimitPlot:
    """Curves along the swept limit that has the most values."""

    def __init__(self, sweep: LimitSweep) -> None:
        self._sweep, self._first = sweep, sweep.problems[0]
        self._limit, *self._others = sweep.limits
        limits = {on: read_limit(on, self._limit) for on in sweep.problems}
        self._nines = is_floor(self._limit) and max(limits.values()) >= 1 - scales.MANY_NINES
        # A floor with many nines is drawn at 1 − R.
        self._x = {on: complement(each) if self._nines else each for on, each in limits.items()}
        drawn = select_names(self._first.results.record, list(sweep.solvers))
        styles = assign_styles(self._first.results)
        self.styles = {name: styles[name] for name in sweep.ranking.samples if name in drawn}

    def list_painters(self) -> dict[str, tuple[Painter, dict[str, int]]]:
        """Return by its name what draws each metric with any data, and whom it shows."""
        painters: dict[str, tuple[Painter, dict[str, int]]] = {}
        if any(on.has_optimum for on in self._x):
            painters[OPTIMUM] = self._draw_optima, {}
        solvers = self._sweep.solvers
        fronts = {name: at for name, at in self.styles.items() if solvers[name][0].has(HYPERVOLUME)}
        measures = {e.name: e for e in (FOUND, EXCESS, TIME)} | {SINGLE_OBJECTIVE.name: EXCESS}
        for name, measure in (measures | OF_FRONTS).items():
            if own := fronts if name in OF_FRONTS else self.styles:
                painters[name] = partial(self._draw_solvers, measure), own
        return painters

    def draw(self, caption: str, *metrics: str) -> Drawing:
        """Draw panels above one another, since dozens of limits need the whole width."""
        known = self.list_painters()
        parts = [(known[e][0], split_crowd(known[e][1], MOST_LINES)) for e in metrics if e in known]
        headers = [style.line_legend(own, dots=True) for _, rows in parts for own in rows]
        figure, column = style.make_panels(rows=len(headers), height=2.0, headers=headers)
        panels = iter(column)
        for paint, rows in parts:
            paint({next(panels): own for own in rows})
        return Drawing(figure, caption + self.note())

    def note(self) -> str:
        """Say what the figures pool or leave out."""
        note = note_unproven(self._x)
        if self._others:
            note += (
                f" The limits on {join_names(self._others)} are swept too: the optimum has a line "
                "for each value, and the solvers' runs are pooled over them."
            )
        return note + note_drawn(len(self.styles), len(self._sweep.solvers))

    def _draw_optima(self, panels: Mapping[Axes, object]) -> None:
        (axes,), lines = panels, defaultdict(list)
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

    def _draw_solvers(self, measure: RunMeasure, panels: Mapping[Axes, Mapping[str, int]]) -> None:
        drawn, is_share = [], measure.larger_is_better and not measure.is_rate
        for axes, name in ((axes, name) for axes, own in panels.items() for name in own):
            by_limit = defaultdict(list)
            for sample in self._sweep.solvers[name]:
                by_limit[self._x[sample.on]].append(sample)
            x, y = np.array(sorted((at, measure.summarise(own)) for at, own in by_limit.items())).T
            drawn.append(1 - y if is_share else y)
            look = style.line_style(self.styles[name], dots=True)
            axes.plot(x, drawn[-1], label=style.legend_label(name), **look)
        scales.match_ranges(panels)
        title = "1 − " * is_share + measure.describe(self._first.samples[0], summary=True)
        for axes in panels:
            self._label_x_axis(axes)
            if measure is FOUND:
                plain_axis(axes.yaxis, title)
                axes.set(ylim=(-4, 104), yticks=range(0, 101, 20))
            else:
                shortfall_axis(axes.yaxis, title, np.hstack(drawn))

    def _label_x_axis(self, axes: Axes) -> None:
        if self._nines:
            title = f"Limit on the un{self._first.problem.measure}"
            scales.log_axis(axes.xaxis, title, np.array([*self._x.values()]), 4)
            axes.xaxis.set_inverted(True)
        else:
            plain_axis(axes.xaxis, f"{self._limit} limit", 8)
