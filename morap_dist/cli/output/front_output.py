"""What `morap solve` prints, in each format."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from morap_dist.cli.output.console import out
from morap_dist.cli.output.plain_text import (
    GAP,
    figure_texts,
    fitted,
    limits_text,
    units_text,
    used_components,
    wrapped,
)
from morap_dist.indicators.knee import knee_index
from morap_dist.pareto.thinning import spaced_indices
from morap_dist.problem.model import Problem
from morap_dist.problem.subsystem import Subsystem
from morap_dist.solvers.outcome import Outcome
from morap_dist.solvers.registry import solver_entry
from morap_dist.util.csv import csv_text
from morap_dist.util.formatting import pluralize

_WHOLE_UP_TO = 100
_SAMPLE = 30
_KNEE = "knee"


@dataclass(frozen=True)
class Solution:
    problem: Problem
    outcome: Outcome
    solver: str
    seed: int
    single: bool
    # Whether to spell out each design by subsystem and component.
    names: bool

    @cached_property
    def knee(self) -> int | None:
        return knee_index(self.outcome.totals, len(self.problem.objectives))

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        columns = {
            name: v.tolist() for name, v in self.problem.columns(self.outcome.totals).items()
        }
        columns = {"design": self.problem.design_texts(self.outcome.designs), **columns}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    @property
    def caveat(self) -> str | None:
        if self.outcome.proven:
            return None
        if not solver_entry(self.solver).exact:
            return f"Not proven: {self.solver} is a heuristic, so better designs may exist."
        return (
            "Not proven: the search reached its time or memory limit, so better designs may "
            "exist. Try --set time_limit=600" + ("." if self.single else ", or --single.")
        )

    def fillings(self, row: int) -> list[tuple[Subsystem, list[int]]]:
        counts = self.problem.counts[self.outcome.designs[row]].tolist()
        pairs = zip(self.problem.subsystems, counts, strict=True)
        return [(subsystem, units[: len(subsystem.components)]) for subsystem, units in pairs]

    def allocation(self, row: int) -> str:
        return "; ".join(f"{each.name}: {units_text(each, n)}" for each, n in self.fillings(row))


def as_json(solution: Solution) -> str:
    front = [dict(row) for row in solution.rows]
    for index, row in enumerate(front if solution.names else []):
        fillings = solution.fillings(index)
        row["allocation"] = {each.name: used_components(each, units) for each, units in fillings}
    document = {
        "problem": solution.problem.name,
        "solver": solution.solver,
        "seed": solution.seed,
        "evaluations": solution.outcome.evaluations,
        "proven": bool(solution.outcome.proven),
        "front": front,
        "best": front[-1] if front else None,
        "knee": None if solution.knee is None else front[solution.knee],
    }
    return json.dumps(document, indent=2) + "\n"


def as_csv(solution: Solution) -> str:
    header = ["design", "reliability", "unreliability", *solution.problem.resources]
    rows = [list(row.values()) for row in solution.rows]
    if solution.names:
        header.append("allocation")
        rows = [[*row, solution.allocation(index)] for index, row in enumerate(rows)]
    return csv_text(header, rows)


def as_table(solution: Solution, every_row: bool) -> str:
    if not solution.rows:
        return ""
    shown = _shown_rows(solution, every_row)
    texts = [figure_texts(_figures(solution, row)) for row in shown]
    cells = [["", *texts[0]]]
    cells += [
        [_KNEE if row == solution.knee else "", *each.values()]
        for row, each in zip(shown, texts, strict=True)
    ]
    if solution.knee is None:
        lines, hidden = fitted([row[1:] for row in cells], out.width, left=1)
    else:
        lines, hidden = fitted(cells, out.width, left=2)
    lines, after = _with_designs(solution, shown, lines, every_row)
    notes = [f"Too wide to show: {', '.join(hidden)}. See --format csv."] if hidden else []
    if len(shown) < len(solution.rows):
        count = len(solution.rows)
        notes.append(f"Shown: {len(shown)} of {count:,}. For all, add --all or --format csv.")
    notes += [solution.caveat] if solution.caveat else []
    blocks = [_heading(solution), "\n".join(lines), *after, "\n".join(map(wrapped, notes))]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _figures(solution: Solution, row: int) -> dict[str, float]:
    return {name: value for name, value in solution.rows[row].items() if name != "design"}


def _heading(solution: Solution) -> str:
    problem, outcome = solution.problem, solution.outcome
    if solution.single:
        target = problem.definition.single_target
        goal = "the most reliable" if target == "reliability" else f"the least {target} of any"
        found = f"{goal} design" + (", proven" if outcome.proven else " found")
    else:
        kind = "the exact front" if outcome.proven else "a front"
        found = f"{kind} of {pluralize(len(solution.rows), 'design')}"
    if not solver_entry(solution.solver).exact:
        found += f" ({solution.solver}, seed {solution.seed}, {outcome.evaluations:,} evaluations)"
    limits = limits_text(problem.single_limits if solution.single else problem.limits)
    return wrapped(f"{problem.name}: {found}") + "\n" + wrapped(f"Limits: {limits or 'none'}")


def _shown_rows(solution: Solution, every_row: bool) -> list[int]:
    """A long front is thinned evenly, keeping its ends and its knee."""
    count = len(solution.rows)
    if every_row or count <= _WHOLE_UP_TO:
        return list(range(count))
    spread = spaced_indices(count, _SAMPLE).tolist()
    return sorted({*spread, solution.knee or 0})


def _with_designs(
    solution: Solution, shown: list[int], lines: list[str], every_row: bool
) -> tuple[list[str], list[str]]:
    """Designs stand beside their rows or under them. Of long ones, two follow the table."""

    def design(row: int) -> str:
        return solution.allocation(row) if solution.names else solution.rows[row]["design"]

    designs = ["design", *map(design, shown)]
    longest = max(map(len, designs))
    if len(lines[0]) + len(GAP) + longest <= out.width:
        return [line + GAP + text for line, text in zip(lines, designs, strict=True)], []
    if every_row or len(shown) == 1 or longest <= (4 if solution.names else 1) * (out.width - 6):
        pairs = zip(lines[1:], designs[1:], strict=True)
        return [lines[0], *(f"{line}\n{wrapped(text, GAP * 3)}" for line, text in pairs)], []
    chosen = {"Knee": solution.knee, "Most reliable": shown[-1]}
    after = [f"{name}:\n{wrapped(design(r), GAP)}" for name, r in chosen.items() if r is not None]
    return lines, [*after, wrapped("For the other designs, add --all or --format csv.")]
