"""Ranges among settings and limits stand for the lists that one would write."""

import decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from morap_dist import InputError
from morap_dist.study.ranges import Range
from tests.study.harness import plan_of, write_study

NSGA2 = "[[solver]]\nuse = 'nsga2'\n"
OWN = "[[solver]]\nuse = 'own:search'\n"
SOLVER = "def search(problem, rng, size=3, rate=0.5, heat: float | None = None, **more): ..."


def described(folder, blocks=NSGA2, problems="'paper-5'"):
    (folder / "own.py").write_text(SOLVER)
    record = plan_of(write_study(folder, blocks, 1, problems)).record
    return repr(record.problems), repr(record.configurations)


def table(low, high, count, log=False):
    return f"{{ low = {low}, high = {high}, count = {count}, log = {str(log).lower()} }}"


@pytest.mark.parametrize(
    ("setting", "ends", "listed"),
    [
        (f"{NSGA2}population", (25, 400, 5, True), "25, 50, 100, 200, 400"),
        (f"{NSGA2}population", (10, 15, 3), "10, 13, 15"),
        (f"{NSGA2}islands", (1, 4, 20, True), "1, 2, 3, 4"),
        (f"{NSGA2}max_evaluations", (1e3, 1e4, 3, True), "1000, 3162, 10000"),
        (f"{NSGA2}mutation_rate", (0, 1, 5), "0, 0.25, 0.5, 0.75, 1"),
        (f"{NSGA2}mutation_rate", (0.1, 0.7, 4), "0.1, 0.3, 0.5, 0.7"),
        (f"{NSGA2}mutation_rate", (1e-4, 1, 5, True), "0.0001, 0.001, 0.01, 0.1, 1"),
        ("[[solver]]\nuse = 'exact'\ntime_limit", (1, 2, 4), "1, 1.333333, 1.666667, 2"),
        (f"{OWN}size", (1, 4, 3), "1, 3, 4"),
        (f"{OWN}size", (1.0, 4.0, 3), "1.0, 2.5, 4.0"),
        (f"{OWN}rate", (0, 1, 3), "0.0, 0.5, 1.0"),
        (f"{OWN}heat", (-1, 2, 3), "-1.0, 0.5, 2.0"),
        (f"{OWN}other", (-3, 0, 3), "-3, -2, 0"),
        (f"{OWN}max_evaluations", (1e1, 1e2, 3, True), "10, 32, 100"),
    ],
)
def test_a_range_of_a_setting_is_its_list(tmp_path, setting, ends, listed):
    ranged = described(tmp_path, f"{setting} = {table(*ends)}")
    assert ranged == described(tmp_path, f"{setting} = [{listed}]")


@pytest.mark.parametrize(
    ("limit", "ends", "listed"),
    [
        ("weight", (150, 155, 3), "150, 152.5, 155"),
        ("max_units", (3, 5, 4), "3, 4, 5"),
        ("reliability", (0.9, 0.9999, 4, True), "0.9, 0.99, 0.999, 0.9999"),
        ("reliability", (0.9, 0.99, 3, True), "0.9, 0.96837722, 0.99"),
        ("min_reliability", (0, 0.9, 4), "0, 0.3, 0.6, 0.9"),
        (
            "reliability",
            ("0." + "9" * 12, "0." + "9" * 24, 3, True),
            ", ".join("0." + "9" * nines for nines in (12, 18, 24)),
        ),
    ],
)
def test_a_range_of_a_limit_is_its_list(tmp_path, limit, ends, listed):
    entry = f"{{ use = 'paper-5', limits = {{ {limit} = %s }} }}"
    ranged = described(tmp_path, problems=entry % table(*ends))
    assert ranged == described(tmp_path, problems=entry % f"[{listed}]")


@given(st.floats(1e-9, 1e9), st.floats(1 + 1e-9, 1e6), st.integers(2, 50), st.booleans())
def test_values_keep_their_ends_count_and_spacing(low, ratio, count, log):
    with decimal.localcontext(prec=3):
        values = Range(low, low * ratio, log, count).real_values()
    expected = (np.geomspace if log else np.linspace)(low, low * ratio, count)
    assert (values[0], values[-1]) == (low, low * ratio)
    assert values == pytest.approx(expected, rel=1e-6, abs=0)
    assert np.diff(values) == pytest.approx(np.diff(expected), rel=2e-3, abs=0)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("{ low = 10, high = 20 }", "population: 'count' is missing"),
        ("{ low = 10, count = 3 }", "'high' is missing"),
        ("{ low = 10, high = 20, cuont = 3 }", "Did you mean 'count'?"),
        (table(20, 10, 3), "low = 20 is not below high = 10"),
        (table(0, 10, 3, True), "must start above 0"),
        (table(10, 20, 1), "count = 1"),
        (table(10, 20, 2.5), "count = 2.5"),
        (table(10, 20, 10**12), "count = 1000000000000"),
        (table(10, "inf", 3), "high = inf"),
        (table("'a'", 20, 3), "low = 'a'"),
        (table("true", 20, 3), "low = True"),
        (table(1, 20, 3), "population = 1"),
        (f"{table(2, 10**6, 9999)}\nmigration_interval = {table(1, 10**6, 9999)}", "99,980,001 co"),
    ],
)
def test_a_bad_range_is_refused(tmp_path, text, expected):
    with pytest.raises(InputError) as raised:
        described(tmp_path, f"{NSGA2}population = {text}")
    assert "study.toml" in str(raised.value) and expected in str(raised.value)


@pytest.mark.parametrize("ends", [(0.9, 1, 3, True), (0.9, 1.5, 3), (-1, 0.5, 3)])
def test_floors_stay_between_0_and_1(tmp_path, ends):
    entry = f"{{ use = 'paper-5', limits = {{ reliability = {table(*ends)} }} }}"
    with pytest.raises(InputError, match=r"limits\.reliability: a range of floors must lie"):
        described(tmp_path, problems=entry)
