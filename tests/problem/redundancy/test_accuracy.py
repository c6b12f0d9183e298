"""Both chances of each model against exact arithmetic, and at the limits where formulas break."""

import math

import numpy as np
import pytest
from scipy.special import gammainc, gammaincc

from scripts import model_references as exact
from scripts.check_models import weibull_sums_on_a_grid
from tests.problem.redundancy.one_group import AVAILABILITY, chances, outcome, to_digits

COLD_WEIBULL = {"redundancy": "cold", "weibull_scale": 1}


@pytest.mark.parametrize("shape", [0.2, 0.5, 0.8, 1.0, 1.5, 3.5, 10.0, 20.0])
@pytest.mark.parametrize("hazard", [1e-8, 0.4, 6.0])
def test_sums_of_weibull_lives(shape, hazard):
    row = {"weibull_shape": shape, "weibull_scale": hazard ** (-1 / shape), "redundancy": "cold"}
    assert chances(5, **row) == to_digits(
        [*map(exact.to_pair, exact.weibull_sums(shape, hazard, 5))]
    )


@pytest.mark.parametrize(("shape", "hazard"), [(0.5, 36.0), (2.0, 64.0)])
def test_weibull_lives_that_almost_never_last(shape, hazard):
    found = chances(3, {"mission_time": hazard ** (1 / shape)}, weibull_shape=shape, **COLD_WEIBULL)
    assert found[1, 0] < 1e-12
    assert found == to_digits([*map(exact.to_pair, exact.weibull_sums(shape, hazard, 3))], 1e-10)


def test_many_weibull_lives_of_which_one_may_be_very_long():
    found = chances(24, {"mission_time": 64}, weibull_shape=0.5, **COLD_WEIBULL)
    assert found == to_digits([*map(exact.to_pair, exact.weibull_sums(0.5, 8.0, 24))])


def test_a_mission_of_many_narrow_weibull_lives():
    found = chances(12, {"mission_time": 6.0}, weibull_shape=10, **COLD_WEIBULL)[4:]
    assert max(found[0, 0], found[-1, 1]) < 1e-8
    assert found == to_digits(weibull_sums_on_a_grid(10, 6.0, 12, 1500)[4:], 1e-10)


def test_a_weibull_shape_of_one_is_exponential_for_hundreds_of_units():
    units = np.arange(1, 401)
    found = chances(400, {"mission_time": 250}, weibull_shape=1, **COLD_WEIBULL)
    assert found == to_digits(np.stack([gammaincc(units, 250), gammainc(units, 250)], 1), 1e-10)


@pytest.mark.parametrize(("scale", "pair"), [(1e-100, [0, 1]), (1e100, [1, 0])])
def test_weibull_lives_far_from_the_mission(scale, pair):
    assert (
        chances(4, weibull_shape=5, weibull_scale=scale, redundancy="cold").tolist() == [pair] * 4
    )


@pytest.mark.parametrize("rate", [1e-8, 0.3, 7.0])
@pytest.mark.parametrize("share", [0, 1e-12, 0.25, 1 - 1e-12, 1])
def test_warm_standby(rate, share):
    row = {"failure_rate": rate, "standby_failure_rate": rate * share, "k": 2, "redundancy": "warm"}
    expected = [exact.to_pair(exact.warm_standby(2 * rate, rate * share, m)) for m in range(6)]
    assert chances(7, **row)[1:] == to_digits(expected)


@pytest.mark.parametrize(("rate", "share", "twin"), [(900, 0, "cold"), (5, 1, "active")])
def test_warm_standby_ends_in_cold_and_active_for_a_thousand_units(rate, share, twin):
    warm = chances(1000, failure_rate=rate, standby_failure_rate=rate * share, redundancy="warm")
    assert warm[300:] == to_digits(chances(1000, failure_rate=rate, redundancy=twin)[300:], 1e-10)


@pytest.mark.parametrize(("rate", "shape"), [(1e-5, 1), (0.7, 1), (12, 1), (0.01, 3), (9, 4)])
@pytest.mark.parametrize("switch", [0, 0.75, 1 - 2**-10, 1])
def test_the_mixed_strategy_takes_the_best_split(rate, shape, switch):
    found = outcome(
        6, failure_rate=rate, shape=shape, redundancy="mixed", switch_reliability=switch
    )
    for units in range(1, 7):
        splits = [
            (1 - switch) * np.array(exact.to_pair(exact.mixed_strategy(rate, shape, active, 0)))
            + switch
            * np.array(exact.to_pair(exact.mixed_strategy(rate, shape, active, units - active)))
            for active in range(units, 0, -1)
        ]
        spares = min(range(units), key=lambda each: splits[each][1] / splits[each][0])
        assert found.chances[units - 1] == to_digits(splits[spares])
        assert found.standby_units[units - 1] == spares


def test_the_mixed_strategy_with_a_perfect_switch_is_cold_standby():
    row = {"failure_rate": 150, "shape": 3}
    assert chances(90, redundancy="mixed", **row) == to_digits(
        chances(90, redundancy="cold", **row)
    )


@pytest.mark.parametrize("beta", [0, 1e-9, 0.1, 1])
@pytest.mark.parametrize("rate", [1e-15, 1e-6, 0.5, 30])
def test_common_cause(rate, beta):
    alone, common = -math.expm1(-(1 - beta) * rate), -math.expm1(-beta * rate)
    found = chances(3, failure_rate=rate, common_cause=beta)[-1]
    works = math.exp(-rate) * (1 + alone + alone**2)
    assert found == to_digits([works, common + (1 - common) * alone**3])


@pytest.mark.parametrize("failing", [1e-8, 0.2, 1.0, 1e6])
@pytest.mark.parametrize(("redundancy", "share"), [("active", 1), ("warm", 0.25), ("cold", 0)])
@pytest.mark.parametrize(("k", "crews"), [(1, 1), (3, 2), (2, 1000)])
def test_repair_chains(failing, redundancy, share, k, crews):
    row = {"failure_rate": failing, "standby_failure_rate": failing * share, "repair_rate": 1}
    found = chances(8, AVAILABILITY, **row, k=k, repair_crews=crews, redundancy=redundancy)
    expected = [exact.repair_chain(failing, failing * share, 1, k, n, crews) for n in range(k, 9)]
    assert found[k - 1 :] == to_digits([*map(exact.to_pair, expected)])


def test_a_crew_for_each_unit_makes_units_independent():
    row = {"mtbf": 1000, "mttr": 4, "k": 2}
    shared = chances(6, AVAILABILITY, **row, repair_crews=6)
    assert shared == to_digits(chances(6, AVAILABILITY, **row))


@pytest.mark.parametrize(
    ("row", "pair"),
    [
        ({"availability": 1}, [1, 0]),
        ({"availability": 0}, [0, 1]),
        ({"failure_rate": 0, "mttr": 1}, [1, 0]),
        ({"failure_rate": 1e-90, "mttr": 1}, [1, 0]),
        ({"failure_rate": 1e90, "mttr": 1}, [0, 1]),
    ],
)
def test_a_chain_neither_overflows_nor_divides_by_zero(row, pair):
    found = chances(1000, AVAILABILITY, **row, k=500, repair_crews=2, redundancy="cold")
    assert found[-1].tolist() == pair
