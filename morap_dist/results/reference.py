"""Find a problem's reference: its exact front and optimum, or those pooled over its runs."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from morap_dist.results.batch_file import decode_table, front_lists, parquet_bytes
from morap_dist.results.paths import DamagedFile, checksum, read_file
from morap_dist.results.points import Points, points_of

if TYPE_CHECKING:
    from morap_dist.indicators.scorer import Scorer
    from morap_dist.problem.model import Problem
    from morap_dist.solvers.outcome import Outcome


@dataclass(frozen=True, eq=False)
class Reference:
    """The front and the single-objective optimum against which a problem's runs are scored."""

    # Least reliable first. Empty if no feasible design is known.
    front: Points
    exact: bool
    # The best design known for the single-objective form, or no rows.
    optimum: Points
    optimum_proven: bool
    # As `Outcome.gap`, where the front is a curve.
    gap: float | None = None

    @property
    def kind(self) -> str:
        return "exact" if self.exact else "pooled"

    @property
    def final(self) -> bool:
        """Whether the indicators stay as they are when runs are added."""
        return self.exact and self.optimum_proven

    @cached_property
    def stamp(self) -> str:
        """A hash that changes whenever the indicators may change."""
        return checksum(self.front.totals.tobytes() + self.optimum.totals.tobytes())

    def scorer(self, problem: "Problem") -> "Scorer":
        from morap_dist.indicators.scorer import Scorer

        return Scorer(problem, self.front.totals, self.optimum.totals)


def attempt_reference(problem: "Problem") -> bytes:
    """Run the exact solver with a fixed effort, and return the content of a reference file."""
    from morap_dist.solvers.exact.solver import solve_reference

    return encode_reference(problem, solve_reference(problem))


def encode_reference(problem: "Problem", outcomes: tuple["Outcome", "Outcome"]) -> bytes:
    """Return the content of a reference file, from the searches for the front and the optimum."""
    columns = {
        "role": ["front", "optimum"],
        "proven": [bool(each.proven) for each in outcomes],
        "front": front_lists(problem, outcomes, outcomes),
    }
    if outcomes[0].gap is not None:
        columns["gap"] = [outcomes[0].gap, None]
    return parquet_bytes(pa.table(columns))


def decode_reference(content: bytes) -> Reference:
    table = decode_table(content)
    front, optimum = (points_of(each.values) for each in table["front"])
    exact, optimum_proven = table["proven"].to_pylist()
    gap = table["gap"][0].as_py() if "gap" in table.column_names else None
    return Reference(front, exact, optimum, optimum_proven, gap if exact else None)


def read_reference(path: Path) -> Reference | None:
    """Read a reference file. Return None if there is none, and raise DamagedFile if damaged."""
    try:
        return decode_reference(read_file(path))
    except FileNotFoundError:
        return None
    except (pa.ArrowException, OSError, KeyError, UnicodeDecodeError):
        raise DamagedFile(path) from None


def pool_reference(
    problem: "Problem", attempt: Reference | None, parts: Iterable[pa.Table]
) -> Reference:
    """Return the reference, with whatever the exact solver's attempt did not prove taken from runs.

    An unproven front of the attempt is left out. Its unproven optimum competes with the runs, so
    that no run is credited with the optimum while a better design is known.
    """
    from morap_dist.pareto.front import front_indices, optimum_indices
    from morap_dist.problem.ranged.model import RangedProblem

    nothing = Points([], np.empty((0, 1 + len(problem.resources))))
    known = attempt or Reference(nothing, False, nothing, False)
    front, optimum, exact = known.front if known.exact else nothing, known.optimum, known.exact
    for part in parts:
        found = points_of(part["front"].combine_chunks().flatten())
        # A run of the exact solver, given more time, may prove what the attempt could not.
        exact = exact or pc.any(part["proven"]).as_py()
        if not known.exact:
            front = front.concatenate(found)
            front = front.take(front_indices(front.totals, len(problem.objectives)))
        if not known.optimum_proven:
            allowed = np.flatnonzero((found.totals <= problem.single_ceilings).all(axis=1))
            optimum = optimum.concatenate(found.take(allowed))
            optimum = optimum.take(optimum_indices(optimum.totals, problem.single_column))
    if exact and not known.exact and isinstance(problem, RangedProblem):
        known = replace(known, gap=problem.front_gap)
    return replace(known, front=front, exact=exact, optimum=optimum)
