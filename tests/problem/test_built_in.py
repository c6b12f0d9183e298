"""The built-in problems, and the bits of their tables."""

import hashlib

import pytest

from morap_dist.problem.builtin.index import built_in_problems, read_summary_and_source
from morap_dist.problem.design import assess
from morap_dist.problem.loading import load_definition, load_problem


@pytest.mark.parametrize("name", built_in_problems())
def test_each_has_a_source_and_loads_again_from_its_own_text(tmp_path, caplog, name):
    problem = load_problem(name)
    assert all(read_summary_and_source(name))
    (tmp_path / "copy.toml").write_text(problem.to_toml(), encoding="utf-8")
    assert load_problem(tmp_path / "copy.toml").fingerprint == problem.fingerprint
    assert not caplog.messages


@pytest.mark.parametrize(
    ("name", "design", "reliability", "cost"),
    [
        ("paper-5-reconciled", "2 3 3 2 3", 0.9702, 146.8368),
        ("paper-7-reconciled", "2 3 3 3 3 3 3", 0.9656, 235.338),
    ],
)
def test_the_papers_printed_designs_have_their_printed_figures(name, design, reliability, cost):
    found = assess(load_definition(name), design)
    assert not found.violations
    figures = [found.figures["reliability"], found.figures["cost"]]
    assert figures == pytest.approx([reliability, cost], abs=5e-5)


@pytest.mark.parametrize(
    ("name", "digest"),
    [
        ("paper-5", "a78357a12dfa306f"),
        ("five-stage", "62601fa2265b55af"),
        ("fyffe", "b9ed4fdd11b51053"),
        ("k-of-n", "93ae0fbaf2064696"),
        ("standby-either", "069c23b86e23ab33"),
        ("bridge", "c43c7b567deab7e3"),
        ("ring", "add065282ac30f12"),
        ("star", "031f2e77a5a1df9e"),
    ],
)
def test_tables_have_the_same_bits_on_every_processor(name, digest):
    """A deliberate change to these also needs a higher REVISION in problem/definition.py."""
    problem = load_problem(name)
    tables = problem.tables
    arrays = (tables.values, tables.works, tables.fails, tables.ceilings, tables.diagram)
    content = b"".join(each.astype("<f8").tobytes() for each in (*arrays, problem.counts))
    assert hashlib.sha256(problem.fingerprint.encode() + content).hexdigest()[:16] == digest
