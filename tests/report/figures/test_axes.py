from itertools import pairwise

import numpy as np
import pytest

from morap_dist.report.figures.axes import log_axis, named_ticks
from morap_dist.report.figures.rendering import Drawing, render
from morap_dist.report.figures.style import figure_style, make_panels


@pytest.mark.parametrize(
    ("count", "values"), [(2, [20, 3.5e6]), (3, [3e-9, 3.6e-8]), (3, [0.9999991, 0.9999999])]
)
def test_tick_labels_do_not_touch(count, values):
    with figure_style():
        figure, (axes, *_) = make_panels(count, left=1.5, gap=0.4)
        axes.plot(values, [0, 1])
        log_axis(axes.xaxis, "x", np.array(values), 4)
        figure.draw_without_rendering()
        low, high = axes.get_xlim()
        labels = [each for each in axes.get_xticklabels() if low <= each.get_position()[0] <= high]
        boxes = [each.get_window_extent() for each in labels]
    assert len(boxes) > 1 and all(left.x1 + 2 < right.x0 for left, right in pairwise(boxes))


def test_labels_stay_where_the_first_rendering_put_them():
    with figure_style():
        figure, (_, axes) = make_panels(2)
        axes.plot([0, 1], [1e-9, 3e-5])
        log_axis(axes.yaxis, "y", np.array([1e-9, 3e-5]))
        axes.set_xlabel("x")
        first, second = (render(Drawing(figure, ""), "name", "").svg for _ in range(2))
    assert first == second


def test_each_panel_skips_the_same_ticks():
    with figure_style():
        _, (axes,) = make_panels(width=3)
        named_ticks(axes.xaxis, np.arange(9), ["50", "100", "200"])
    assert [each.get_text() for each in axes.get_xticklabels()] == ["50", "200"] * 3
