import pickle

import numpy as np
import pytest

import morap_dist as md
from morap_dist.pareto.archive import Archive
from morap_dist.pareto.front import front_indices
from morap_dist.problem.evaluator import evaluate


@pytest.fixture(scope="module")
def sample():
    tables = md.load_problem("paper-5").tables
    first = tables.first
    designs = np.random.default_rng(0).integers(first[:-1], first[1:], (600, len(first) - 1))
    designs = designs.astype(np.int32)
    totals = evaluate(tables, designs)[0]
    return tables, designs, totals, front_indices(totals, tables.objectives)


@pytest.mark.parametrize("add", [Archive.add, Archive.add_deferred])
def test_designs_offered_in_parts_give_the_front_of_them_all(sample, add):
    tables, designs, totals, front = sample
    archive = Archive(tables)
    for part in np.array_split(np.arange(len(designs)), 7):
        add(archive, designs[part], totals[part])
        # Islands carry their archives from one worker to another.
        archive = pickle.loads(pickle.dumps(archive))
    np.testing.assert_array_equal(archive.designs, designs[front])
    np.testing.assert_array_equal(archive.totals, totals[front])
    assert len(archive) == len(front)
    assert not archive.overflowed


def test_a_front_beyond_the_capacity_keeps_its_ends_and_is_flagged(sample):
    tables, designs, totals, front = sample
    archive = Archive(tables, capacity=3)
    archive.add_deferred(designs, totals)
    assert archive.overflowed
    assert len(archive) == 3
    np.testing.assert_array_equal(archive.designs[[0, -1]], designs[front[[0, -1]]])
