from itertools import pairwise

import numpy as np
import pytest

from morap_dist.report.figures.axes import log_axis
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
