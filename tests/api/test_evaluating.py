"""`md.evaluate`, `md.check` and `md.problems` return what their commands print."""

import numpy as np
import pytest

import morap_dist as md
from tests.cli.invocation import morap


@pytest.mark.parametrize("name", ["paper-5", "fyffe", "rrap-overspeed"])
def test_the_dicts_are_the_commands_json(name):
    problem = md.load_problem(name)
    design = "5@0.9 5@0.875 4@0.95 6@0.8"
    if name != "rrap-overspeed":
        design = md.solve(problem).knee["design"]
    for source in (name, problem):
        assert md.evaluate(source, design) == morap("evaluate", name, design, "--format=json").json
        assert md.check(source) == morap("check", name, "--format=json").json
    limited = morap("evaluate", name, design, "--limit=weight=20", "--format=json").json
    assert md.evaluate(problem, design, {"weight": 20}) == limited
    assert not limited["feasible"]


def test_every_form_of_a_design():
    result = md.solve("paper-5")
    expected, front = md.evaluate("paper-5", "2 2 3 3 3"), result.front
    assert expected["reliability"] == result.best["reliability"]
    counts = [2, 2, 3, 3, 3]
    by_name = {each.name: n for each, n in zip(result.problem.subsystems, counts, strict=True)}
    rows = [result.best, front.iloc[-1], front.tail(1), list(front.itertuples())[-1], expected]
    for design in [counts, np.array(counts, float), dict(reversed(by_name.items())), *rows]:
        assert md.evaluate(result.problem, design) == expected


def test_sequences_of_types_and_of_reliabilities():
    counts = [
        [1] + [0] * (len(each.components) - 1) for each in md.load_problem("fyffe").subsystems
    ]
    assert md.evaluate("fyffe", counts)["design"].startswith("1+0+0+0 1+0+0 ")
    pairs = [(5, 0.9), (5, 0.875), (4, 0.95), (6, 0.8)]
    for design in (pairs, np.array(pairs).T.ravel()):
        assert md.evaluate("rrap-overspeed", design)["design"] == "5@0.9 5@0.875 4@0.95 6@0.8"


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ([2, 2], "has 2 words"),
        ([2, 2, 3, 3, 2.5], "word 5: '2.5'"),
        ([2, 2, 3, 3, -1], "word 5: '-1'"),
        (None, "give text such as"),
        ({"cost": 3}, "give a row that has a 'design'"),
    ],
)
def test_bad_designs(design, words):
    with pytest.raises(md.InputError, match=words):
        md.evaluate("paper-5", design)


def test_check_reports_a_problem_that_cannot_be_compiled():
    with pytest.raises(md.InputError, match="max_units"):
        md.check({"components": [{"subsystem": 1, "reliability": 0.9, "cost": 1}]})


def test_problems():
    listing = morap("problems").out
    for name, summary, source in md.problems().itertuples(index=False):
        assert all(each.rstrip(".") in listing for each in (name, summary, source))
    assert md.problems("fyffe") == morap("problems", "fyffe").out
    with pytest.raises(md.InputError, match="Did you mean 'fyffe'"):
        md.problems("fife")
