"""Run a study."""

import sys
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, overload

from morap_dist.analysis.results import Results
from morap_dist.results.manifest import ProblemRecord, StudyRecord
from morap_dist.results.paths import SEARCH_FOLDER, FolderPaths
from morap_dist.results.writer import refuse_another_study
from morap_dist.study.plan import Plan, Planner
from morap_dist.study.schema import Study, read_study
from morap_dist.study.session import Options, Session, StudyOutcome
from morap_dist.study.summary import list_warnings
from morap_dist.util.errors import InputError
from morap_dist.util.progress import ProgressDisplay

if TYPE_CHECKING:
    from morap_dist.study.dry_run import Estimate


@overload
def run_study(
    study: str | Path | Mapping[str, Any],
    out: str | Path | None = None,
    *,
    columns: Mapping[str, Any] | None = None,
    address: str | None = None,
    workers: int | None = None,
    tracking_uri: str | None = None,
    experiment: str | None = None,
    log: str = "runs",
    tracking: bool = True,
    report: bool = True,
    no_tracking: bool = False,
    no_report: bool = False,
    dry_run: Literal[False] = False,
) -> Results: ...


@overload
def run_study(
    study: str | Path | Mapping[str, Any],
    out: str | Path | None = None,
    *,
    columns: Mapping[str, Any] | None = None,
    address: str | None = None,
    workers: int | None = None,
    tracking_uri: str | None = None,
    experiment: str | None = None,
    log: str = "runs",
    tracking: bool = True,
    report: bool = True,
    no_tracking: bool = False,
    no_report: bool = False,
    dry_run: Literal[True],
) -> "Estimate": ...


def run_study(
    study: str | Path | Mapping[str, Any],
    out: str | Path | None = None,
    *,
    columns: Mapping[str, Any] | None = None,
    address: str | None = None,
    workers: int | None = None,
    tracking_uri: str | None = None,
    experiment: str | None = None,
    log: str = "runs",
    tracking: bool = True,
    report: bool = True,
    no_tracking: bool = False,
    no_report: bool = False,
    dry_run: bool = False,
) -> "Results | Estimate":
    """Run a study, log its runs to MLflow and write its report, as `morap run` does.

    Only the runs that the results folder lacks are computed. So the same call resumes a study
    that was interrupted, and extends one that has gained seeds, problems or solvers.

    Parameters
    ----------
    study : str, Path or dict
        A study file, or a dict with its keys. In a dict, a problem may also be a loaded problem or
        a DataFrame, a solver's `use` may be a function, and any sequence or array may stand for a
        list. The same study has the same keys and results in either form.
    out : str or Path, optional
        The results folder. The default is results/<name of the study>, with a number if another
        study has that folder. A dict without the key "name" is named after this folder.
    columns : dict, optional
        What the headers mean in every table that the study reads, as in `load_problem`.
    address : str, optional
        The Ray cluster to join, as "HOST:PORT" or "auto", or "local" to start Ray on this machine.
        The default is your own session if you have called `ray.init`, else RAY_ADDRESS, else
        "local".
    workers : int, optional
        The number of cores to use. The default is all.
    tracking_uri : str, optional
        The MLflow server or database. The default is MLFLOW_TRACKING_URI, else mlflow.db in the
        results folder.
    experiment : str, optional
        The name of the MLflow experiment. The default is MLFLOW_EXPERIMENT_NAME, else the one that
        the folder last used in that store, else the name of the study.
    log : {"runs", "configurations", "fronts"}, default "runs"
        What MLflow gets: each run, with the fronts of the first seeds; only the configurations,
        each with a table of its runs, which is fastest; or every run's front too.
    tracking : bool, default True
        Whether to log to MLflow.
    report : bool, default True
        Whether to write the report.
    no_tracking, no_report : bool, default False
        The spellings of the command's flags: `no_tracking=True` means `tracking=False`.
    dry_run : bool, default False
        Only count the runs and estimate their time. This writes nothing and does not start Ray.

    Returns
    -------
    Results or Estimate
        The results, as `load_results` gives them, with the DataFrames `runs`, `fronts`, `history`
        and `comparisons`. A dry run returns an estimate with `runs`, `missing`, `cores` and
        `seconds`.

    Raises
    ------
    InputError
        If the study, one of its problems or an argument cannot be used.
    OSError
        If the disk or Ray fails. The finished runs are kept.

    Notes
    -----
    Failed runs and a failed MLflow store raise nothing. Both are reported on standard error, and
    failed runs are in `runs` with their error.

    Examples
    --------
    Two population sizes with three seeds each make six runs. Leave out `dry_run` to compute them.

    >>> import tempfile
    >>> import morap_dist as md
    >>> solver = {"use": "nsga2", "population": [20, 40], "max_evaluations": 200}
    >>> study = {"seeds": 3, "problems": ["paper-5"], "solver": [solver]}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     estimate = md.run_study(study, out=folder, dry_run=True)
    >>> estimate.runs, estimate.missing
    (6, 6)
    """
    tracking, report = tracking and not no_tracking, report and not no_report
    options = Options(address, workers, tracking_uri, tracking, report, experiment, log)
    plan, folder = plan_study(read_study(study, columns, out), out)
    if dry_run:
        from morap_dist.study.dry_run import estimate_study

        return estimate_study(plan, folder, options)
    outcome = execute_study(plan, folder, options)
    for remark in list_warnings(outcome):
        print(remark, file=sys.stderr)
    return outcome.results


def plan_study(study: Study, out: str | Path | None) -> tuple[Plan, Path]:
    """Load the study's problems and expand its [[solver]] tables. Return its folder too."""
    if not study.blocks:
        raise InputError(f"{study.path} has [tune] and no [[solver]]. Use `morap tune` on it.")
    with ProgressDisplay() as display:
        display.show("Loading the problems")
        plan = Planner(study).plan(study.blocks)
    return plan, results_folder(study, out, plan.record.problems)


def results_folder(study: Study, out: str | Path | None, problems: Sequence[ProblemRecord]) -> Path:
    """Return the folder for a study of these problems, which is never that of another study.

    Without `out` it is results/<name>, or else results/<name>-2 and so on. Raise InputError if
    `out` holds another study.
    """
    if out is not None:
        folder = Path(out).expanduser()
        refuse_another_study(folder, _find_study(folder), problems)
        return folder
    first = Path("results", study.name)
    held = _find_study(first)
    if held and held.shares_a_problem(problems):
        return first
    for folder in sorted(first.parent.glob("*-[0-9]*")):
        other = _find_study(folder) if folder.name.rpartition("-")[0] == first.name else None
        is_namesake = other and other.name in (study.name, f"{study.name}-{SEARCH_FOLDER}")
        if other and is_namesake and other.shares_a_problem(problems):
            return folder
    numbered = (first.with_name(f"{first.name}-{number}") for number in count(2))
    return next(each for each in numbered if not each.exists()) if held else first


def _find_study(folder: Path) -> StudyRecord | None:
    """Return the study that a folder holds, or else the search of its unfinished tuning."""
    return FolderPaths(folder).read_record() or FolderPaths(folder / SEARCH_FOLDER).read_record()


def execute_study(plan: Plan, folder: Path, options: Options) -> StudyOutcome:
    """Compute the runs that the folder lacks, write its tables and report, and log them."""
    with Session(folder, options) as session:
        session.run(plan)
        return session.finish()
