"""What a solver prints, raises and appends reaches a real notebook."""

import re

import pytest

pytest.importorskip("ipykernel")

from tests.study.kernel import Kernel, isolate_jupyter

CELL = """
import logging, morap_dist as md
logging.basicConfig(level="INFO")
history = []
def search(problem, rng, seed):
    print("printed", seed)
    logging.info("logged")
    history.append(seed)
    return [1 // seed] * 5
"""


@pytest.mark.slow
def test_prints_tracebacks_and_lists_reach_the_notebook(tmp_path, monkeypatch):
    isolate_jupyter(monkeypatch, tmp_path)
    with Kernel(tmp_path, hash_seed=0) as kernel:
        kernel.run(CELL, "md.solve('paper-5', search, seed=1); import time; time.sleep(0.5)")
        printed = "".join(each["text"] for each in kernel.select("stream"))
        assert "printed 1" in printed and "logged" in printed
        kernel.start("md.solve('paper-5', search, seed=0)")
        kernel.finish()
        [error] = kernel.select("error")
        shown = re.sub(r"\x1b\[[\d;]*m", "", "".join(error["traceback"]))
        assert error["ename"] == "ZeroDivisionError" and "-> 8     return [1 // seed]" in shown
        kernel.run("assert history == [1, 0]")
        assert not kernel.children()
