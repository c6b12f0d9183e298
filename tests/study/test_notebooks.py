"""Studies in a real kernel: progress, an interrupt, a restart, and the folder that is left."""

import re
import shutil
from pathlib import Path

import pytest

import morap_dist as md
from tests.study.harness import PATIENCE, Command, morap

nbclient = pytest.importorskip("nbclient")
pytest.importorskip("ipykernel")

import nbformat  # noqa: E402

from tests.study.kernel import Kernel, isolate_jupyter, text_of  # noqa: E402

pytestmark = pytest.mark.slow

TOUR = Path(__file__).parents[2] / "examples" / "tour.ipynb"
SEEDS = 6
IMPORTS = (
    "import os, time, pathlib, numpy as np, pandas as pd, morap_dist as md\nfrom beside import clip"
)
CELLS = (
    "SHIFTS, SIZES = np.arange(1000) % 3, pd.Series({'few': 20, 'many': 60})",
    "KINDS = {'few', 'many', 'other'}",
    """
    class Sampler:
        def draw(self, problem, rng, kind):
            shape = (SIZES[kind], len(problem.lower))
            return rng.integers(problem.lower, problem.upper + 1, shape) + SHIFTS[: shape[1]]
    """,
    """
    def search(problem, rng, seed, signals):
        if "RAY_RAYLET_PID" in os.environ:
            (pathlib.Path(signals) / f"call-{seed}-{time.time_ns()}").touch()
        while seed == 5 and (pathlib.Path(signals) / "hold").exists():
            time.sleep(0.05)
        parts = [Sampler().draw(problem, rng, kind) for kind in sorted(KINDS - {"other"})]
        return clip(np.concatenate(parts), problem)
    """,
)


TALKING = """
import logging, morap_dist as md
logging.basicConfig(level="INFO")
history = []
def search(problem, rng, seed):
    print("printed", seed)
    logging.info("logged")
    history.append(seed)
    return [1 // seed] * 5
"""


@pytest.fixture(autouse=True)
def jupyter(monkeypatch, tmp_path):
    isolate_jupyter(monkeypatch, tmp_path)


def test_a_cells_study_survives_an_interrupt_a_restart_and_its_notebook(tmp_path, monkeypatch):
    home, signals, elsewhere = (tmp_path / name for name in ("home", "signals", "elsewhere"))
    for folder in (home, signals, elsewhere):
        folder.mkdir()
    mark = f"open({str(signals / 'imported')!r}, 'w').close()"
    clip = "def clip(genes, problem): return genes.clip(0, problem.upper)"
    (home / "beside.py").write_text(f"{mark}\n{clip}")
    (signals / "hold").touch()
    study = f"""
        block = {{"use": search, "signals": {str(signals)!r}}}
        results = md.run_study({{"seeds": {SEEDS}, "problems": ["paper-5"], "solver": [block]}},
                               "out", workers=2, tracking=False, report=False)
    """

    def list_calls():
        return sorted(int(path.name.split("-")[1]) for path in signals.glob("call-*"))

    with Kernel(home, hash_seed=1) as kernel:
        kernel.run(IMPORTS, *CELLS)
        kernel.start(study)
        kernel.read_until(lambda output: f"5/{SEEDS} runs" in text_of(output))
        kernel.manager.interrupt_kernel()
        kernel.finish()
        assert [each["ename"] for each in kernel.select("error")] == ["KeyboardInterrupt"]
        [first], updates = kernel.select("display_data"), kernel.select("update_display_data")
        assert all(each["transient"] == first["transient"] for each in updates)
        assert text_of(updates[-1]).startswith(f"Interrupted at 5/{SEEDS} runs")
        assert "<progress" in updates[-1]["data"]["text/html"]
        assert not kernel.select("stream") and not kernel.children()

        (signals / "hold").unlink()
        before = list_calls()
        kernel.run(study)
        assert list_calls() == [*before, 5]
        assert text_of(kernel.select("update_display_data")[-1]).startswith("Finished: 6 runs")
        kernel.run(
            f"""
            here = md.solve("paper-5", search, seed=2, signals={str(signals)!r}).front
            there = results.fronts[results.fronts.key == results.runs.key[2]]
            assert len(here) and here.design.tolist() == there.design.tolist()
            """
        )

    calls = list_calls()
    with Kernel(home, hash_seed=2) as kernel:
        kernel.run("unrelated = open('beside.py')", *reversed(CELLS[1:]), IMPORTS, CELLS[0], study)
        assert list_calls() == calls
        kernel.run("SIZES['few'] += 1", study.replace('"out",', '"out", dry_run=True,'))
        kernel.run(f"assert results.missing == {SEEDS}")

    folder = shutil.move(home / "out", elsewhere / "moved")
    shutil.rmtree(home)
    monkeypatch.chdir(elsewhere)
    runs = md.load_results(folder).runs
    assert (set(runs.status), set(runs.label), len(runs)) == ({"done"}, {"search"}, SEEDS)
    with Command(tmp_path / "log", "replay", "moved", runs.key[3], cwd=elsewhere) as replay:
        assert replay.finish() == 0, replay.errors
    assert "The result is identical" in replay.output
    # Nothing else may run the folder's code.
    (signals / "imported").unlink()
    for command in ("report", "sync", "status"):
        assert (done := morap(command, "moved")).exit_code == 0, done.output
    assert re.search(rf"\b{SEEDS} (of {SEEDS} )?runs", done.output), done.output
    assert list(Path(folder).rglob("*.html")) and not (signals / "imported").exists()


def test_the_tour_runs(tmp_path):
    notebook = nbformat.read(TOUR, as_version=4)
    nbformat.validate(notebook)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=PATIENCE)

    outputs = [each for cell in cells for each in cell.outputs]
    assert sum("image/png" in each.get("data", {}) for each in outputs) >= 3
    assert sum(text_of(each).startswith("Finished: 40 runs") for each in outputs) == 1
    assert any("missing=0" in text_of(each) for each in outputs)
    assert "http://127.0.0.1:" in text_of(outputs[-1])
    results = md.load_results(tmp_path / "results" / "tour")
    assert set(results.runs.status) == {"done"} and "local_search" in set(results.runs.label)
    assert md.status(results).logged == len(results.runs)


def test_prints_tracebacks_and_lists_reach_the_notebook(tmp_path):
    with Kernel(tmp_path, hash_seed=0) as kernel:
        kernel.run(TALKING, "md.solve('paper-5', search, seed=1); import time; time.sleep(0.5)")
        printed = "".join(each["text"] for each in kernel.select("stream"))
        assert "printed 1" in printed and "logged" in printed
        kernel.start("md.solve('paper-5', search, seed=0)")
        kernel.finish()
        [error] = kernel.select("error")
        shown = re.sub(r"\x1b\[[\d;]*m", "", "".join(error["traceback"]))
        assert error["ename"] == "ZeroDivisionError" and "-> 8     return [1 // seed]" in shown
        kernel.run("assert history == [1, 0]")
        assert not kernel.children()
