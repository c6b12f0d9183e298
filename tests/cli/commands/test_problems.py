"""`morap problems`."""

import pytest

from morap_dist import load_problem
from morap_dist.problem.builtin.index import built_in_problems
from tests.cli.invocation import morap
from tests.problem.samples import saved


def test_each_problem_is_listed_once_under_its_source():
    done = morap("problems")
    blocks = [block.splitlines() for block in done.out.split("\n\n")]
    listed = [(line.split()[0], source) for source, *lines in blocks for line in lines]
    assert sorted(name for name, _ in listed) == sorted(built_in_problems())
    assert dict(listed)["fyffe"].startswith("Fyffe, Hines and Lee (1968)")
    assert "not checked against a printed source" in dict(listed)["bridge"]
    assert done.width <= 80


@pytest.mark.parametrize("name", ["star", "series-s6-t3-c2-mixing-i4", "network-s9-t4-i1"])
def test_a_printed_problem_is_a_file_that_loads_as_the_same_problem(tmp_path, name):
    text = morap("problems", name).out
    assert "# Source: " in text
    copy = load_problem(saved(tmp_path, text, "mine.toml"))
    assert copy.fingerprint == load_problem(name).fingerprint


def test_a_misspelt_name_gets_a_suggestion():
    done = morap("problems", "fyfe")
    assert done.status == 2
    assert "Did you mean 'fyffe'?" in done.err
