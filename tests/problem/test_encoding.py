import pickle

import numpy as np
import pytest

import morap_dist as md
from morap_dist.problem.design import assess
from morap_dist.problem.loading import load_definition
from morap_dist.problem.model import describe_problem

NAMES = ["paper-5", "fyffe", "taboada", "bridge", "rrap-series", "rrap-bridge"]


def draw_designs(encoding, count=20):
    rng, shape = np.random.default_rng(0), (count, len(encoding.lower))
    genes = rng.uniform(encoding.lower, encoding.upper + encoding.integer, shape)
    return encoding.to_designs(np.where(encoding.integer, np.floor(genes), genes))


@pytest.mark.parametrize("name", NAMES)
def test_genes_words_units_and_totals_agree(name):
    problem = pickle.loads(pickle.dumps(md.load_problem(name)))
    encoding = problem.encoding
    ends = encoding.to_designs(np.array([encoding.lower, encoding.upper]))
    designs = np.concatenate([draw_designs(encoding), ends])
    assert designs.dtype == encoding.no_designs.dtype
    reliabilities = problem.columns(problem.evaluate_designs(designs)[0])["reliability"]
    for row, text in enumerate(encoding.write(designs)):
        assert encoding.read(text).tolist() == designs[row].tolist()
        assessed = assess(problem.definition, text)
        assert assessed.figures["reliability"] == pytest.approx(reliabilities[row], rel=1e-12)
        for part, units in zip(assessed.parts, encoding.count_units(designs)[row], strict=True):
            assert part.counts == units[: len(part.counts)].tolist()


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("paper-5", "2 2 900 3 3", "word 3: '900' is not among the ways"),
        ("rrap-overspeed", "5@0.9 5@0.1 4@0.9 6@0.8", "word 2: 0.1 is outside the range from 0.5"),
        ("rrap-overspeed", "5@0.9 5@0.9 40@0.9 6@0.8", "word 3: 40 is outside the range from 1"),
    ],
)
def test_a_design_without_genes_is_refused_by_its_word(name, text, message):
    with pytest.raises(md.InputError, match=message):
        md.load_problem(name).encoding.read(text)


@pytest.mark.parametrize("name", NAMES)
def test_a_model_is_separable_if_subsystems_add_up(name):
    problem = md.load_problem(name)
    parents = draw_designs(problem.encoding, 2)
    swapped = np.arange(parents.shape[1]) % len(problem.subsystems) < 2
    children = np.where(swapped, parents[::-1], parents)
    sums = [problem.evaluate_designs(each)[0].sum(axis=0) for each in (parents, children)]
    assert problem.system.separable == np.allclose(*sums, rtol=1e-9, atol=0)


def test_a_description_needs_no_tables():
    definition = load_definition("rrap-bridge")
    described, problem = describe_problem(definition), md.load_problem("rrap-bridge")
    assert not hasattr(described, "tables")
    assert (repr(described), described.fingerprint) == (repr(problem), problem.fingerprint)
    assert (described.continuous, described.optimum_tolerance) == (True, 1e-4)
