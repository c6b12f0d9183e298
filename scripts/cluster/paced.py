"""A random search that is slow in a Slurm job until its second restart, with the same result."""

import os
import time


def search(problem, rng):
    if "SLURM_JOB_ID" in os.environ and int(os.environ.get("SLURM_RESTART_COUNT", 0)) < 2:
        time.sleep(4)
    genes = rng.integers(problem.lower, problem.upper + 1, (200, len(problem.lower)))
    problem.evaluate(genes)
    return genes
