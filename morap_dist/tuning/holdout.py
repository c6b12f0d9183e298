"""Compare the winner with the defaults on held-out seeds, and format the files of a tuning."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from morap_dist.analysis.comparisons import compare_on
from morap_dist.analysis.medians import median
from morap_dist.analysis.samples import Case, Sample
from morap_dist.analysis.stats.mann_whitney import A_IS_BETTER, B_IS_BETTER, LEVEL, TOO_FEW_RUNS
from morap_dist.solvers.custom.callables import FunctionName
from morap_dist.study.stored_study import source_folder
from morap_dist.tuning.search import Candidate, Search
from morap_dist.tuning.task import SINGLE_OBJECTIVE, TuningTask
from morap_dist.util.formatting import pluralize, wrap_text
from morap_dist.util.toml_text import format_toml_lines

BETTER, WORSE, SAME_SETTINGS = "better", "worse", "same settings"
NO_WINNER = "There is no winner: every candidate had a run that failed."


class HoldoutTest(NamedTuple):
    """The winner against the defaults on one problem, by the report's Mann-Whitney test."""

    problem: str
    # The medians of the metric.
    tuned: float
    defaults: float
    # The chance that a run of the winner beats one of the defaults; a tie counts half.
    wins: float
    p: float
    verdict: str
    unequal_budgets: bool


def compare_with_defaults(task: TuningTask, case: Case) -> HoldoutTest:
    """Test the winner, which is the case's first sample, against the defaults, its second."""
    metric = task.metric_on(case)
    if len(case.samples) == 1:
        # A default may depend on the problem, and so equal the winner's value on this one.
        shared = _median(task, case, case.samples[0])
        return HoldoutTest(case.name, shared, shared, 0.5, 1.0, SAME_SETTINGS, False)
    ((tuned, defaults, test),) = compare_on(case, metric)
    return HoldoutTest(
        case.name,
        _median(task, case, tuned),
        _median(task, case, defaults),
        test["a12"] if metric.larger_is_better else 1 - test["a12"],
        test["p"],
        {A_IS_BETTER: BETTER, B_IS_BETTER: WORSE}.get(test["verdict"], test["verdict"]),
        test["unequal_budgets"],
    )


def describe_verdict(task: TuningTask, holdouts: Sequence[HoldoutTest]) -> str:
    """Say in a sentence on how many problems the winner is better or worse than the defaults."""
    if not holdouts:
        return "No candidate that finished the search beat the defaults, so these are the defaults."
    better, worse = (sum(each.verdict == word for each in holdouts) for word in (BETTER, WORSE))
    sentence = (
        f"On {task.table.test_seeds:,} seeds that the search never saw, the winner is "
        f"significantly better than the defaults on {better:,} of "
        f"{pluralize(len(holdouts), 'problem')}, and worse on {worse:,}."
    )
    if any(each.verdict == TOO_FEW_RUNS for each in holdouts):
        sentence += " No outcome of so few seeds is significant: raise test_seeds."
    elif len(holdouts) > 1:
        sentence += f" Each problem is tested at {LEVEL:.0%}, with no correction for their number."
    if any(each.unequal_budgets for each in holdouts):
        sentence += " Their budgets are unequal: fix max_evaluations for a fair comparison."
    return sentence


def describe_winner(task: TuningTask, winner: Candidate) -> dict[str, Any]:
    """Return the winner as the content of a study's [[solver]] table."""
    block = task.block(task.table.label, winner.values, 1)
    return {"use": block.use, "label": block.label, **block.settings}


def format_solver_block(task: TuningTask, winner: Candidate) -> str:
    """Return the winner's settings as a [[solver]] table to paste into a study file."""
    table = describe_winner(task, winner)
    if isinstance(name := task.table.use, FunctionName) and not name.sources.installed:
        # No file beside a study defines it, so the table names the results folder's copy.
        table["use"] = {"function": name, "folder": source_folder(name.sources)}
    return "[[solver]]\n" + format_toml_lines(table)


def format_tuned_toml(task: TuningTask, winner: Candidate, holdouts: Sequence[HoldoutTest]) -> str:
    """Return the text of tuned.toml: the verdict as a comment, then the winner's table."""
    lines = wrap_text(f"Tuned for {task.metric}. {describe_verdict(task, holdouts)}").splitlines()
    return "".join(f"# {line}\n" for line in lines) + format_solver_block(task, winner)


def tabulate_candidates(task: TuningTask, search: Search) -> tuple[list[str], list[list[Any]]]:
    """Return the header of tuning.csv and its rows, one for each candidate and problem."""
    header = ["candidate", "batch", "state", "score", "problem", "configuration", "runs", "median"]
    rows = []
    for each in search.candidates:
        state = "winner" if each is search.leader else each.state
        for case, sample in zip(search.cases, each.samples, strict=True):
            row = [each.number, each.round_number, state, each.score, case.name]
            row += [sample.configuration.name, len(sample), _median(task, case, sample)]
            rows.append(row + [sample.configuration.settings.get(name) for name in task.searched])
    # A user's solver may have a setting named "batch".
    settings = [f"setting_{name}" if name in header else name for name in task.searched]
    return header + settings, rows


def _median(task: TuningTask, case: Case, sample: Sample) -> float:
    if task.metric == SINGLE_OBJECTIVE:
        return median(case.answers(sample)[case.minimised])
    return median(sample.values(task.metric_on(case)))
