"""A dry run: count what is missing, and estimate its time from a sample. It writes nothing."""

import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from morap_dist.cluster.pool import Pool
from morap_dist.results.paths import FolderPaths
from morap_dist.results.reader import ResultsReader
from morap_dist.results.writer import check_folder
from morap_dist.study.execution.missing import find_missing
from morap_dist.study.execution.queue import Runs
from morap_dist.study.plan import Plan
from morap_dist.study.session import Options
from morap_dist.study.timing_sample import Sample, sample_run
from morap_dist.util.progress import ProgressDisplay, announce_compilation

_SAMPLING_SECONDS = 10.0


@dataclass(frozen=True)
class Estimate:
    """`runs`, `missing`, `cores` and `seconds` are public."""

    runs: int
    missing: int
    # None on a cluster, which a dry run does not join.
    cores: int | None
    # In solvers, summed over all cores.
    seconds: float
    sampled: int
    # Whether a sample was stopped before its time could be told.
    at_least: bool


def estimate(plan: Plan, folder: Path, options: Options) -> Estimate:
    check_folder(FolderPaths(folder))
    missing = find_missing(ResultsReader(folder.absolute(), plan.record))
    kinds: dict[str, list[Runs]] = defaultdict(list)
    for runs in (each for group in missing.runs.values() for each in group):
        kinds[runs.configuration.label].append(runs)
    with ProgressDisplay() as display, announce_compilation():
        pool = Pool(options.address, options.workers, display.note_once)
        for note in plan.notes:
            display.note_once(note)
        display.show("Timing a sample of runs")
        samples = [_sample(plan, group, _SAMPLING_SECONDS / len(kinds)) for group in kinds.values()]
    seconds = 0.0
    for group, timed in zip(kinds.values(), samples, strict=True):
        typical = fmean(each.seconds for each in timed.values())
        for runs in group:
            own = timed.get(runs.configuration.id)
            seconds += len(runs.seeds) * (own.seconds if own else typical)
    taken = [each for timed in samples for each in timed.values()]
    cores = pool.cores if pool.embedded else options.workers
    at_least = any(each.at_least for each in taken)
    return Estimate(plan.record.run_count, missing.count, cores, seconds, len(taken), at_least)


def _sample(plan: Plan, group: list[Runs], seconds: float) -> dict[str, Sample]:
    """One run of each configuration while the time lasts, in an order that spans the grid."""
    golden = (math.sqrt(5) - 1) / 2
    samples, spent = {}, 0.0
    for place in sorted(range(len(group)), key=lambda place: place * golden % 1):
        configuration, seeds, _ = group[place]
        problem = plan.problems[configuration.problem].problem
        sample = sample_run(problem, plan.solvers[configuration.id], int(seeds[0]))
        samples[configuration.id] = sample
        if (spent := spent + sample.spent) > seconds:
            break
    return samples
