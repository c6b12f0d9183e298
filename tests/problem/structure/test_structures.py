"""Decision diagrams against listed states, and on networks too large to list."""

import itertools
import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from morap_dist.problem.design import assess
from morap_dist.problem.schema import Structure
from morap_dist.problem.structure.section import compile_structure
from morap_dist.util.errors import InputError
from tests.problem import brute_force
from tests.problem.random_problems import load, structure_sections

NAMES = [f"s{index}" for index in range(8)]


def system(structure, names):
    rows = [{"subsystem": name, "reliability": 0.9, "cost": 1} for name in names]
    return load({"components": rows, "max_units": 1, "structure": structure})


def reliability(problem):
    return assess(problem.definition, "1 " * len(problem.subsystems)).figures["reliability"]


@settings(max_examples=40)
@pytest.mark.parametrize("form", ["paths", "edges", "formula"])
@given(data=st.data())
def test_a_diagram_decides_every_state_as_the_structure_does(form, data):
    names = NAMES[: data.draw(st.integers(2, len(NAMES)))]
    section = data.draw(structure_sections(form, names))
    _, diagram = compile_structure(Structure(**section), names, "here")
    for states in itertools.product([False, True], repeat=len(names)):
        node = len(diagram) - 1 if len(diagram) else int(all(states))
        while node > 1:
            node = diagram[node, 1 + states[diagram[node, 0]]]
        assert node == brute_force.system_works(section, dict(zip(names, states, strict=True)))


def ladder(rungs):
    """From one source along two rails to the last rung, numbered in no helpful order."""
    ends = []
    for at in range(rungs):
        ends += [[f"a{at}", f"a{at + 1}"], [f"b{at}" if at else "a0", f"b{at + 1}"]]
        ends += [[f"a{at + 1}", f"b{at + 1}"]]
    numbers = random.Random(1).sample(range(len(ends)), len(ends))
    return [[*pair, number] for pair, number in zip(ends, numbers, strict=True)]


def ladder_reliability(rungs, p):
    """Rung by rung: the chances that the source reaches both rails, or just a given one."""
    q, both, one = 1 - p, 1.0, 0.0
    for _ in range(rungs):
        single = both * p * q + one * p
        both, one = both * p * p + 2 * single * p, single * q
    return both + one


def simple_paths(edges, node, goal, seen=()):
    if node == goal:
        yield []
        return
    for *ends, name in edges:
        if node in ends and (other := ends[ends[0] == node]) not in seen:
            yield from ([name, *rest] for rest in simple_paths(edges, other, goal, (*seen, node)))


@pytest.mark.parametrize(("form", "rungs"), [("edges", 10), ("paths", 10), ("edges", 200)])
def test_a_ladder_has_a_small_diagram_and_its_known_reliability(form, rungs):
    edges, goal = ladder(rungs), f"a{rungs}"
    structure = {"edges": edges, "terminals": ["a0", goal]}
    if form == "paths":
        structure = {"paths": list(simple_paths(edges, "a0", goal))}
    problem = system(structure, range(3 * rungs))
    assert len(problem.tables.diagram) <= 10 * rungs
    assert reliability(problem) == pytest.approx(ladder_reliability(rungs, 0.9), rel=1e-12)


def test_rings_stars_and_votes_have_their_closed_forms():
    names = range(40)
    ring = system({"edges": [[at, (at + 1) % 40, at] for at in names]}, names)
    assert reliability(ring) == pytest.approx(0.9**40 + 40 * 0.9**39 * 0.1)
    star = system({"edges": [["hub", at, at] for at in names]}, names)
    assert reliability(star) == pytest.approx(0.9**40)
    assert not len(star.tables.diagram)
    vote = system({"formula": f"at_least(35, {', '.join(map(str, names))})"}, names)
    tail = sum(math.comb(40, up) * 0.9**up * 0.1 ** (40 - up) for up in range(35, 41))
    assert reliability(vote) == pytest.approx(tail)


def test_names_may_hold_spaces_and_brackets_and_differ_in_case():
    formula = "Series(main pump, parallel('fan (old)', FAN 2))"
    problem = system({"formula": formula}, ["Main pump", "fan (old)", "Fan 2"])
    assert reliability(problem) == pytest.approx(0.9 * 0.99)


@pytest.mark.parametrize(
    ("structure", "words"),
    [
        ({"paths": [["pump"], ["fam"]]}, "path 2: the table has no subsystem 'fam'. Did you mean"),
        ({"paths": [["pump"]]}, "leaves out subsystem 'fan'"),
        ({"paths": [["pump", "fan"], []]}, "path 2 is empty"),
        ({"paths": [["pump", "fan"]], "formula": "pump"}, "Give one of paths, edges and formula"),
        ({"edges": [[1, 2, "pump"], [3, 4, "fan"]]}, "no chain of edges joins all the terminals"),
        ({"edges": [[1, 2, "pump"], [2, "fan"]]}, "edge 2 is [2, 'fan']"),
        ({"edges": [[1, 2, "pump"], [2, 3, "fan"]], "terminals": [1, 4]}, "no edge ends at node"),
        ({"formula": "paralel(pump, fan)"}, "Did you mean 'parallel'?"),
        ({"formula": "at_least(3, pump, fan)"}, "Ask for 1 to 2 of them"),
        ({"formula": "series(pump, fan"}, "character 17: ',' or ')' should come here"),
    ],
)
def test_a_wrong_structure_is_explained(structure, words):
    with pytest.raises(InputError, match="structure") as caught:
        system(structure, ["pump", "fan"])
    assert words in str(caught.value)
