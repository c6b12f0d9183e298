import numpy as np
import pytest

import morap_dist as md
from morap_dist.problem.evaluator import evaluate
from morap_dist.solvers.evolution.island import Island
from morap_dist.solvers.outcome import build_outcome
from morap_dist.solvers.registry import configure


@pytest.mark.parametrize("name", ["series-50", "taboada", "fyffe"])
@pytest.mark.parametrize("islands", [1, 3])
def test_the_archive_is_the_front_of_every_design_evaluated(name, islands, monkeypatch):
    problem, seen = md.load_problem(name), []
    advance = Island.advance

    def advance_and_watch(island, problem, evaluations):
        # After one generation, the children are still in their slots, survivors or not.
        for _ in range(evaluations // island.size):
            advance(island, problem, island.size)
            used = island.population.slots[: min(island.evaluations, 2 * island.size)]
            seen.append(island.population.designs[used, : len(problem.subsystems)])

    monkeypatch.setattr(Island, "advance", advance_and_watch)
    settings = {"population": 24, "islands": islands, "topology": "bands", "archive": True}
    found = md.solve(problem, "nsga2", generations=300, **settings).outcome.totals
    expected = build_outcome(problem, np.concatenate(seen), 0).totals
    objectives = len(problem.objectives)
    assert found[:, :objectives] == pytest.approx(expected[:, :objectives], rel=1e-11)
    assert len(found) > 24


def test_the_archive_leaves_the_search_alone():
    problem, members = md.load_problem("series-50"), []
    for archive in (False, True):
        settings = {"archive": archive, "islands": 2, "topology": "bands"}
        run = configure("nsga2", settings, problem).island_run(problem, 0)
        run.run_together()
        members.append(
            [evaluate(problem.tables, i.offer_to_pool().designs)[0] for i in run.islands]
        )
    np.testing.assert_equal(*members)
