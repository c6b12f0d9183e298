"""A system_model as a problem holds it: what it gets, what it may return, and its faults."""

import importlib.util
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import morap_dist as md
from tests.problem.black_boxes import ODD_ONE, TABLE, Plant, find_front, list_points
from tests.study.harness import morap

MORE = """
BUFFER = np.empty(1000)
HARMS = [
    'components["Price"] *= 0',
    'components["cost"].array[:] = 7',
    'components.loc[0, "maker"] = "Other"',
    'components.index = components.index[::-1]',
    'components.columns = components.columns[::-1]',
    'del components["maker"]',
]

def messy(units, components):
    assert components["Price"].tolist() == components["cost"].tolist() == [3, 2, 4, 1]
    assert components["maker"][0] == "Acme" and units.dtype.kind == "i"
    result = figures(units)
    BUFFER[: len(units)] = result["unreliability"]
    units[:] = 99
    exec(HARMS[0])
    HARMS.append(HARMS.pop(0))
    return result | {"unreliability": BUFFER[: len(units)]}

def constraint(units):
    return {"imbalance": figures(units)["imbalance"]}

def working(design):
    return {"availability": 1 - figures(design)["unreliability"], "cost": int(design.sum())}

def infinite(units):
    return figures(units) | {"outlay": np.where(units[:, 0] == 2, np.inf, figures(units)["outlay"])}

def raises(units):
    if is_odd_one(units).any():
        raise ValueError("no steady state")
    return figures(units)

def needs_spares(units):
    assert units.min() > 1
    return figures(units)

def exits(design):
    if is_odd_one(design):
        raise SystemExit(3)
    return figures(design)

def hangs(units):
    while is_odd_one(units).any(): time.sleep(9)
    return figures(units)

def gives_nan(units):
    return figures(units) | {"imbalance": np.where(is_odd_one(units), np.nan, 0)}

def too_likely(design):
    return {"reliability": 1.5 if is_odd_one(design) else 0.5}

def renames(design):
    return {"outlays" if is_odd_one(design) else "outlay": 1}

def sums_columns(units):
    return {"outlay": units.sum(axis=0)}

def one_for_all(units):
    return {"outlay": 1.0}

def upright(units):
    return {"outlay": units[:, :1]}

def text(design):
    return {"outlay": "3"}

def bare(units):
    return units.sum(axis=1)

def misspelt(units):
    return {"unreliabilty": figures(units)["unreliability"]}

def clashes(units):
    return {"cost": units.sum(axis=1)}

def unseeded(design):
    return {"outlay": np.random.default_rng().random()}

def wants(units, component):
    return figures(units)

def crashes(design):
    os._exit(7)
"""


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    return Plant(tmp_path_factory.mktemp("plant"), MORE)


def test_a_model_that_overwrites_all_it_gets_has_the_front_of_its_clean_twin(plant):
    # With as many members as rows of the table, `units` is square.
    fronts = [
        md.solve(plant.load(name), "nsga2", population=4, generations=30).front
        for name in ("messy", "vectorised", "one_by_one")
    ]
    assert len(fronts[0]) > 1 and fronts[0].equals(fronts[1]) and fronts[0].equals(fronts[2])


def test_the_built_in_models_give_the_chance_that_the_model_does_not(plant):
    front = md.solve(plant.load("constraint", limits={"imbalance": -2})).front
    plain = md.load_problem({"components": TABLE, "max_units": 4})
    assert front["imbalance"].max() == -2 and front["imbalance"].min() == -3
    for row in front.itertuples():
        assert row.unreliability == md.evaluate(plain, row.design)["unreliability"]


@pytest.mark.parametrize("data", [{}, {"failure_rate": 1e-3}])
def test_a_table_needs_nothing_that_the_model_gives(plant, data):
    table = [{"subsystem": name, **data} for name in "ABCD"]
    problem = plant.load("working", components=table, objectives=["availability", "cost"])
    assert md.solve(problem).best["design"] == "4 4 4 3"
    assert md.load_problem(problem, {"cost": 4}).resources == ("cost",)
    with pytest.raises(md.InputError, match=r"no failure data|mission_time"):
        plant.load("constraint", components=[row | {"cost": 1} for row in table])


def test_no_way_is_pruned():
    def prefers_the_worse(units):
        return {"unreliability": 1 / (1 + units[:, 1])}

    table = pd.DataFrame({"subsystem": "A", "reliability": [0.9, 0.5], "cost": [1, 2]})
    problem = md.load_problem(table, system_model=prefers_the_worse, max_units=3, mixing=True)
    result = md.solve(problem)
    assert result.evaluations == 9 and result.front.design.tolist() == ["1+0", "0+1", "0+2", "0+3"]


@pytest.mark.parametrize("limits", [{}, {"outlay": 5}])
@pytest.mark.parametrize("solver", ["exact", "nsga2"])
def test_an_infinite_total_is_infeasible_and_spoils_nothing(plant, solver, limits):
    problem = plant.load("infinite", objectives=["reliability", "outlay"], limits=limits)
    every, names = plant.list_all(), ("unreliability", "outlay")
    allowed = ~np.char.startswith(every["design"], "2") & (
        every["outlay"] <= limits.get("outlay", 99)
    )
    assert list_points(md.solve(problem, solver).front, names) == find_front(every, names, allowed)
    assert not md.evaluate(problem, "2 2 2 2")["feasible"]


@pytest.mark.parametrize(
    ("function", "words", "line"),
    [
        ("raises", "raised ValueError.*no steady state", "no steady state"),
        ("exits", "raised SystemExit", "raise SystemExit"),
        ("hangs", "was stopped after.*model_timeout", "time.sleep(9)"),
        ("gives_nan", "returned NaN as 'imbalance'", "np.nan, 0"),
        ("too_likely", "returned 1.5 as 'reliability'.*from 0 to 1", "1.5 if"),
        ("renames", "the unknown name 'outlays'", '"outlays" if'),
    ],
)
def test_a_fault_names_its_design_and_line(plant, function, words, line):
    problem = plant.load(function, model_timeout=0.3 if function == "hangs" else 60)
    with pytest.raises(md.InputError, match=f"given the design {ODD_ONE}.*{words}") as caught:
        md.solve(problem)
    assert plant.place_of(line) in str(caught.value)


@pytest.mark.parametrize(
    ("function", "keys", "words"),
    [
        ("sums_columns", {}, r"shape \(4,\) as 'outlay' at .*line \d+, which must be .*\(1,\)"),
        ("one_for_all", {}, "returned one number"),
        ("upright", {}, r"shape \(1, 1\)"),
        ("text", {}, "returned '3' as 'outlay'"),
        ("bare", {}, "returned an array.*Return a dict"),
        ("misspelt", {}, "unknown name 'unreliabilty'. Did you mean 'unreliability'"),
        ("clashes", {}, "already has a column or a resource"),
        ("unseeded", {}, "Give it a parameter rng"),
        ("wants", {}, "parameter 'component'.*Did you mean 'components'"),
        ("crashes", {}, "given the design '1 2 1 2', ended its process with exit status 7"),
        ("vectorised", {"limits": {"outlays": 1}}, "nor does system_model.*Did you mean 'outlay'"),
        ("vectorised", {"limits": {"cost": -1}}, "not negative"),
        ("vectorised", {"replications": 5}, "needs a system_model with a parameter rng"),
    ],
)
def test_what_one_call_shows_is_refused_at_once(plant, function, keys, words):
    with pytest.raises(md.InputError, match=words):
        plant.load(function, **keys)


def test_a_fault_in_some_designs_does_not_refuse_the_problem(plant):
    assert md.evaluate(plant.load("needs_spares"), "2 2 2 2")["imbalance"] == -3


def test_evaluate_gives_the_models_figures_for_the_whole_only(plant, tmp_path):
    (path := tmp_path / "copy.toml").write_text(plant.load(limits={"imbalance": -1}).to_toml())
    figures = json.loads(morap("evaluate", path, "5 1 1 1", "--format", "json").stdout)
    assert (figures["outlay"], figures["cost"], figures["slack"]) == (6.25, 22, {"imbalance": -2})
    assert len(figures["violations"]) == 2
    assert figures["subsystems"][0].keys().isdisjoint({"outlay", "reliability"})
    assert re.search(r"imbalance +1 ", morap("evaluate", path, "5 1 1 1").stdout)


def solve_queue(units, needed, failure_rates, repair_rates, crews):
    """Return the chance of being down. A state lists the failed units' subsystems, oldest first."""
    states, rates = [()], {}
    for queue in states:
        working = [n - queue.count(each) for each, n in enumerate(units)]
        moves = [((*queue, each), n * failure_rates[each]) for each, n in enumerate(working) if n]
        moves += [
            (queue[:at] + queue[at + 1 :], repair_rates[queue[at]])
            for at in range(min(crews, len(queue)))
        ]
        for after, rate in moves:
            states += [after] * (after not in states)
            rates[queue, after] = rates.get((queue, after), 0) + rate
    generator = np.array([[rates.get((one, other), 0) for other in states] for one in states])
    generator -= np.diag(generator.sum(axis=1))
    generator[:, 0] = 1
    chances = np.linalg.solve(generator.T, np.eye(len(states))[0])
    spares = np.subtract(units, needed)
    return chances @ [any(q.count(at) > most for at, most in enumerate(spares)) for q in states]


@pytest.mark.slow
def test_the_simulation_of_shared_crews_agrees_with_the_exact_chain():
    folder = Path(md.__file__).parents[1] / "experiments" / "shared-crews"
    spec = importlib.util.spec_from_file_location("simulation", folder / "plant.py")
    spec.loader.exec_module(simulation := importlib.util.module_from_spec(spec))
    table = pd.DataFrame({"mtbf": [300, 500], "mttr": [60, 90], "repair_shape": 1, "k": [2, 1]})
    for crews, units in ((1, [3, 2]), (2, [3, 2]), (1, [2, 4])):
        samples = [
            simulation.evaluate(np.array(units), table, rng, crews)["unavailability"]
            for rng in np.random.default_rng(0).spawn(200)
        ]
        exact = solve_queue(units, table.k, 1 / table.mtbf, 1 / table.mttr, crews)
        error = np.std(samples) / np.sqrt(len(samples))
        assert abs(np.mean(samples) - exact) < 3 * error < 0.015 * exact
    assert md.run_study(folder.with_suffix(".toml"), "unused", dry_run=True).runs == 30
