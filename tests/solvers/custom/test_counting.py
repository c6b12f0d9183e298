"""The count, the budget and the history hold through copies and threads, or the run fails."""

import sys

import numpy as np
import pytest

import morap_dist as md
from tests.solvers.custom.conftest import DRAW

pytestmark = pytest.mark.timeout(120)
IMPORTS = """
import copy, multiprocessing, pickle, queue, threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing.pool import ThreadPool

def quietly(problem, genes):
    try: problem.evaluate(genes)
    except Exception: pass

def lowest(problem):
    return problem.lower
"""
MANY = DRAW.replace("40", "1000")


@pytest.mark.parametrize("budget", [None, 500])
@pytest.mark.parametrize(
    "copy",
    [
        "copy.copy(problem)",
        "copy.deepcopy(problem)",
        "pickle.loads(pickle.dumps(problem))",
        "copy.deepcopy([problem.evaluate])[0].__self__",
    ],
)
def test_a_copy_counts_like_the_problem_itself(mine, problem, copy, budget):
    def run(view):
        lines = (MANY, f"{view}.evaluate(genes)", "return genes[:5]")
        return mine(*lines, top=IMPORTS, max_evaluations=budget).run(problem, 0)

    outcome = run(copy)
    assert outcome.evaluations == (budget or 1000)
    np.testing.assert_equal(outcome.history, run("problem").history)


THREADS = {
    "pool": "with ThreadPool(2) as pool: pool.map(problem.evaluate, genes)",
    "executor": "with ThreadPoolExecutor(4) as pool: list(pool.map(problem.evaluate, genes))",
    "futures that nobody reads": "with ThreadPoolExecutor(4) as p: p.map(problem.evaluate, genes)",
    "a queue that the refused thread never empties": (
        "jobs = queue.Queue(); list(map(jobs.put, genes))\n"
        "def work():\n"
        "  while not jobs.empty(): problem.evaluate(jobs.get()); jobs.task_done()\n"
        "threading.Thread(target=work).start(); jobs.join()"
    ),
}


@pytest.fixture
def eager_switching():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(usual)


@pytest.mark.parametrize("budget", [None, 200])
@pytest.mark.parametrize("way", THREADS)
def test_threads_share_one_count_and_end_at_the_budget(mine, problem, eager_switching, way, budget):
    solver = mine(MANY, THREADS[way], "return genes", top=IMPORTS, max_evaluations=budget)
    outcome = solver.run(problem, 0)
    assert outcome.evaluations == outcome.history.evaluations[-1] == (budget or 1000)
    assert len(outcome.designs) > 3


def test_the_budget_ends_a_loop_whose_threads_swallow_the_refusal(mine, problem):
    loop = "with ThreadPool(2) as pool:\n  while True: pool.starmap(quietly, [(problem, genes)])"
    assert mine(DRAW, loop, top=IMPORTS, max_evaluations=90).run(problem, 0).evaluations == 90


def test_the_budget_ends_a_run_whose_library_wraps_the_refusal(mine, problem):
    lines = (DRAW, "try: problem.evaluate(genes)", "except BaseException: raise OSError")
    assert mine(*lines, max_evaluations=30).run(problem, 0).evaluations == 30


@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
@pytest.mark.parametrize(
    "line",
    [
        "with multiprocessing.Pool(1) as pool: pool.map(problem.evaluate, genes)",
        "with ProcessPoolExecutor(1) as pool: list(pool.map(problem.evaluate, genes))",
        "child = multiprocessing.Process(target=quietly, args=(problem, genes))\n"
        "child.start(); child.join()",
        pytest.param(
            "with multiprocessing.get_context('spawn').Pool(1) as pool:\n"
            "  pool.starmap(quietly, [(problem, genes)])",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_evaluating_in_another_process_fails_the_run(mine, problem, line):
    with pytest.raises(RuntimeError, match=r"another process.*use threads.*Ray"):
        mine(DRAW, line, "return genes", top=IMPORTS).run(problem, 0)


@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_another_process_may_read_the_bounds(mine, problem):
    solver = mine("with multiprocessing.Pool(1) as p: return p.map(lowest, [problem])", top=IMPORTS)
    assert problem.design_texts(solver.run(problem, 0).designs) == ["1 1 1 1 1"]


def test_a_run_that_has_ended_gives_no_free_evaluations(problem):
    kept = []
    md.solve(problem, lambda view, rng: kept.append(view))
    with pytest.raises(RuntimeError, match="a run that has ended"):
        kept[0].evaluate(kept[0].lower)
