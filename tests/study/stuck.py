"""A study of quick runs, one of which is stuck in native code that holds Python's lock."""

from tests.study.harness import write_study

STUCK_SEED = 30
HOLD = (
    "child = subprocess.Popen(['sleep', '600'])"
    "; Path(__file__).with_name('pids').write_text(f'{os.getpid()} {child.pid}')"
    "; ctypes.PyDLL(None).sleep(600)"
)


def write_stuck_study(folder, statement=HOLD, top=""):
    (folder / "stuck.py").write_text(f"""
import ctypes, os, subprocess, sys, time
from pathlib import Path

def search(problem, rng, seed):
    if seed == {STUCK_SEED}:
        {statement}
    return rng.integers(problem.lower, problem.upper + 1, (20, len(problem.lower)))
""")
    return write_study(folder, f'{top}\n[[solver]]\nuse = "stuck:search"', seeds=60)
