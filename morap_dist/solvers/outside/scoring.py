"""Turn a file's rows into the outcome of a run, and count those that do not hold."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from morap_dist.pareto.front import front_indices
from morap_dist.problem.design import assess
from morap_dist.problem.model import Problem
from morap_dist.problem.redundancy.chances import CERTAIN_FAILURE
from morap_dist.problem.tables import LOSS
from morap_dist.solvers.outcome import TRUSTED_DESIGN, History, Outcome
from morap_dist.solvers.outside.front_file import FrontFile
from morap_dist.solvers.outside.settings import FilesSettings
from morap_dist.util.arrays import Floats

# A claim differs from the mean of a noisy model only if it is further off than this.
_STANDARD_ERRORS = 4


class _Rows(NamedTuple):
    """What is known of each row of a file."""

    words: list[str]
    totals: Floats
    # The standard errors of the totals, where the problem's model is noisy.
    errors: Floats


@dataclass(frozen=True, eq=False)
class TrustedOutcome(Outcome):
    """The outcome of a file that has only figures, which a proven front can refute."""

    problem: Any = None
    file: Any = None

    def check_against(self, exact: Floats) -> Outcome:
        return _trust(self.problem, self.file, self.evaluations, exact)


def search(problem: Problem, settings: FilesSettings, seed: int, history: bool) -> Outcome:
    """Return the front in a seed's file. Its designs are evaluated again, if it has any."""
    file, evaluations = settings.find_front(seed), settings.max_evaluations or 0
    if file.designs is None:
        return TrustedOutcome(
            **vars(_trust(problem, file, evaluations)), problem=problem, file=file
        )
    known = {text: assess(problem.definition, text) for text in dict.fromkeys(file.designs)}
    found = [known[text] for text in file.designs]
    totals = np.array([each.totals for each in found]).reshape(file.claimed.shape)
    broken = {row: each.violations[0] for row, each in enumerate(found) if each.violations}
    # A figure that is no chance at all has bounds, but no value.
    errors = np.array([each.errors for each in found]).reshape(totals.shape)
    noise = _STANDARD_ERRORS * np.nan_to_num(errors)
    is_wrong = (totals + noise < file.least) | (totals - noise > file.most)
    is_wrong |= np.isnan(file.claimed) & ~np.isnan(file.least)
    differing = {
        row: _compare(problem, file.claimed[row], totals[row], int(is_wrong[row].argmax()))
        for row in np.flatnonzero(is_wrong.any(axis=1)).tolist()
    }
    words = [each.design for each in found]
    return _build(problem, file, _Rows(words, totals, errors), evaluations, broken, differing)


def _trust(
    problem: Problem, file: FrontFile, evaluations: int, exact: Floats | None = None
) -> Outcome:
    """Take figures as they are, but for those that break a limit or lie beyond the exact front.

    Figures that may be a rounded point of that front become that point.
    """
    count, names = len(problem.objectives), problem.definition.objective_names
    totals, limited = file.claimed.copy(), (problem.measure, *problem.resources)
    # No system is perfect: a reliability of 1 was rounded. One of 0 is no design.
    totals[:, LOSS] = np.where(totals[:, LOSS] > 0, totals[:, LOSS], file.most[:, LOSS])
    is_over = file.least > problem.tables.ceilings
    is_over[:, LOSS] |= totals[:, LOSS] >= CERTAIN_FAILURE
    broken = {
        row: f"its {limited[is_over[row].argmax()]} breaks the limit"
        for row in np.flatnonzero(is_over.any(axis=1)).tolist()
    }
    # Where the front is a curve, a true point may lie between two of the reference.
    slack = np.array([1] + [1 + (problem.front_gap or 0)] * (count - 1))
    for row in range(len(totals)) if exact is not None else ():
        assert exact is not None
        points, least, most = exact[:, :count], file.least[row, :count], file.most[row, :count]
        alike = points[((least <= points) & (points <= most)).all(axis=1)]
        if not (points <= most * slack).all(axis=1).any():
            broken.setdefault(row, "it lies beyond the proven front")
        elif len(alike) and not problem.continuous:
            totals[row, :count] = alike[np.abs(alike[:, LOSS] - totals[row, LOSS]).argmin()]
    columns = problem.columns(totals)
    figures = zip(*(columns[name].tolist() for name in problem.objectives), strict=True)
    words = [
        f"{TRUSTED_DESIGN}: " + " ".join(f"{n}={v!r}" for n, v in zip(names, row, strict=True))
        for row in figures
    ]
    rows = _Rows(words, totals, np.full_like(totals, math.nan))
    return _build(problem, file, rows, evaluations, broken, {})


def _compare(problem: Problem, claimed: Floats, ours: Floats, column: int) -> str:
    name = ("reliability", *problem.resources)[column]
    if math.isnan(claimed[column]):
        return f"its {problem.measure} is not between 0 and 1"
    theirs, own = problem.columns(np.nan_to_num([claimed, ours], posinf=1e3))[name]
    return f"its {name if column else problem.measure} is {own:.12g}, and not {theirs:.12g}"


def _build(
    problem: Problem,
    file: FrontFile,
    rows: _Rows,
    evaluations: int,
    broken: dict[int, str],
    differing: dict[int, str],
) -> Outcome:
    """Return the front of the rows that are not `broken`. Both dicts say what is wrong, by row."""
    count, (words, totals, errors) = len(problem.objectives), rows
    feasible = np.setdiff1d(np.arange(len(totals)), list(broken)).astype(np.int64)
    kept = feasible[front_indices(np.nan_to_num(totals[feasible]), count)]
    # Without a budget, no checkpoint can be placed.
    points = totals[kept if evaluations else kept[:0], :count]
    steps = np.array([evaluations] if evaluations else [], np.int64)
    history = History(steps, np.array([0, len(points)][: len(steps) + 1]), points)
    examples = [f"{file.places[min(e)]}: {e[min(e)]}" for e in (broken, differing) if e]
    columns = {
        "evaluations": evaluations or None,
        "seconds": None,
        "infeasible_rows": len(broken),
        "differing_rows": len(differing),
        "remark": "; ".join(examples) or None,
    }
    designs = problem.no_designs
    return Outcome(
        designs,
        totals[kept],
        evaluations,
        False,
        history,
        errors=errors[kept] if problem.system.noisy else None,
        words=[words[row] for row in kept],
        columns=columns,
    )
