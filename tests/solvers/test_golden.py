"""A seed gives the same bits on every machine and in every release.

A change that alters a digest alters stored runs' meaning. Raise the solver's revision in
solvers/registry.py, and record both here.
"""

from hashlib import sha256

import pytest

import morap_dist as md
from morap_dist.solvers.registry import BUILT_IN, configure

PROBLEMS = ("series-50", "taboada", "standby-either", "bridge")
ISLANDS = {"islands": 3, "topology": "random", "migration_interval": 4}


def digest(use, settings):
    bits = sha256()
    for problem in map(md.load_problem, PROBLEMS):
        outcome = configure(use, {"max_evaluations": 3000, **settings}, problem).run(problem, 7)
        bits.update(" ".join(problem.design_texts(outcome.designs)).encode())
        bits.update(outcome.totals.astype("<f8").tobytes())
        bits.update(outcome.history.points.astype("<f8").tobytes())
    return bits.hexdigest()[:12]


@pytest.mark.parametrize(
    ("use", "settings", "revision", "recorded"),
    [
        ("nsga2", {}, 1, "89dc01b95c46"),
        ("nsga2", ISLANDS, 1, "0102e4c8d549"),
        ("nsga2", {"population": 5000, "max_evaluations": 100_000}, 1, "72b83e7ef29c"),
        ("memetic", {}, 1, "5c827935cd8d"),
        ("memetic", ISLANDS, 1, "f3c57914db0f"),
        ("ky", {}, 1, "aa412bcfff06"),
        ("rm", {}, 1, "046ffc8d9709"),
    ],
)
def test_results_have_not_drifted(use, settings, revision, recorded):
    assert (BUILT_IN[use].revision, digest(use, settings)) == (revision, recorded)
