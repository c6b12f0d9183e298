import math

import pytest

from morap_dist.report import numbers


@pytest.mark.parametrize(
    ("show", "value", "text"),
    [
        (numbers.reliability, 0.0298, "0.970200"),
        (numbers.reliability, 1.234e-5, "0.99998766"),
        (numbers.reliability, 1e-15, "1 − 1e-15"),
        (numbers.reliability, math.inf, "none"),
        (numbers.ratio, 1 - 3e-9, "0.9999999970"),
        (numbers.ratio, 1.0, "1"),
        (numbers.percent, 0.999, ">99%"),
        (numbers.percent, 0.001, "<1%"),
        (numbers.number, math.nan, "–"),
        (numbers.number, -0.0, "0"),
        (numbers.ratio, 0.47, "0.4700"),
        (numbers.tick_label, 2.5e-9, "2.5×10⁻⁹"),
        (numbers.decade, 1e4, "10⁴"),
        (numbers.listed, list("abcdef"), "a, b, c and 3 more"),
    ],
)
def test_how_a_value_reads(show, value, text):
    assert show(value) == text
