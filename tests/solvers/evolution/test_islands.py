import pickle
import signal
import threading
from dataclasses import replace
from functools import cache
from typing import get_args

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import morap_dist as md
from morap_dist.problem.system_model import SystemModel
from morap_dist.solvers.evolution.exchange import list_senders
from morap_dist.solvers.evolution.island import ScoredDesigns
from morap_dist.solvers.evolution.island_model import run_epoch
from morap_dist.solvers.registry import configure
from morap_dist.solvers.settings import Topology

load_once = cache(md.load_problem)
ISLANDS, HOME = 5, 2
# Without crossover and mutation no island can make a design: it can only be sent one.
FROZEN = {"crossover_rate": 0, "mutation_rate": 0, "migration_interval": 3, "migrants": 4}


@pytest.fixture(scope="module")
def problem():
    return md.load_problem("fifteen-stage")


@pytest.fixture(scope="module")
def plant(problem):
    exact = md.solve(problem).outcome
    return ScoredDesigns(exact.designs[-1:], exact.totals[-1:])


def step(problem, run):
    jobs = run.next_jobs()
    run.accept([run_epoch(problem, job) for job in jobs])


def hosts_after_each_exchange(problem, plant, topology, exchanges):
    settings = FROZEN | {"population": 20 * ISLANDS, "islands": ISLANDS, "topology": topology}
    run = configure("nsga2", settings, problem).island_run(problem, 0)
    run.islands[HOME].receive(problem, plant)
    hosts = []
    while run.next_jobs() and len(hosts) <= exchanges:
        step(problem, run)
        holds = [(each.candidates() == plant.designs).all(axis=1).any() for each in run.islands]
        hosts.append(set(np.flatnonzero(holds)))
    return hosts


@pytest.mark.parametrize(
    ("topology", "expected"),
    [
        ("ring", [{2}, {2, 3}, {2, 3, 4}, {2, 3, 4, 0}]),
        ("star", [{2}, {2, 0}, {0, 1, 2, 3, 4}]),
        ("full", [{2}, {0, 1, 2, 3, 4}]),
    ],
)
def test_a_planted_design_travels_along_the_topology(problem, plant, topology, expected):
    assert hosts_after_each_exchange(problem, plant, topology, len(expected) - 1) == expected


def test_a_planted_design_follows_the_random_routes(problem, plant):
    expected = [{HOME}]
    for exchange in (1, 2, 3):
        routes = list_senders("random", ISLANDS, 0, exchange)
        reached = {island for island, route in enumerate(routes) if expected[-1] & set(route)}
        expected.append(expected[-1] | reached)
    assert hosts_after_each_exchange(problem, plant, "random", 3) == expected
    assert len(expected[-1]) > 2


def test_without_routes_a_planted_design_is_still_alone_at_the_end(problem, plant):
    assert hosts_after_each_exchange(problem, plant, "none", 1000)[-1] == {HOME}


def test_random_routes_are_a_new_ring_each_time():
    drawn = [list_senders("random", 8, seed, exchange) for seed in (0, 1) for exchange in (1, 2)]
    assert len(set(map(str, drawn))) == 4
    for routes in drawn:
        visited = [0]
        for _ in range(7):
            visited += routes[visited[-1]]
        assert sorted(visited) == list(range(8))


def test_migration_improves_the_front():
    def best(topology):
        runs = (
            md.solve("series-50", "nsga2", seed=s, islands=10, topology=topology) for s in range(7)
        )
        return np.median([run.best["reliability"] for run in runs])

    assert best("full") > best("none")


@pytest.mark.parametrize("use", ["nsga2", "memetic"])
def test_islands_and_seeds_start_differently(problem, use):
    solver, starts = configure(use, {"islands": 4, "generations": 0}, problem), set()
    for seed in (0, 1):
        run = solver.island_run(problem, seed)
        step(problem, run)
        starts |= {island.population.designs.tobytes() for island in run.islands}
    assert len(starts) == 8


def assert_same(one, other):
    np.testing.assert_equal(one.designs, other.designs)
    np.testing.assert_equal(one.history, other.history)
    assert one.evaluations == other.evaluations


def run_apart(problem, solver, seed):
    """Run epoch by epoch as a cluster does: each job travels, and one is run twice."""
    run = solver.island_run(problem, seed)
    while jobs := pickle.loads(pickle.dumps(run.next_jobs())):
        run_epoch(problem, jobs[1])
        run.accept(pickle.loads(pickle.dumps([run_epoch(problem, job) for job in jobs])))
    return run.outcome()


@pytest.mark.parametrize("topology", ["ring", "bands"])
@pytest.mark.parametrize(
    ("use", "more"), [("nsga2", {}), ("nsga2", {"archive": True}), ("memetic", {})]
)
def test_epochs_may_travel_run_twice_and_share_threads(problem, use, more, topology):
    settings = {"population": 31, "islands": 3, "max_evaluations": 2000, "topology": topology}
    solver = configure(use, settings | more, problem)
    apart = run_apart(problem, solver, 5)
    for workers in (1, 2, 50):
        assert_same(solver.run(problem, 5, workers=workers), apart)


@settings(max_examples=60)
@given(
    name=st.sampled_from(["fyffe", "taboada", "bridge", "paper-5", "rrap-bridge"]),
    topology=st.sampled_from(get_args(Topology)),
    islands=st.integers(2, 7),
    population=st.integers(21, 90),
    migrants=st.integers(0, 3),
    migration_interval=st.integers(1, 12),
    max_evaluations=st.integers(1, 2500),
    workers=st.integers(1, 4),
)
def test_compiled_islands_match_the_island_model(name, workers, **chosen):
    problem = load_once(name)
    solver = configure("nsga2", chosen, problem)
    expected = solver.island_run(problem, 3).run_by_epoch()
    assert_same(solver.run(problem, 3, workers=workers), expected)
    unpaused = solver.run(problem, 3, history=False, workers=workers)
    np.testing.assert_equal(unpaused.designs, expected.designs)


class PythonModel(SystemModel):
    """The same scores from a model that offers nothing else."""

    def __init__(self, compiled):
        self._compiled = compiled

    def evaluate(self, designs, ceilings):
        return self._compiled.evaluate(designs, ceilings)


@pytest.mark.parametrize(
    "more", [{}, {"islands": 3}, {"islands": 3, "topology": "star", "archive": True}]
)
def test_a_model_that_only_python_can_call_gives_the_same_run(problem, more):
    opaque = replace(problem, make_system=lambda _: PythonModel(problem.system))
    solver = configure("nsga2", {"population": 31, "max_evaluations": 2000, **more}, opaque)
    assert_same(solver.run(opaque, 5), solver.run(problem, 5))


@pytest.mark.parametrize("use", ["memetic", "ky", "rm", "exact"])
def test_solvers_that_need_more_than_scores_refuse_such_a_model(problem, use):
    opaque = replace(problem, make_system=lambda _: PythonModel(problem.system))
    with pytest.raises(
        md.InputError, match=rf"{use} cannot work with .* fifteen-stage. Use nsga2, spea2"
    ):
        configure(use, {}, opaque)


@pytest.mark.parametrize(("use", "archive"), [("nsga2", {}), ("nsga2", {"archive": True})])
def test_ctrl_c_ends_a_run_on_threads(problem, use, archive):
    chosen = {"islands": 4, "topology": "none", **archive}
    configure(use, chosen, problem).run(problem, 0, workers=2)
    endless = configure(use, chosen | {"generations": 10**9}, problem)
    threads = threading.active_count()
    timer = threading.Timer(0.1, signal.pthread_kill, [threading.get_ident(), signal.SIGINT])
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        endless.run(problem, 0, workers=2)
    timer.join()
    assert threading.active_count() <= threads
