"""A problem, and a way to write a user's solver for it."""

import sys
import textwrap
from types import SimpleNamespace

import pytest

import morap_dist as md
from morap_dist.solvers.registry import configure
from morap_dist.usercode.calling import SERVERS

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


@pytest.fixture(scope="module")
def servers():
    yield SERVERS
    SERVERS.close()


@pytest.fixture
def unforkable(monkeypatch, servers):
    """Make this process look as a Ray worker does."""
    monkeypatch.setitem(sys.modules, "ray", SimpleNamespace(is_initialized=lambda: True))


@pytest.fixture(params=["fork", "server"])
def anywhere(request):
    if request.param == "server":
        request.getfixturevalue("unforkable")
