"""Tune a solver: the search in one results folder, and the test of its winner in another."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from morap_dist.analysis.loading import gather
from morap_dist.results.paths import FolderPaths
from morap_dist.results.writer import check_folder
from morap_dist.study.schema import Study
from morap_dist.study.session import Ending, Options, Session
from morap_dist.tuning.holdout import Trial, candidates_csv, trial_on, tuned_toml
from morap_dist.tuning.schema import DEFAULTS_LABEL
from morap_dist.tuning.search import Candidate, Search
from morap_dist.tuning.task import Task
from morap_dist.util.errors import InputError
from morap_dist.util.progress import ProgressDisplay, announce_compilation

SEARCH_FOLDER, BLOCK_FILE, CANDIDATES_FILE = "search", "tuned.toml", "tuning.csv"


class Tuned(NamedTuple):
    candidates: list[Candidate]
    search: Ending
    # Both None if every candidate had a run that failed.
    winner: Candidate | None
    test: Ending | None
    # Empty if the defaults won.
    trials: list[Trial]


def prepare(study: Study) -> Task:
    with ProgressDisplay() as display, announce_compilation():
        display.show("Loading the problems")
        task = Task(study)
        if task.default_solver.parameters().get("max_evaluations") is None:
            display.note_once(
                "There is no max_evaluations in [tune.settings], so a candidate may win by "
                "evaluating more designs."
            )
    return task


def tune(task: Task, folder: Path, options: Options) -> Tuned:
    """The two folders keep the runs that chose the winner out of the report that judges it."""
    _check_folder(folder)
    with Session(folder / SEARCH_FOLDER, replace(options, report=False)) as session:
        search = Search(task, session.run, session.display.note_once)
        search.carry_out()
        searched = session.finish()
    if (winner := search.leader) is None:
        return Tuned(search.candidates, searched, None, None, [])

    blocks = [task.block(task.table.label, winner.values, task.test_seeds)] if winner.number else []
    blocks.append(task.block(DEFAULTS_LABEL, task.defaults, task.test_seeds))
    with Session(folder, options) as session:
        session.display.note_once("The search is over. Testing its winner on new seeds.")
        _share_references(task, searched.results.layout, FolderPaths(folder))
        results = session.run(task.planner.plan(blocks))
        trials = [trial_on(task, case) for case in gather(results)] if winner.number else []
        _keep(folder / CANDIDATES_FILE, candidates_csv(task, search).encode())
        _keep(folder / BLOCK_FILE, tuned_toml(task, winner, trials).encode())
        return Tuned(search.candidates, searched, winner, session.finish(), trials)


def _check_folder(folder: Path) -> None:
    """Before the search, not after it."""
    check_folder(FolderPaths(folder))
    for name in (BLOCK_FILE, CANDIDATES_FILE):
        if (folder / name).exists() and not FolderPaths(folder).study_copy.exists():
            raise InputError(
                f"{folder} is not a results folder, and its {name} would be replaced. "
                "Choose a new or empty folder with --out."
            )


def _share_references(task: Task, search: FolderPaths, test: FolderPaths) -> None:
    """An exact front may take minutes, so it is not computed again."""
    for each in task.problems:
        if (known := search.reference(each.record.id)).exists():
            _keep(test.reference(each.record.id), known.read_bytes())


def _keep(path: Path, content: bytes) -> None:
    """Whole or not at all. An unchanged file is left alone, so that nothing is logged again."""
    if not (path.is_file() and path.read_bytes() == content):
        path.parent.mkdir(exist_ok=True)
        draft = path.with_name(f".partial-{path.name}")
        draft.write_bytes(content)
        draft.replace(path)
