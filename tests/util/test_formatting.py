import math

import pytest

from morap_dist.util import formatting


@pytest.mark.parametrize(
    ("show", "value", "text"),
    [
        (formatting.reliability, 0.0298, "0.970200"),
        (formatting.reliability, 1.234e-5, "0.99998766"),
        (formatting.reliability, 1e-15, "1 − 1e-15"),
        (formatting.reliability, math.inf, "none"),
        (formatting.ratio, 1 - 3e-9, "0.9999999970"),
        (formatting.ratio, 1.0, "1"),
        (formatting.percent, 0.999, ">99%"),
        (formatting.percent, 0.001, "<1%"),
        (formatting.number, math.nan, "–"),
        (formatting.number, -0.0, "0"),
        (formatting.ratio, 0.47, "0.4700"),
        (formatting.tick_label, 2.5e-9, "2.5×10⁻⁹"),
        (formatting.decade, 1e4, "10⁴"),
        (formatting.listed, list("abcdef"), "a, b, c and 3 more"),
    ],
)
def test_how_a_value_reads(show, value, text):
    assert show(value) == text
