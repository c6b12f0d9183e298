"""Run a study file."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Literal, overload

from morap_dist.analysis.results import Results
from morap_dist.study.plan import Plan, Planner
from morap_dist.study.schema import Study, read_study
from morap_dist.study.session import Ending, Options, Session
from morap_dist.study.summary import remarks
from morap_dist.util.errors import InputError
from morap_dist.util.progress import ProgressDisplay, announce_compilation

if TYPE_CHECKING:
    from morap_dist.study.dry_run import Estimate


@overload
def run_study(
    study: str | Path,
    out: str | Path | None = None,
    *,
    address: str | None = None,
    workers: int | None = None,
    tracking_uri: str | None = None,
    tracking: bool = True,
    report: bool = True,
    no_tracking: bool = False,
    no_report: bool = False,
    dry_run: Literal[False] = False,
) -> Results: ...


@overload
def run_study(
    study: str | Path,
    out: str | Path | None = None,
    *,
    address: str | None = None,
    workers: int | None = None,
    tracking_uri: str | None = None,
    tracking: bool = True,
    report: bool = True,
    no_tracking: bool = False,
    no_report: bool = False,
    dry_run: Literal[True],
) -> "Estimate": ...


def run_study(
    study: str | Path,
    out: str | Path | None = None,
    *,
    address: str | None = None,
    workers: int | None = None,
    tracking_uri: str | None = None,
    tracking: bool = True,
    report: bool = True,
    no_tracking: bool = False,
    no_report: bool = False,
    dry_run: bool = False,
) -> "Results | Estimate":
    """Run what the folder `out` lacks of a study, log it to MLflow and write the report.

    The keywords are the options of `morap run`; `no_tracking=True` and `tracking=False` say the
    same. Failed runs and a failed store raise nothing: they are named on standard error, and the
    former are in `runs`. Raises InputError for bad input, and OSError if the disk or Ray gives out.
    A dry run writes nothing, and returns `runs`, `missing`, `cores` and the estimated `seconds`.
    """
    tracking, report = tracking and not no_tracking, report and not no_report
    options = Options(address, workers, tracking_uri, tracking, report)
    read = read_study(study)
    folder = results_folder(read, out)
    if dry_run:
        from morap_dist.study.dry_run import estimate

        return estimate(plan_study(read), folder, options)
    ending = carry_out(read, folder, options)
    for remark in remarks(ending):
        print(remark, file=sys.stderr)
    return ending.results


def results_folder(study: Study, out: str | Path | None) -> Path:
    return Path("results", study.name) if out is None else Path(out).expanduser()


def plan_study(study: Study) -> Plan:
    if not study.blocks:
        raise InputError(f"{study.path} has [tune] and no [[solver]]. Use `morap tune` on it.")
    with ProgressDisplay() as display, announce_compilation():
        display.show("Loading the problems")
        return Planner(study).plan(study.blocks)


def carry_out(study: Study, folder: Path, options: Options) -> Ending:
    session = Session(folder, options)
    plan = plan_study(study)
    with session:
        session.run(plan)
        return session.finish()
