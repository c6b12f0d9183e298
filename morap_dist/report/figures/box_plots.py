"""Draw box plots of the final results on a problem, one row for each configuration."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from morap_dist.analysis.metrics import (
    HYPERVOLUME,
    LOG_HYPERVOLUME,
    METRICS,
    SINGLE_OBJECTIVE,
    Metric,
)
from morap_dist.analysis.samples import ProblemRuns, Sample
from morap_dist.analysis.stats.estimates import quantiles
from morap_dist.analysis.wording import name_optimum
from morap_dist.pareto.thinning import spaced_indices
from morap_dist.report.figures.axes import ReliabilityScale, plain_axis
from morap_dist.report.figures.lineup import Lineup, assign_styles, note_selection, select_samples
from morap_dist.report.figures.rendering import Drawing
from morap_dist.report.figures.style import (
    GREY,
    INK,
    WIDTH,
    colour_of,
    labels,
    make_panels,
    text_width,
)
from morap_dist.util.arrays import Floats

MOST_ROWS = 30
_MOST_DOTS = 50


def draw_distributions(on: ProblemRuns) -> Drawing:
    """Draw box plots of both hypervolume ratios, normalized Δ and the single-objective result."""
    lineup, fronts = select_samples(on, MOST_ROWS), on.ranked(HYPERVOLUME)
    samples = [e for e in dict.fromkeys(fronts + on.ranked(SINGLE_OBJECTIVE)) if e in lineup]
    names = label_rows(samples)
    metrics = (HYPERVOLUME, LOG_HYPERVOLUME, METRICS["delta_normalized"]) if fronts else ()
    left, count = text_width(names) + 0.2, len(metrics) + 1
    pitch = 0.08 + 0.14 * max(len(name.splitlines()) for name in names)
    height, width = max(pitch * len(samples), 0.6), max(WIDTH, left + 1.5 * count)
    figure, row = make_panels(count, height=height, left=left, gap=0.25, width=width)
    for axes, metric in zip(row, (*metrics, SINGLE_OBJECTIVE), strict=True):
        draw_distribution(axes, on, samples, metric)
    row[0].set_yticks(range(len(names)), names)
    return Drawing(figure, _caption(on, lineup))


def label_rows(samples: list[Sample]) -> list[str]:
    names = zip(labels([sample.name for sample in samples], 32), samples, strict=True)
    return [name + _no_design_note(sample) for name, sample in names]


def draw_distribution(axes: Axes, on: ProblemRuns, samples: list[Sample], metric: Metric) -> None:
    """Draw a box of one metric for each sample, without their names."""
    colours = [colour_of(assign_styles(on.results)[each.name]) for each in samples]
    if metric.of_fronts:
        values = [each.values(metric) if each.has(metric) else np.empty(0) for each in samples]
        _draw_boxes(axes, values, colours, on.own_scores[metric.name])
        plain_axis(axes.xaxis, metric.label, 3)
    elif on.maximises():
        rows = [np.array([on.optimum]), *(each.scores(metric) for each in samples)]
        scale = ReliabilityScale(np.hstack(rows), on.problem.measure).widen_reliable_end()
        optimum, *placed = map(scale.place, rows)
        _draw_boxes(axes, placed, colours, optimum[0], 1 if scale.nines else -1)
        scale.apply(axes.xaxis, 3)
    else:
        _draw_boxes(axes, [each.minimised for each in samples], colours, on.optimum)
        plain_axis(axes.xaxis, on.minimised, 3)


def _no_design_note(sample: Sample) -> str:
    lost = int(np.isinf(sample.minimised).sum())
    return f"\n({lost:,} of {len(sample):,} with no design)" if lost else ""


def _draw_boxes(
    axes: Axes, rows: Sequence[Floats], colours: list[str], ideal: float, worse: int = 1
) -> None:
    """Draw a box for each row, and a dashed line at `ideal`.

    A value that is not finite counts as the worst, as in the tables. `worse` is 1 if that is the
    largest, and -1 if it is the least.

    It uses a few collections, because `boxplot` makes six artists for each box and is slow.
    """
    boxes, whiskers, medians, dots = [], [], [], [np.empty((0, 2))]
    edges, marks = [], []
    for y, values in enumerate(rows):
        if len(finite := np.sort(values[np.isfinite(values)])):
            scores = np.where(np.isfinite(values), worse * values, np.inf)
            quartiles = worse * quantiles(scores, (0.25, 0.5, 0.75))
            least, middle, most = finite[0], quartiles[1], finite[-1]
            q1, _, q3 = np.clip(quartiles, least, most)
            boxes.append([(q1, y - 0.3), (q3, y - 0.3), (q3, y + 0.3), (q1, y + 0.3)])
            whiskers.append([(least, y), (most, y)])
            edges.append(colours[y])
            if np.isfinite(middle):
                marks.append(colours[y])
                medians.append([(middle, y - 0.36), (middle, y + 0.36)])
            if least < most or len(finite) < len(values):
                some = finite[spaced_indices(len(finite), _MOST_DOTS)]
                dots.append(np.c_[some, y + 0.4 * (np.arange(len(some)) * 0.618 % 1 - 0.5)])
    axes.add_collection(LineCollection(whiskers, colors=GREY, linewidths=0.8, zorder=1))
    faces = [(each, 0.25) for each in edges]
    axes.add_collection(PolyCollection(boxes, facecolors=faces, edgecolors=edges, lw=0.7))
    points = np.concatenate(dots)
    axes.plot(*points.T, ".", color=INK, markersize=3, mew=0, rasterized=len(points) > 300)
    axes.add_collection(LineCollection(medians, colors=marks, linewidths=2, zorder=3))
    if np.isfinite(ideal):
        axes.plot([ideal] * 2, [-0.6, len(rows) - 0.4], "--", color=INK, linewidth=0.7)
    axes.autoscale()
    axes.set(ylim=(len(rows) - 0.4, -0.6), yticks=[])
    axes.grid(False, axis="y")
    axes.tick_params(axis="y", length=0)


def _caption(on: ProblemRuns, lineup: Lineup) -> str:
    caption = (
        "Median, quartiles and range over the seeds, best configuration first. The last panel has "
        "each run's best design for the single-objective problem. Dashed lines are the "
        f"{on.reference.kind} front's own values and the {name_optimum(on)}."
    )
    if any(np.isinf(each.minimised).any() for each in lineup):
        caption += (
            " A run that failed or has no feasible design has hypervolume ratios of 0. In the"
            " other panels a run without a result counts as the worst but has no dot: a box ends"
            " at the worst dot, and a median past it is not drawn."
        )
    return caption + note_selection(on, lineup)
