"""A kernel that is interpreted gives the bits of the compiled one."""

import os
import subprocess
import sys

import numpy as np
import pytest

import morap_dist as md
from morap_dist.pareto import front
from morap_dist.problem import evaluator
from morap_dist.solvers.exact.series import lagrangian, merge
from morap_dist.util import deterministic_math
from morap_dist.util.interpreter import as_python

KERNELS = {
    deterministic_math: ["_apply_in_place"],
    evaluator: ["_evaluate_all"],
    front: ["_flag_nondominated", "_assign_levels"],
    lagrangian: ["_fitting_rows", "cheapest_rows"],
    merge: ["_advance"],
}


@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize("name", ["paper-7", "five-stage", "bridge", "series-s4-t3-i1"])
def test_the_exact_solver_gives_the_same_result(name, single, monkeypatch):
    compiled = md.solve(name, single=single).outcome
    for module, kernels in KERNELS.items():
        for each in kernels:
            monkeypatch.setattr(module, each, as_python(getattr(module, each)))
    with np.errstate(all="ignore"):
        interpreted = md.solve(name, single=single).outcome
    assert np.array_equal(interpreted.designs, compiled.designs)
    assert np.array_equal(interpreted.totals, compiled.totals)
    assert (interpreted.evaluations, interpreted.proven) == (compiled.evaluations, True)


@pytest.mark.parametrize("function", range(4))
def test_exp_and_log_give_the_same_bits(function):
    edges = [0.0, -1.0, 5e-324, 709.78, 709.79, 710.0, -745.1, -746.0, np.inf, -np.inf, np.nan]
    compiled = np.append(edges, np.random.default_rng(0).standard_cauchy(500))
    interpreted = compiled.copy()
    deterministic_math._apply_in_place(function, compiled)
    with np.errstate(all="ignore"):
        as_python(deterministic_math._apply_in_place)(function, interpreted)
    assert np.array_equal(compiled, interpreted, equal_nan=True)


def test_the_first_use_of_solve_compiles_nothing_for_a_small_problem(tmp_path):
    command = [sys.executable, "-m", "morap_dist", "solve", "paper-5", "--format", "csv"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert md.solve("paper-5").best["design"] in done.stdout
    assert not list(tmp_path.rglob("*.kernel"))
