import pickle

import numpy as np
import pytest

import morap_dist as md
from morap_dist.solvers.evolution.island import ScoredDesigns
from morap_dist.solvers.evolution.island_model import run_epoch
from morap_dist.solvers.evolution.topology import list_senders
from morap_dist.solvers.registry import configure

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


@pytest.mark.parametrize("use", ["nsga2", "memetic"])
def test_epochs_may_travel_and_run_twice(problem, use):
    solver = configure(use, {"population": 31, "islands": 3, "max_evaluations": 2000}, problem)
    run = solver.island_run(problem, 5)
    while jobs := pickle.loads(pickle.dumps(run.next_jobs())):
        run_epoch(problem, jobs[1])
        run.accept(pickle.loads(pickle.dumps([run_epoch(problem, job) for job in jobs])))
    apart, together = run.outcome(), solver.run(problem, 5)
    np.testing.assert_equal(apart.designs, together.designs)
    np.testing.assert_equal(apart.history, together.history)
