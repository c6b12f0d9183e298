"""What people read about one run, in a terminal or in a notebook."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from morap_dist.api.gap_text import describe_curve, describe_gap
from morap_dist.indicators.knee import knee_index
from morap_dist.pareto.thinning import spaced_indices
from morap_dist.problem.model import ACTIVE_UNITS, Problem
from morap_dist.problem.ranged.digits import choose_digits
from morap_dist.problem.ranged.model import RangedProblem
from morap_dist.problem.subsystem import Subsystem
from morap_dist.problem.wording import format_figures, format_limits, format_split, format_units
from morap_dist.solvers.outcome import Outcome
from morap_dist.solvers.registry import BUILT_IN
from morap_dist.util.formatting import most_dependable, pluralize


@dataclass(frozen=True)
class Solution:
    """One run's outcome, with all that is needed to print it."""

    problem: Problem
    outcome: Outcome
    solver: str
    seed: int
    single: bool
    # Whether to spell out each design by subsystem and component.
    names: bool = False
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
    def is_exact_solver(self) -> bool:
        return self.solver in BUILT_IN and BUILT_IN[self.solver].exact

    @property
    def heading(self) -> list[str]:
        """A line on what was found, and one on the limits."""
        problem, outcome = self.problem, self.outcome
        if self.single:
            target = problem.definition.single_target
            goal = (
                f"the {most_dependable(problem.measure)}"
                if target == "reliability"
                else f"the least {target} of any"
            )
            found = f"{goal} design" + (", proven" if outcome.proven else " found")
        else:
            kind = "the exact front" if outcome.proven else "a front"
            designs = pluralize(len(self.rows), "design")
            found = f"{kind} of {designs}" if outcome.gap is None else f"{designs} along the front"
        if not self.is_exact_solver:
            found += f" ({self.solver}, seed {self.seed}, {outcome.evaluations:,} evaluations)"
        limits = format_limits(
            problem.single_limits if self.single else problem.limits, problem.measure
        )
        return [f"{problem.name}: {found}", f"Limits: {limits or 'none'}"]

    def choose_rows(self, most: int) -> list[int]:
        """Return about `most` rows, evenly spread over the front, with its ends and its knee."""
        count = len(self.rows)
        if count <= most:
            return list(range(count))
        return sorted({*spaced_indices(count, most).tolist(), self.knee or 0})

    def format_row(self, row: int) -> dict[str, str]:
        """Return a design's figures by name, rounded for reading."""
        figures = {name: each for name, each in self.rows[row].items() if not isinstance(each, str)}
        # The rows of a front differ early, and need the room for their resources.
        digits = choose_digits(self.problem.definition, 3) if self.single else 3
        return format_figures(figures, self.problem.measure, digits)

    def caveat(self, longer: str, single: str) -> str | None:
        """Say why the result is not exact and how far off it may be, or return None if it is.

        `longer` and `single` are how the reader would ask for more time, and for one optimum.
        """
        if self.outcome.proven:
            return self._guarantee if isinstance(self.problem, RangedProblem) else None
        if not self.is_exact_solver:
            return f"Not proven: {self.solver} is a heuristic, so better designs may exist."
        cause = "was interrupted" if self.interrupted else "reached its time or memory limit"
        sentences = [f"Not proven: the search {cause}, so better designs may exist."]
        if self._guarantee:
            sentences.append(self._guarantee)
        if not self.interrupted:
            sentences.append(f"Try {longer}." if self.single else f"Try {longer}, or {single}.")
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
