"""A problem, and a way to write a user's solver for it."""

import textwrap

import pytest

import morap_dist as md
from morap_dist.solvers.registry import configure

DRAW = "genes = rng.integers(problem.lower, problem.upper + 1, (40, len(problem.lower)))"


@pytest.fixture(scope="module")
def problem():
    return md.load_problem("paper-5")


@pytest.fixture
def mine(tmp_path, problem):
    def write(*lines, parameters="", top="", **settings):
        body = textwrap.indent("\n".join(lines), "    ")
        source = f"import numpy as np\n{top}\ndef search(problem, rng{parameters}):\n{body}\n"
        (tmp_path / "mine.py").write_text(source)
        return configure("mine:search", settings, problem, folder=tmp_path)

    return write
