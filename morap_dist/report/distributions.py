"""Box plots of the final results on a problem, one row for each configuration."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from morap_dist.analysis.curves import evenly
from morap_dist.analysis.samples import DELTA_NORMALIZED, HYPERVOLUME, Case, Sample
from morap_dist.arrays import Floats
from morap_dist.report.canvas import COLOURS, GREY, INK, inches, labels, panels
from morap_dist.report.picture import Drawing
from morap_dist.report.scales import plain_axis

MOST_ROWS = 30
_MOST_DOTS = 50


def distributions(case: Case) -> Drawing:
    fronts = case.ranked(HYPERVOLUME)
    ranked = fronts + [each for each in case.ranked(case.single_metric) if each not in fronts]
    samples = [ranked[index] for index in evenly(len(ranked), MOST_ROWS)]
    views = _views(case, samples, bool(fronts))
    names = labels([sample.name for sample in samples], 40)
    left, pitch = inches(names) + 0.25, 0.34 if any("\n" in name for name in names) else 0.26
    height, width = max(pitch * len(samples), 0.6), max(7.0, left + 2.0 * len(views))
    figure, row = panels(len(views), height=height, left=left, gap=0.4, right=0.3, width=width)
    for axes, (title, values, ideal) in zip(row, views, strict=True):
        _boxes(axes, values, ideal)
        plain_axis(axes.xaxis, title, 3)
        axes.set_yticks([])
    row[0].set_yticks(range(len(names)), names)
    return Drawing(figure, _caption(case, ranked, views))


def _views(case: Case, samples: list[Sample], fronts: bool) -> list[tuple[str, list, float]]:
    """For each panel its title, the values of each row, and the reference's own value."""
    views = [("% above the optimum", [100 * case.gaps(each) for each in samples], 0.0)]
    for metric in (DELTA_NORMALIZED, HYPERVOLUME) if fronts else ():
        values = [each.values(metric) if each.has(metric) else np.empty(0) for each in samples]
        views.insert(0, (metric.title, values, case.own_scores[metric.name]))
    return views


def _boxes(axes: Axes, rows: Sequence[Floats], ideal: float) -> None:
    """A few collections in place of `boxplot`, which makes six artists for each box."""
    boxes, whiskers, medians, dots = [], [], [], [np.empty((0, 2))]
    for y, values in enumerate(rows):
        if len(finite := np.sort(values[np.isfinite(values)])):
            least, q1, middle, q3, most = np.quantile(finite, (0, 0.25, 0.5, 0.75, 1))
            boxes.append([(q1, y - 0.3), (q3, y - 0.3), (q3, y + 0.3), (q1, y + 0.3)])
            whiskers.append([(least, y), (most, y)])
            medians.append([(middle, y - 0.36), (middle, y + 0.36)])
            if least < most:
                some = finite[evenly(len(finite), _MOST_DOTS)]
                dots.append(np.c_[some, y + 0.4 * (np.arange(len(some)) * 0.618 % 1 - 0.5)])
    axes.add_collection(LineCollection(whiskers, colors=GREY, linewidths=0.8, zorder=1))
    axes.add_collection(PolyCollection(boxes, facecolors="#BFDCEE", edgecolors=COLOURS[0], lw=0.7))
    points = np.concatenate(dots)
    axes.plot(*points.T, ".", color=INK, markersize=3, mew=0, rasterized=len(points) > 300)
    axes.add_collection(LineCollection(medians, colors=COLOURS[1], linewidths=2, zorder=3))
    if np.isfinite(ideal):
        axes.plot([ideal] * 2, [-0.6, len(rows) - 0.4], "--", color=INK, linewidth=0.7)
    axes.autoscale()
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.grid(False, axis="y")
    axes.tick_params(axis="y", length=0)


def _caption(case: Case, ranked: list[Sample], views: list[tuple[str, list, float]]) -> str:
    optimum = "optimum" if case.reference.optimum_proven else "best design known"
    caption = (
        "Median, quartiles and range over the seeds, best configuration first. Dashed lines are "
        f"the {case.reference.kind} front's own values and the single-objective {optimum}. The "
        f"last panel shows by how much a run's single-objective {case.minimised} exceeds that."
    )
    if any(np.isinf(values).any() for _, rows, _ in views for values in rows):
        caption += (
            " A run that failed or has no feasible design has a hypervolume ratio of 0, and no"
            " value to draw in the other panels."
        )
    if len(ranked) > MOST_ROWS:
        caption += f" Of {len(ranked)} configurations {MOST_ROWS} are drawn, evenly spaced by rank."
    return caption
