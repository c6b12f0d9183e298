"""Find a problem's reference: its exact front and optimum, or those pooled over its runs."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from morap_dist.results.batch_file import decode_table, front_lists, parquet_bytes
from morap_dist.results.paths import checksum, read_file
from morap_dist.results.points import Points, points_of

if TYPE_CHECKING:
    from morap_dist.indicators.scorer import Scorer
    from morap_dist.problem.model import Problem, ProblemDescription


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

    def scorer(self, problem: "ProblemDescription") -> "Scorer":
        from morap_dist.indicators.scorer import Scorer

        return Scorer(problem, self.front.totals, self.optimum.totals)


def attempt_reference(problem: "Problem") -> bytes:
    """Run the exact solver with a fixed effort, and return the content of a reference file.

    If a run of `exact` would be the very same search, the file also says what that cost.
    """
    from numba.core import event

    from morap_dist.solvers.exact import enumeration
    from morap_dist.solvers.exact.solver import solve_reference_front, solve_reference_optimum
    from morap_dist.solvers.registry import BUILT_IN

    started, compiling, optimum = perf_counter(), event.TimingListener(), None
    with event.install_listener("numba:compiler_lock", compiling):
        if problem.system.black_box:
            front, optimum = enumeration.solve_reference(problem)
            is_a_run = front.proven
        else:
            front, is_a_run = solve_reference_front(problem)
    seconds = perf_counter() - started - (compiling.duration if compiling.done else 0)
    outcomes = front, optimum or solve_reference_optimum(problem)
    columns = {
        "role": ["front", "optimum"],
        "problem": [problem.fingerprint] * 2,
        "proven": [bool(each.proven) for each in outcomes],
        "front": front_lists(problem, outcomes),
    }
    of_front = {} if front.gap is None else {"gap": front.gap}
    if is_a_run:
        revision = BUILT_IN["exact"].revision
        of_front |= {"evaluations": front.evaluations, "seconds": seconds, "revision": revision}
    return parquet_bytes(pa.table(columns | {name: [v, None] for name, v in of_front.items()}))


def decode_reference(content: bytes) -> Reference:
    return _to_reference(decode_table(content))


def read_reference(path: Path) -> Reference | None:
    """Read a reference file. Return None if it is missing, damaged or another problem's."""
    with suppress(pa.ArrowException, OSError, KeyError, UnicodeDecodeError):
        table = decode_table(read_file(path))
        # The files of the first releases do not name their problem.
        owner = table["problem"][0].as_py() if "problem" in table.column_names else path.stem
        if "role" in table.column_names and owner.startswith(path.stem):
            return _to_reference(table)
    return None


def _to_reference(table: pa.Table) -> Reference:
    front, optimum = (points_of(each.values) for each in table["front"])
    exact, optimum_proven = table["proven"].to_pylist()
    gap = table["gap"][0].as_py() if "gap" in table.column_names else None
    return Reference(front, exact, optimum, optimum_proven, gap if exact else None)


def pool_reference(
    problem: "ProblemDescription", attempt: Reference | None, parts: Iterable[pa.Table]
) -> Reference:
    """Return the reference, with whatever the exact solver's attempt did not prove taken from runs.

    The attempt's unproven designs compete with those of the runs, so that no run is credited with
    a design while a better one is known.
    """
    from morap_dist.pareto.front import front_indices, optimum_indices
    from morap_dist.solvers.outcome import TRUSTED_DESIGN

    nothing = Points([], np.empty((0, 1 + len(problem.resources))))
    known = attempt or Reference(nothing, False, nothing, False)
    front, optimum, exact = known.front, known.optimum, known.exact
    if not exact:
        front = front.concatenate(optimum)
        front = front.take(front_indices(front.totals, len(problem.objectives)))
    for part in parts:
        # Figures that are taken on trust are no measure for others.
        structs = part["front"].combine_chunks().flatten()
        found = points_of(
            structs.filter(pc.invert(pc.starts_with(structs.field("design"), TRUSTED_DESIGN)))
        )
        # A run of the exact solver, given more time, may prove what the attempt could not.
        exact = exact or pc.any(part["proven"]).as_py()
        if not known.exact:
            front = front.concatenate(found)
            front = front.take(front_indices(front.totals, len(problem.objectives)))
        if not known.optimum_proven:
            allowed = np.flatnonzero((found.totals <= problem.single_ceilings).all(axis=1))
            optimum = optimum.concatenate(found.take(allowed))
            optimum = optimum.take(optimum_indices(optimum.totals, problem.single_column))
    gap = problem.front_gap if exact and not known.exact else known.gap
    return replace(known, front=front, exact=exact, optimum=optimum, gap=gap)
