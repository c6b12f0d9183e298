import math

import numpy as np
import pytest
from scipy import stats

from morap_dist.solvers.rng import DRAWS, draw_pair, new_stream, scale_draw, to_exponential


def test_is_splitmix64():
    stream = np.array([0], np.uint64)
    words = [high * DRAWS + low for high, low in (draw_pair(stream) for _ in range(2))]
    assert words == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4]


def test_both_halves_of_a_word_are_even_and_independent():
    stream = new_stream(0)
    cells = [
        scale_draw(a, 5) * 5 + scale_draw(b, 5) for a, b in (draw_pair(stream) for _ in range(5000))
    ]
    assert stats.chisquare(np.bincount(cells, minlength=25)).pvalue > 0.001


def test_exponential_is_minus_the_logarithm():
    for draw in [0, 1, DRAWS - 1, *np.random.default_rng(0).integers(DRAWS, size=500).tolist()]:
        assert to_exponential(draw) == pytest.approx(-math.log((draw + 0.5) / DRAWS), rel=1e-8)


def test_seed_and_purpose_do_not_run_together():
    assert len({int(new_stream(*each)[0]) for each in [(1, 11), (11, 1), (1, 1), (1, "ky")]}) == 4
