import math

import numpy as np
import pytest

from morap_dist.util.deterministic_math import exp_each, expm1_each, log1p_each, log_each

RNG = np.random.default_rng(0)
MAGNITUDES = 10.0 ** RNG.uniform(-300, 300, 2000)
SMALL = 10.0 ** RNG.uniform(-300, 0, 2000)
NEAR_ZERO = np.concatenate([SMALL, -SMALL, RNG.uniform(-0.99, 3, 2000)])


@pytest.mark.parametrize(
    ("ours", "reference", "values"),
    [
        (exp_each, math.exp, np.concatenate([NEAR_ZERO, RNG.uniform(-700, 700, 2000)])),
        (expm1_each, math.expm1, NEAR_ZERO),
        (log_each, math.log, np.concatenate([MAGNITUDES, 1 + NEAR_ZERO])),
        (log1p_each, math.log1p, NEAR_ZERO),
    ],
)
def test_agrees_with_the_c_library_to_the_last_few_bits(ours, reference, values):
    before = values.copy()
    np.testing.assert_allclose(ours(values), [reference(each) for each in values], rtol=1e-15)
    assert (values == before).all()


def test_ends_of_the_ranges():
    assert exp_each([-np.inf, -800, 0, 800, np.inf]).tolist() == [0, 0, 1, np.inf, np.inf]
    assert log_each([0, 1, np.inf]).tolist() == [-np.inf, 0, np.inf]
    assert log1p_each(-1.0) == -np.inf
    assert np.isnan(log_each([-1, np.nan])).all()
    assert np.isnan(exp_each(np.nan))
