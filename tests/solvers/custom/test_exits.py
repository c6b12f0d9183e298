"""`os._exit` in a solver is a failure, and never a silent success."""

import os
import subprocess
import sys

import pytest

import morap_dist as md


@pytest.mark.parametrize(
    ("top", "call"), [("import os", "os._exit"), ("from os import _exit", "_exit")]
)
def test_it_fails_the_run_and_not_the_caller(mine, problem, top, call):
    real = os._exit
    with pytest.raises(RuntimeError, match=r"ended with SystemExit\(0\). Return its designs"):
        mine(f"{call}(0)", top=top).run(problem, 0)
    assert os._exit is real


def test_during_the_import_it_is_bad_input(mine):
    with pytest.raises(md.InputError, match=r"importing 'mine' failed at .*line 2: SystemExit"):
        mine("pass", top="import os; os._exit(0)")


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_process_still_ends_by_it(mine, problem):
    solver = mine(
        "if not (child := os.fork()): os._exit(2)",
        "return [[os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])] * 5]",
        top="import os",
    )
    assert problem.design_texts(solver.run(problem, 0).designs) == ["2 2 2 2 2"]


def test_in_another_thread_it_ends_the_program_with_a_message():
    program = (
        "import os, threading, time\n"
        "from morap_dist.usercode.isolation import take_over_process\n"
        "with take_over_process():\n"
        "    threading.Thread(target=os._exit, args=[0]).start(); time.sleep(60)"
    )
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert ended.returncode == 1 and "called os._exit(0)" in ended.stderr
