"""The encoding "units": every row of genes against an independent oracle, and whole runs."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings

import morap_dist as md
from morap_dist.problem.units import in_units
from morap_dist.solvers.registry import configure
from tests.problem import brute_force
from tests.problem.random_models import subsystem_of
from tests.problem.random_problems import cases, load

# The second type is worse in every respect, so no way that uses it is left after pruning.
PRUNED = {
    "components": [
        {"subsystem": name, "component": kind, "reliability": works, "cost": cost}
        for name in "AB"
        for kind, works, cost in (("good", 0.9, 2), ("bad", 0.8, 3))
    ],
    "max_units": 3,
    "mixing": True,
}


def check_genes(case):
    problem, groups = in_units(load(case)), list(brute_force.subsystems(case).values())
    encoding, rng = problem.encoding, np.random.default_rng(0)
    ways = [brute_force.fillings(case, rows) for rows in groups]
    valid = [np.concatenate(each) for each in itertools.islice(itertools.product(*ways), 60)]
    drawn = rng.integers(encoding.lower, encoding.upper + 1, (40, len(encoding.lower)))
    designs = encoding.to_designs(np.vstack([drawn, *valid]))
    totals, violations = problem.evaluate_designs(designs)
    columns = problem.columns(totals)
    for row, text in enumerate(problem.design_texts(designs)):
        design = brute_force.parse_design(text)
        if not all(each in allowed for each, allowed in zip(design, ways, strict=True)):
            assert violations[row] >= 1
            continue
        assert encoding.read(text).tolist() == designs[row].tolist()
        point = brute_force.evaluate(case, design)
        assert (violations[row] == 0) == brute_force.is_feasible(case, point)
        for name, values in columns.items():
            assert values[row] == pytest.approx(point[name], rel=1e-9, abs=1e-300)


def test_any_genes_are_a_violation_or_have_their_true_values():
    settings(max_examples=40)(given(cases(max_designs=200))(check_genes))()


def test_so_are_mixes_against_a_demand():
    drawn = cases(max_designs=200, subsystem=subsystem_of(["capacity"]))
    settings(max_examples=10)(given(drawn)(check_genes))()


@pytest.mark.parametrize(
    ("mixing", "genes", "violation"),
    [
        (True, [3, 3, 1, 0], 3),
        (True, [0, 0, 0, 0], 2),
        (True, [1, 2, 0, 3], 0),
        (False, [1, 2, 0, 3], 1),
        (False, [3, 3, 2, 2], 5),
    ],
)
def test_the_violation_counts_units_and_the_resources_stay_true(mixing, genes, violation):
    problem = in_units(load(PRUNED | {"mixing": mixing}))
    totals, violations = problem.evaluate_designs(problem.encoding.to_designs(np.array([genes])))
    assert (totals[0, 1], violations[0]) == (np.dot(genes, [2, 3, 2, 3]), violation)


@pytest.mark.parametrize(
    "more", [{}, {"mutation": "step", "islands": 2, "archive": True}, {"single": True}]
)
def test_nsga2_finds_the_exact_front(more):
    found = md.solve(PRUNED, "nsga2", encoding="units", generations=30, **more).front
    exact = md.solve(PRUNED, single="single" in more).front
    assert found[["cost", "reliability"]].to_numpy() == pytest.approx(
        exact[["cost", "reliability"]].to_numpy()
    )
    for row in found.itertuples():
        assert md.evaluate(PRUNED, row.design)["cost"] == row.cost


def test_a_run_in_python_equals_the_compiled_one():
    problem = md.load_problem("fyffe")
    solver = configure("nsga2", {"encoding": "units", "generations": 60}, problem)
    compiled = solver.run(problem, 0)
    in_units(problem).system.compiled = False
    assert len(compiled.designs)
    np.testing.assert_equal(solver.run(problem, 0).history, compiled.history)


def test_only_units_enter_the_key_and_memetic_refuses_them():
    problem = load(PRUNED)
    default, ways, units = (
        configure("nsga2", each, problem).identity()
        for each in ({}, {"encoding": "ways"}, {"encoding": "units"})
    )
    assert default == ways != units
    with pytest.raises(md.InputError, match=r'memetic .* cannot take encoding = "units"'):
        md.solve(problem, "memetic", encoding="units")


def test_a_users_solver_sees_the_table_and_may_return_a_pruned_way():
    def search(problem, rng):
        genes = [[1, 2, 0, 1], [3, 3, 3, 3]]
        costs = problem.units(genes) @ problem.components["cost"]
        assert costs.tolist() == problem.evaluate(genes).resources["cost"].tolist() == [11, 30]
        assert problem.limits == {"cost": 40}
        return genes

    front = md.solve(PRUNED | {"limits": {"cost": 40}}, search, encoding="units").front
    assert front["design"].tolist() == ["1+2 0+1"]
    assert front["reliability"].tolist() == pytest.approx([(1 - 0.1 * 0.2**2) * 0.8])


def test_a_function_keeps_its_own_keyword():
    def named(problem, rng, encoding="gray"):
        assert encoding == "units"
        return problem.upper

    def takes_any(problem, rng, **options):
        assert len(problem.upper) == {"gray": 2, "units": 4}[options["encoding"]]

    assert md.solve(PRUNED, named, encoding="units").best["design"] == "3+0 3+0"
    for encoding in ("gray", "units"):
        assert md.solve(PRUNED, takes_any, encoding=encoding).best is None
