"""Compiling ahead of time, in several processes."""

import pytest

from morap_dist.solvers.registry import BUILT_IN
from morap_dist.study.compiling import Trial, compile_kernels, list_trials


def test_every_built_in_solver_has_a_trial():
    assert {each.solver for each in list_trials()} >= BUILT_IN.keys()


def test_trials_fill_the_cache_and_one_that_fails_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    done = []
    with pytest.raises(OSError, match=r"Compiling for nowhere failed: .*nowhere"):
        compile_kernels([Trial("paper-5"), Trial("nowhere")], 1, done.append)
    assert done == [1] and list(tmp_path.rglob("*.kernel"))
