"""Each run has a process of its own, and the caller still learns what happened in it."""

import os
import signal
import subprocess
import sys
import threading
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import psutil
import pytest

import morap_dist as md
from morap_dist.usercode import forks
from tests.usercode.cells import run_cells

pytestmark = pytest.mark.timeout(120)
TOP = "import ctypes, os, signal, subprocess, time"


def design(solver, problem, seed=0):
    return problem.design_texts(solver.run(problem, seed).designs)[0]


def has_ended(pid):
    deadline = time.monotonic() + 30
    while time.monotonic() < deadline:
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.02)
    return False


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("os._exit(0)", "ended its process with exit status 0"),
        ("ctypes.CDLL(None).exit(3)", "ended its process with exit status 3"),
        ("ctypes.string_at(0)", "was ended by the signal 'Segmentation fault'"),
        ("os.kill(os.getpid(), 9)", "was ended by .* when memory runs out"),
        ("os.fork() or time.sleep(3); os._exit(0)", "ended its process"),
    ],
)
def test_an_exit_or_a_crash_fails_that_run_alone(mine, problem, anywhere, line, message):
    solver = mine(f"if seed: {line}", "return [1] * 5", parameters=", seed=0", top=TOP)
    with pytest.raises(RuntimeError, match=f"mine:search {message}"):
        solver.run(problem, 1)
    assert design(solver, problem) == "1 1 1 1 1"


def test_an_exit_during_the_import_is_bad_input(mine, anywhere):
    with pytest.raises(md.InputError, match=r"importing 'mine' failed: it ended its process"):
        mine("pass", top="import ctypes; ctypes.CDLL(None).exit(0)")


def test_the_command_names_a_native_exit_and_fails(mine, tmp_path):
    mine("ctypes.CDLL(None).exit(0)", top=TOP)
    command = [sys.executable, "-m", "morap_dist", "solve", "paper-5", "--solver", "mine:search"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "")
    assert "error: mine:search ended its process with exit status 0" in done.stderr


def test_an_error_keeps_its_name_its_line_and_its_cause(mine, problem, anywhere, capsys):
    top = "class Odd(ValueError):\n  def __init__(self, a, b): super().__init__(a + b)"
    solver = mine("print('before')", "try: {}[1]", "except KeyError: raise Odd('a', 'b')", top=top)
    with pytest.raises(ValueError, match=r"^ab$") as raised:
        solver.run(problem, 0)
    text = "".join(traceback.format_exception(raised.value))
    assert "mine.py\", line 7, in search\n    except KeyError: raise Odd('a', 'b')\nOdd: ab" in text
    assert "KeyError: 1\n\nDuring handling" in text
    assert capsys.readouterr().err == "before\n"


def test_the_callers_own_error_and_objects_come_back_as_its_own(problem):
    class Stop(Exception):
        pass

    class Searcher:
        def __init__(self):
            self.log, self.last = [], {}

        def __call__(self, problem, rng):
            self.log.append(Stop(1))
            self.last["size"] = lambda: 2
            raise Stop

    with pytest.raises(Stop):
        md.solve(problem, searcher := Searcher())
    assert ([type(each) for each in searcher.log], searcher.last["size"]()) == ([Stop], 2)


@pytest.mark.parametrize("source", [True, False], ids=["cell", "prompt"])
def test_an_open_file_gets_each_line_once_and_a_list_its_items(problem, tmp_path, source):
    with (tmp_path / "log").open("w") as file:
        file.write("head ")
        cell = "def f(problem, rng, seed):\n  FILE.write(f'{seed} ')\n  SEEDS.append(seed)"
        names = {"__name__": "__main__", "FILE": file, "SEEDS": []}
        function = run_cells(cell, namespace=names, source=source)["f"]
        for seed in (1, 2):
            md.solve(problem, function, seed=seed)
    assert ((tmp_path / "log").read_text(), names["SEEDS"]) == ("head 1 2 ", [1, 2])


def test_an_interrupt_ends_the_run_and_keeps_what_it_had_added(problem):
    pids, caller = [], os.getpid()

    def search(problem, rng):
        pids.extend([os.getpid(), subprocess.Popen(["sleep", "60"]).pid])
        os.kill(caller, signal.SIGINT)
        time.sleep(60)

    with pytest.raises(KeyboardInterrupt):
        md.solve(problem, search)
    assert len(pids) == 2 and all(map(has_ended, pids))


@pytest.mark.slow
@pytest.mark.parametrize("top", ["", "sys.modules['polars'] = sys"], ids=["fork", "server"])
def test_a_run_dies_with_its_caller(mine, tmp_path, top):
    mine("os.write(2, b'%d\\n' % os.getpid())", "ctypes.PyDLL(None).sleep(100)", top=TOP)
    program = f"import sys, morap_dist as md\n{top}\nmd.solve('paper-5', 'mine:search')"
    command = [sys.executable, "-c", program]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE) as caller:
        run = int(next(line for line in caller.stderr if line.strip().isdigit()))
        family = psutil.Process(caller.pid).children(recursive=True)
        caller.kill()
    assert run in [each.pid for each in family] and all(has_ended(each.pid) for each in family)


def test_calls_from_several_threads_do_not_mix(mine, problem, anywhere):
    solver = mine("return [seed] * 5", parameters=", seed=0")
    with ThreadPoolExecutor(3) as threads:
        found = threads.map(lambda seed: design(solver, problem, seed)[0], [1, 2] * 6)
    assert "".join(found) == "12" * 6


@pytest.mark.parametrize(
    "top",
    [
        "POOL = ThreadPoolExecutor(1); POOL.submit(int).result()",
        "POOL = ThreadPoolExecutor(1)\n"
        "sys.modules['torch'] = Fake(cuda=Fake(is_initialized=lambda: True))",
    ],
    ids=["threads", "GPU"],
)
def test_a_module_that_a_fork_would_break_is_imported_by_each_run(mine, problem, anywhere, top):
    imports = "import os, sys\nfrom concurrent.futures import ThreadPoolExecutor\n"
    imports += "from types import SimpleNamespace as Fake\nHOME = os.getpid()\n"
    solver = mine("return [POOL.submit(int, HOME == os.getpid()).result()] * 5", top=imports + top)
    assert [design(solver, problem) for _ in range(2)] == ["1 1 1 1 1"] * 2
    assert "torch" not in sys.modules


def test_an_open_device_is_a_hazard(monkeypatch, tmp_path):
    monkeypatch.setattr(forks, "_GPU_DEVICES", (str(tmp_path / "gpu"),))
    monkeypatch.setattr(forks, "_IS_RUNNING", {})
    with (tmp_path / "gpu0").open("w"):
        assert forks.find_fork_hazard() == "it has opened a GPU"
    assert forks.find_fork_hazard() is None


@pytest.mark.parametrize("level", [0, 1], ids=["server", "spawned"])
def test_a_server_that_was_killed_is_replaced(mine, problem, unforkable, capsys, level):
    solver = mine("print(os.getppid())", "return [1] * 5", top=TOP)
    solver.run(problem, 0)
    server = psutil.Process(int(capsys.readouterr().err))
    (server, server.parent())[level].kill()
    assert has_ended(server.pid) and design(solver, problem) == "1 1 1 1 1"


def test_one_server_sees_nothing_of_anothers_import(mine, problem, unforkable):
    line, top = (
        "return [len(json.seen)] * 5",
        "import json\njson.seen = [*vars(json).get('seen', []), 0]",
    )
    first, second = mine(line, top=top), mine(line, top=f"{top} # Another.")
    assert {design(each, problem) for each in (first, second, first)} == {"1 1 1 1 1"}


def test_a_caller_that_cannot_fork_runs_a_true_copy_elsewhere(problem, unforkable, caplog):
    pids = []
    md.solve(problem, lambda problem, rng: pids.append(os.getppid()))
    assert len(pids) == 1 and pids[0] not in (os.getpid(), os.getppid()) and not caplog.text


def test_a_function_that_needs_the_callers_threads_runs_here_with_a_warning(problem, caplog):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(threading.get_ident).result()
        result = md.solve(problem, lambda problem, rng: [pool.submit(int, 2).result()] * 5)
    assert result.best["design"] == "2 2 2 2 2"
    assert "runs in this process" in caplog.text


def test_for_a_debugger_a_run_stays_here_on_a_fresh_import(mine, problem):
    lines = ("RUNS.append(0)", f"return [len(RUNS) + (os.getpid() == {os.getpid()})] * 5")
    solver = mine(*lines, top="import os\nRUNS = []")
    here = replace(solver, settings=solver.settings.model_copy(update={"in_process": True}))
    assert [design(each, problem)[0] for each in (solver, here, here)] == ["1", "2", "2"]
