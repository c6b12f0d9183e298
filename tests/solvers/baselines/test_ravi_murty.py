"""R-M ends with a feasible design also where its penalty never outweighs the gain of a unit."""

import numpy as np
import pytest

import morap_dist as md
from morap_dist.solvers.baselines import ravi_murty
from morap_dist.solvers.baselines.ravi_murty import repair_design
from tests.problem.random_problems import load

PARTS = {"A": (1e-5, 3, 1), "B": (3e-5, 2, 4), "C": (2e-5, 5, 2), "D": (5e-5, 4, 3)}
DEEP = {
    "max_units": 9,
    "components": [
        {"subsystem": name, "failure_probability": fails, "cost": cost, "weight": weight}
        for name, (fails, cost, weight) in PARTS.items()
    ],
    "limits": {"cost": 70},
}
FORMS = {
    "series": {},
    "two limits": {"limits": {"cost": 50, "weight": 30}},
    "network": {"structure": {"paths": [["A", "B"], ["C", "D"]]}},
    "floor": {"limits": {"cost": 45}, "min_reliability": 1 - 1e-12},
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("settings", [{"max_evaluations": 1}, {"iterations": 20}], ids=str)
def test_a_short_run_ends_feasible(form, settings):
    problem = load(DEEP | FORMS[form])
    for seed in range(10):
        result = md.solve(problem, "rm", seed=seed, **settings)
        assert result.best is not None
        assert result.evaluations <= settings.get("max_evaluations", np.inf)


def test_the_repair_changes_only_runs_that_found_nothing(monkeypatch):
    def run_all():
        return [md.solve(problem, "rm", seed=seed, max_evaluations=2000) for seed in range(40)]

    problem = load(DEEP)
    repaired = run_all()
    monkeypatch.setattr(ravi_murty, "repair_design", lambda *_: None)
    plain = run_all()
    assert sum(each.best is None for each in plain) == 12
    for before, after in zip(plain, repaired, strict=True):
        assert after.evaluations == 2000
        assert after.best == before.best if before.best else after.best["unreliability"] < 1e-15


def test_the_repair_gives_up_on_limits_that_conflict():
    types = [{"component": "cheap", "cost": 1, "weight": 9}, {"component": "light", "cost": 9}]
    rows = [{"subsystem": "A", "reliability": 0.9, "weight": 1} | each for each in types]
    problem = load({"components": rows, "max_units": 3, "limits": {"cost": 5, "weight": 5}})
    assert repair_design(problem, np.zeros(1, np.int32)) is None
    assert md.solve(problem, "rm").best is None
