"""What `morap solve` prints, in each format."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from morap_dist.cli.output.console import out
from morap_dist.cli.output.gap_output import describe_curve, describe_gap
from morap_dist.cli.output.plain_text import (
    GAP,
    count_by_component,
    fit_columns,
    format_figures,
    format_limits,
    format_split,
    format_units,
    wrap_to_terminal,
)
from morap_dist.indicators.knee import knee_index
from morap_dist.pareto.thinning import spaced_indices
from morap_dist.problem.model import ACTIVE_UNITS, Problem
from morap_dist.problem.ranged.digits import choose_digits
from morap_dist.problem.ranged.model import RangedProblem
from morap_dist.problem.subsystem import Subsystem
from morap_dist.solvers.outcome import Outcome
from morap_dist.solvers.registry import solver_entry
from morap_dist.solvers.solve import convert_bound
from morap_dist.util.csv import csv_text
from morap_dist.util.formatting import most_dependable, pluralize

_WHOLE_UP_TO = 100
_SAMPLE = 30
_KNEE = "knee"


@dataclass(frozen=True)
class Solution:
    """One run's outcome, with all that is needed to print it."""

    problem: Problem
    outcome: Outcome
    solver: str
    seed: int
    single: bool
    # Whether to spell out each design by subsystem and component.
    names: bool
    # Whether Ctrl-C ended the search.
    interrupted: bool = False

    @cached_property
    def knee(self) -> int | None:
        """The row of the knee of the front, or None if it has none."""
        return knee_index(self.outcome.totals, len(self.problem.objectives))

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        """The text and the figures of each design, least reliable first."""
        designs = self.outcome.designs
        columns = {
            name: v.tolist() for name, v in self.problem.columns(self.outcome.totals).items()
        }
        columns = {
            "design": self.problem.design_texts(designs),
            **columns,
            **self.problem.split_column(designs),
        }
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    @property
    def caveat(self) -> str | None:
        """Why the result is not exact and how far off it may be, or None if it is exact."""
        if self.outcome.proven:
            return self._guarantee if isinstance(self.problem, RangedProblem) else None
        if not solver_entry(self.solver).exact:
            return f"Not proven: {self.solver} is a heuristic, so better designs may exist."
        cause = "was interrupted" if self.interrupted else "reached its time or memory limit"
        sentences = [f"Not proven: the search {cause}, so better designs may exist."]
        if self._guarantee:
            sentences.append(self._guarantee)
        if not self.interrupted:
            sentences.append(f"Try --set time_limit=600{'' if self.single else ', or --single'}.")
        return " ".join(sentences)

    @property
    def _guarantee(self) -> str | None:
        if self.outcome.gap is not None:
            return describe_curve(self.problem, self.outcome.gap)
        if self.outcome.bound is None or not self.rows:
            return None
        best = float(self.outcome.totals[0, self.problem.single_column])
        return describe_gap(self.problem, best, self.outcome.bound)

    def unit_reliabilities(self, row: int) -> dict[str, float]:
        """Return the reliability that a design chooses for each subsystem's units, if it does."""
        chosen = self.outcome.designs[row, len(self.problem.subsystems) :].tolist()
        return {each.name: r for each, r in zip(self.problem.subsystems, chosen, strict=False)}

    def unit_counts(self, row: int) -> list[tuple[Subsystem, list[int]]]:
        """Return each subsystem of a design with its number of units of each component."""
        design = self.outcome.designs[row]
        if isinstance(self.problem, RangedProblem):
            counts = design[: len(self.problem.subsystems), None].astype(int).tolist()
        else:
            counts = self.problem.counts[design].tolist()
        pairs = zip(self.problem.subsystems, counts, strict=True)
        return [(subsystem, units[: len(subsystem.components)]) for subsystem, units in pairs]

    def allocation(self, row: int) -> str:
        """Spell out a design by the names of its subsystems and components."""
        parts, chosen = [], self.unit_reliabilities(row)
        for index, (subsystem, counts) in enumerate(self.unit_counts(row)):
            parts.append(f"{subsystem.name}: {format_units(subsystem, counts)}")
            if chosen:
                parts[-1] += f" at {chosen[subsystem.name]!r}"
            if subsystem.redundancy == "mixed" and sum(counts) > 1:
                active = self.problem.active_units[self.outcome.designs[row, index]]
                parts[-1] += f" ({format_split(sum(counts), active)})"
        return "; ".join(parts)

    def design_text(self, row: int) -> str:
        """Return a design for the terminal, with the split of the mixed strategy if it has one."""
        if self.names:
            return self.allocation(row)
        design, active = self.rows[row]["design"], self.rows[row].get(ACTIVE_UNITS)
        return f"{design} (active: {active})" if isinstance(active, str) else design


def format_json(solution: Solution) -> str:
    front = [dict(row) for row in solution.rows]
    for index, row in enumerate(front if solution.names else []):
        unit_counts = solution.unit_counts(index)
        row["allocation"] = {
            each.name: count_by_component(each, units) for each, units in unit_counts
        }
        if chosen := solution.unit_reliabilities(index):
            row["unit_reliability"] = chosen
    document = {
        "problem": solution.problem.name,
        "measure": solution.problem.measure,
        "solver": solution.solver,
        "seed": solution.seed,
        "evaluations": solution.outcome.evaluations,
        "proven": bool(solution.outcome.proven),
        "front": front,
        "best": front[-1] if front else None,
        "knee": None if solution.knee is None else front[solution.knee],
        "bound": convert_bound(solution.problem, solution.outcome),
    }
    if isinstance(solution.problem, RangedProblem):
        document["gap"] = solution.outcome.gap
    return json.dumps(document, indent=2) + "\n"


def format_csv(solution: Solution) -> str:
    problem = solution.problem
    header = ["design", "reliability", "unreliability", *problem.resources]
    header += problem.split_column(solution.outcome.designs[:0])
    rows = [list(row.values()) for row in solution.rows]
    if solution.names:
        header.append("allocation")
        rows = [[*row, solution.allocation(index)] for index, row in enumerate(rows)]
    return csv_text(header, rows)


def format_table(solution: Solution, every_row: bool) -> str:
    """Return the front for a terminal, thinned if it is long unless `every_row` is set."""
    if not solution.rows:
        return ""
    shown = _choose_rows(solution, every_row)
    # The rows of a front differ early, and need the room for their resources.
    digits = choose_digits(solution.problem.definition, 3) if solution.single else 3
    measure = solution.problem.measure
    texts = [format_figures(_figures(solution, row), measure, digits) for row in shown]
    cells = [["", *texts[0]]]
    cells += [
        [_KNEE if row == solution.knee else "", *each.values()]
        for row, each in zip(shown, texts, strict=True)
    ]
    if solution.knee is None:
        lines, hidden = fit_columns([row[1:] for row in cells], out.width, left=1)
    else:
        lines, hidden = fit_columns(cells, out.width, left=2)
    lines, after = _add_designs(solution, shown, lines, every_row)
    notes = [f"Too wide to show: {', '.join(hidden)}. See --format csv."] if hidden else []
    if len(shown) < len(solution.rows):
        count = len(solution.rows)
        notes.append(f"Shown: {len(shown)} of {count:,}. For all, add --all or --format csv.")
    if solution.caveat:
        notes.append(solution.caveat)
    blocks = [
        _format_heading(solution),
        "\n".join(lines),
        *after,
        "\n".join(map(wrap_to_terminal, notes)),
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _figures(solution: Solution, row: int) -> dict[str, float]:
    return {name: value for name, value in solution.rows[row].items() if not isinstance(value, str)}


def _format_heading(solution: Solution) -> str:
    problem, outcome = solution.problem, solution.outcome
    if solution.single:
        target = problem.definition.single_target
        goal = (
            f"the {most_dependable(problem.measure)}"
            if target == "reliability"
            else f"the least {target} of any"
        )
        found = f"{goal} design" + (", proven" if outcome.proven else " found")
    else:
        kind = "the exact front" if outcome.proven else "a front"
        designs = pluralize(len(solution.rows), "design")
        found = f"{kind} of {designs}" if outcome.gap is None else f"{designs} along the front"
    if not solver_entry(solution.solver).exact:
        found += f" ({solution.solver}, seed {solution.seed}, {outcome.evaluations:,} evaluations)"
    limits = format_limits(
        problem.single_limits if solution.single else problem.limits, problem.measure
    )
    return (
        wrap_to_terminal(f"{problem.name}: {found}")
        + "\n"
        + wrap_to_terminal(f"Limits: {limits or 'none'}")
    )


def _choose_rows(solution: Solution, every_row: bool) -> list[int]:
    """Return the rows to show. A long front is thinned evenly, keeping its ends and its knee."""
    count = len(solution.rows)
    if every_row or count <= _WHOLE_UP_TO:
        return list(range(count))
    spread = spaced_indices(count, _SAMPLE).tolist()
    return sorted({*spread, solution.knee or 0})


def _add_designs(
    solution: Solution, shown: list[int], lines: list[str], every_row: bool
) -> tuple[list[str], list[str]]:
    """Add the designs to a table's lines, and return those with the paragraphs that follow them.

    Designs stand beside their rows if they fit, else under them. If they are longer still, only
    the knee and the most reliable design are given, after the table.
    """
    design = solution.design_text
    designs = ["design", *map(design, shown)]
    longest = max(map(len, designs))
    if len(lines[0]) + len(GAP) + longest <= out.width:
        return [line + GAP + text for line, text in zip(lines, designs, strict=True)], []
    if every_row or len(shown) == 1 or longest <= (4 if solution.names else 1) * (out.width - 6):
        pairs = zip(lines[1:], designs[1:], strict=True)
        return [
            lines[0],
            *(f"{line}\n{wrap_to_terminal(text, GAP * 3)}" for line, text in pairs),
        ], []
    chosen = {
        "Knee": solution.knee,
        most_dependable(solution.problem.measure).capitalize(): shown[-1],
    }
    after = [
        f"{name}:\n{wrap_to_terminal(design(r), GAP)}"
        for name, r in chosen.items()
        if r is not None
    ]
    return lines, [*after, wrap_to_terminal("For the other designs, add --all or --format csv.")]
