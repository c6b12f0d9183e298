import math

import pytest

from morap_dist.util import formatting


@pytest.mark.parametrize(
    ("show", "value", "text"),
    [
        (formatting.format_reliability, 0.0298, "0.970200"),
        (formatting.format_reliability, 1.234e-5, "0.99998766"),
        (formatting.format_reliability, 1e-15, "1 − 1e-15"),
        (formatting.format_reliability, math.inf, "none"),
        (formatting.format_ratio, 1 - 3e-9, "0.9999999970"),
        (formatting.format_ratio, 1.0, "1"),
        (formatting.format_percent, 0.999, ">99%"),
        (formatting.format_percent, 0.001, "<1%"),
        (formatting.format_number, math.nan, "–"),
        (formatting.format_number, -0.0, "0"),
        (formatting.format_ratio, 0.47, "0.4700"),
        (formatting.format_tick, 2.5e-9, "2.5×10⁻⁹"),
        (formatting.format_decade, 1e4, "10⁴"),
        (formatting.join_names, list("abcdef"), "a, b, c and 3 more"),
    ],
)
def test_how_a_value_reads(show, value, text):
    assert show(value) == text
