"""`status`, `write_report` and `replay`: work on the results folder of a study."""

from dataclasses import dataclass
from pathlib import Path

from morap_dist.results.index import DONE, FAILED, MISSING
from morap_dist.results.long_runs import read_long_runs
from morap_dist.results.reader import ResultsReader, open_results
from morap_dist.tracking.status import logging_status
from morap_dist.util.errors import InputError, short_repr

Folder = str | Path | ResultsReader


@dataclass(frozen=True)
class Status:
    """How far a study has come.

    Attributes
    ----------
    done, failed, missing : int
        The study's runs in each state.
    logged, not_logged : int
        The finished runs that the MLflow store holds, and those that it lacks.
    store : str or None
        The address of the store that was used last, if any was.
    running : bool
        Whether a study is writing to the folder now.
    long_runs : tuple of str
        The runs that have been going longest, or were when the study was stopped.
    """

    done: int
    failed: int
    missing: int
    logged: int
    not_logged: int
    store: str | None
    running: bool
    long_runs: tuple[str, ...]


@dataclass(frozen=True)
class Replay:
    """Whether a run gave the same result again. It is true in an `if` when it did.

    Attributes
    ----------
    key, configuration, seed
        The run, as in the table `runs`.
    identical : bool
        Whether every stored bit of the result came out again.
    differences : tuple of str
        The parts that did not, such as "front" or "history".
    """

    key: str
    configuration: str
    seed: int
    identical: bool
    differences: tuple[str, ...]

    def __bool__(self) -> bool:
        return self.identical


def locate_folder(folder: Folder) -> Path:
    """Return the path of a results folder that is given as a path or by its results."""
    if isinstance(folder, ResultsReader):
        return folder.folder
    if not isinstance(folder, str | Path):
        raise InputError(f"folder {short_repr(folder)}: give a path, or what `run_study` returned.")
    return Path(folder).expanduser()


def status(folder: Folder) -> Status:
    """Count the runs that are done, failed, missing and not yet logged, as `morap status` does.

    Parameters
    ----------
    folder : str, Path or Results
        The results folder. It is not changed, and a study may be writing to it.

    Returns
    -------
    Status
        The counts, and whether the study is running.

    Raises
    ------
    InputError
        If `folder` is no results folder.

    Examples
    --------
    >>> import morap_dist as md
    >>> state = md.status("results/paper")
    >>> state.failed, state.missing, state.running
    (0, 0, False)
    """
    results = open_results(locate_folder(folder))
    done, failed, missing = (results.index.count(each) for each in (DONE, FAILED, MISSING))
    store, logged, not_logged = logging_status(results)
    long_runs = tuple(run.name for run in read_long_runs(results.folder))
    running = bool(results.layout.new_lock().holder)
    return Status(done, failed, missing, logged, not_logged, store, running, long_runs)


def write_report(folder: Folder, *, full: bool = False) -> Path:
    """Write a study's report again, with its figures and tables, as `morap report` does.

    Parameters
    ----------
    folder : str, Path or Results
        The results folder. The study need not be finished.
    full : bool, default False
        Whether to draw every figure and row, however large the report gets.

    Returns
    -------
    Path
        The page, report.html. The PDF, CSV and LaTeX files are in `report/` beside it.

    Raises
    ------
    InputError
        If `folder` is no results folder, or cannot be written.

    Examples
    --------
    >>> import morap_dist as md
    >>> md.write_report("results/paper").name
    'report.html'
    """
    from morap_dist.report import build

    return build.write_report(open_results(locate_folder(folder)), full=full)[0]


def replay(folder: Folder, key: str) -> Replay:
    """Compute one stored run again in this process and compare, as `morap replay` does.

    The problem and the solver come from the folder's own copies, so this runs any code of a user's
    solver that the folder holds. If the solver raises an exception, so does this call: that is how
    to debug a run that failed.

    Parameters
    ----------
    folder : str, Path or Results
        The results folder. It is not changed.
    key : str
        A value of the column `key`, or its first four characters or more.

    Returns
    -------
    Replay
        Whether the result is `identical`, and else its `differences`.

    Raises
    ------
    InputError
        If `folder` is no results folder, or holds no such run.

    Examples
    --------
    >>> import morap_dist as md
    >>> results = md.load_results("results/paper")
    >>> md.replay(results, results.runs["key"][0]).identical
    True
    """
    from morap_dist.study.replay import find_differences, find_run, rebuild_run

    results = open_results(locate_folder(folder))
    run = find_run(results, str(key))
    problem, solver = rebuild_run(results, run)
    unequal = tuple(find_differences(results, run, problem, solver.run(problem, run.seed)))
    return Replay(run.key, run.configuration.name, run.seed, not unequal, unequal)
