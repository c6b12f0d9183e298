"""Resource formulas against Python's arithmetic, and the places of their faults."""

import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from morap_dist.problem.formula import Formula
from morap_dist.util.errors import InputError
from tests.problem.brute_force import FUNCTIONS
from tests.problem.random_problems import load

ROWS = [
    {"subsystem": "pump", "reliability": 0.9, "cost": 2, "weight": 1},
    {"subsystem": "fan", "reliability": 0.8, "cost": 3, "weight": 0},
]


def _compounds(parts):
    operators = st.sampled_from(["+", "-", "*", "/"])
    return st.one_of(
        st.builds("{} {} {}".format, parts, operators, parts),
        st.builds("({}){}".format, parts, st.sampled_from(["", "^2", "**3", "^-1", "^0.7"])),
        st.builds("{}({})".format, st.sampled_from(["exp", "log", "sqrt", "-"]), parts),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), parts, parts),
    )


def amount(text, **variables):
    arrays = {name: np.array([float(value)]) for name, value in ({"n": 3} | variables).items()}
    return Formula.parse(text, "here").amounts(arrays)[0]


@given(st.recursive(st.sampled_from(["n", "cost", "2.", ".5", "1e-1"]), _compounds, max_leaves=6))
def test_a_formula_agrees_with_python(text):
    try:
        expected = eval(text.replace("^", "**"), FUNCTIONS | {"n": 3.0, "cost": 1.7})
    except (ArithmeticError, ValueError, TypeError):
        expected = math.nan
    if isinstance(expected, complex) or not 0 <= expected <= 1e100:
        expected = math.nan
    assume(expected == 0 or not abs(expected) < 1e-6)
    assert amount(text, cost=1.7) == pytest.approx(expected, rel=1e-9, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "value"),
    [("2^3^2", 512), ("10 + -2^2", 6), ("8 / 4 / 2", 1), ("n^2", 9), ("MAX(1, n, 2)", 3)],
)
def test_precedence_is_the_usual_one_and_whole_powers_are_exact(text, value):
    assert amount(text) == value


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("cost / weight", "divides by zero at character 6, with n = 1 for subsystem 'fan'"),
        ("1 / (1 / (2 - n)^2)", "divides by zero at character 8, with n = 2"),
        ("exp(400 * n - 399)", "overflows"),
        ("9^9^9^9", "overflows at character 4"),
        ("cost - n", "is negative (-1), with n = 3 for subsystem 'pump'"),
        ("log(weight)", "takes the log of 0 at character 1"),
        ("(-n)^0.5", "raises -1 to the power 0.5 at character 5"),
        ("n * failure_rate", "finds no failure_rate at character 5"),
        ("n * cots", "at character 5, the table has no column 'cots'. Did you mean 'cost'?"),
        ("__import__('os')", "at character 1, '__import__' is not a function"),
        ("cost.real", "at character 5, an operator"),
        ("n if n else 1", "at character 3, an operator"),
        ("[n][0]", "at character 1, a number or a name should come here"),
        ("ln(n)", "Write log"),
        ("exp(n", "at character 6, ')' should come here"),
        ("", "at character 1"),
    ],
)
def test_a_fault_is_given_with_its_place(text, words):
    with pytest.raises(InputError, match=r"case\.toml: resources\.cost = ") as caught:
        load({"components": ROWS, "max_units": 3, "resources": {"cost": text}})
    assert words in str(caught.value)


def test_a_formula_is_never_applied_to_no_units():
    case = {"components": ROWS[:1], "min_units": 0, "max_units": 2}
    problem = load(case | {"resources": {"cost": "5 + cost / n"}})
    assert problem.tables.values[:, 1].tolist() == [0, 7, 6]
