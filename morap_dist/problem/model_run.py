"""One run's use of a `system_model`: nothing is computed twice, and slow calls are shared out."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from itertools import pairwise
from time import monotonic
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from morap_dist.problem.memo import Memo
from morap_dist.problem.system_function import (
    Caller,
    ModelError,
    Oversight,
    RandomStream,
    SystemFunction,
    compute_apart,
)
from morap_dist.util.arrays import Designs, Floats, Ints
from morap_dist.util.jit import kernel

if TYPE_CHECKING:
    from morap_dist.usercode.team import Team

# Slow designs go to the model in pieces of about this time, between which a run can pause.
_PIECE_SECONDS = 5.0
# Several times what it costs to send designs to another process and back.
_WORTH_SHARING_SECONDS = 0.01
# A run goes on for this many times as long as it took to replay, so that replays cost little.
_WORK_PER_REPLAY = 10
# BLAS takes rows in fours, and rounds those that are left over in another way. Calls are cut
# accordingly, so that a product of matrices has the same bits however fast the machine is.
ROWS_TOGETHER = 4
_GRACE_SECONDS = 5.0


class RunTerms(NamedTuple):
    """The terms on which one run calls its model. Only the seed can change its result."""

    seed: int = 0
    # How many processes may compute at once, and what makes their `Team`, if they are not forks.
    workers: int = 1
    make_team: "Callable[[Callable[..., Any], Any], Team] | None" = None
    # The pieces of the journal so far, and the seconds after which the run stops with the next.
    journal: tuple[bytes, ...] = ()
    pause_after: float = math.inf
    oversight: Oversight = Oversight()
    # Whether each call has one design, so that a crash shows which it was.
    one_by_one: bool = False
    # Whether the run only loads the kernels. It then gets zeros, and calls no user's code.
    is_dry: bool = False


class Paused(BaseException):
    """Ends a run that has a new piece of its journal to store. Run it again with that."""

    def __init__(self, piece: bytes) -> None:
        super().__init__(piece)
        self.piece = piece

    def __str__(self) -> str:
        return "The run pauses for a checkpoint."


class ModelRun:
    """The memo of a run, and what fills it. `counts` and `first_type` are the problem's.

    The streams of a search are numbered from 0. Those of the final evaluation, which all runs
    share, are numbered from -1 down.
    """

    def __init__(
        self, function: SystemFunction, counts: np.ndarray, first_type: Ints, terms: RunTerms
    ) -> None:
        self._function = replace(function, draws_per_design=True) if terms.one_by_one else function
        self._terms = terms
        self._counts, self._first_type = counts, first_type
        self.memo = Memo(len(function.widths), len(function.returns), terms.journal)
        self.evaluations, self._seconds_per_design = 0, function.seconds_per_design
        self._began, self._pause_at = monotonic(), 0.0
        self._team: Team | None = None
        self._ending: BaseException | None = None

    @contextmanager
    def open(self) -> Iterator[None]:
        """Import the model for the block. A pause or a fault ends it, even if it was caught."""
        with ExitStack() as self._stack:
            opened = Caller.open(self._function, self._terms.oversight, self._terms.is_dry)
            self._caller = self._stack.enter_context(opened)
            try:
                yield
            except KeyboardInterrupt:
                raise
            except BaseException:
                if not self._ending:
                    raise
            if self._ending:
                raise self._ending

    def fetch(self, designs: Designs, stream: int) -> Ints:
        """Return the memo's row for each design, after computing those that it lacked."""
        if self._ending:
            raise self._ending
        rows, start = self.memo.look_up(designs, stream, self.evaluations)
        self.evaluations += len(designs)
        try:
            while start < self.memo.size:
                start = self._compute_piece(start, stream)
        except BaseException as ending:
            self._ending = ending
            raise
        return rows

    def _compute_piece(self, start: int, stream: int) -> int:
        """Fill some of the memo's rows from `start` on, and return the first that is left."""
        memo, terms, began = self.memo, self._terms, monotonic()
        if not self._pause_at:
            replayed = began - self._began if terms.journal else 0.0
            self._pause_at = began + max(terms.pause_after, _WORK_PER_REPLAY * replayed)
        elif began > self._pause_at and memo.has_caught_up:
            raise Paused(memo.write_journal(start))
        stop, expected = memo.size, (memo.size - start) * self._seconds_per_design
        workers = max(1, min(terms.workers, int(expected / _WORTH_SHARING_SECONDS)))
        if expected > _PIECE_SECONDS * workers:
            each = max(1, int(_PIECE_SECONDS / self._seconds_per_design))
            stop = min(stop, start + workers * (each - each % ROWS_TOGETHER or each))
        units = np.empty((stop - start, self._first_type[-1]), np.int64)
        _count_units(self._counts, self._first_type, memo.entries.keys, start, units)
        key = (terms.seed, (0, stream)) if stream >= 0 else (0, (1, -stream))
        figures = self._share(units, key, workers) if workers > 1 else self._compute(units, key)
        memo.entries.figures[start:stop] = figures.T
        memo.entries.seconds[start:stop] = (monotonic() - began) / (stop - start)
        return stop

    def _compute(self, units: Ints, stream: RandomStream) -> Floats:
        began = monotonic()
        figures = self._caller.compute(units, stream)
        self._seconds_per_design = (monotonic() - began) / len(units)
        return figures

    def _share(self, units: Ints, stream: RandomStream, workers: int) -> Floats:
        """Compute one part here and the others elsewhere. A part that is lost is computed here."""
        from morap_dist.usercode.team import ForkTeam

        function, oversight = self._function, self._caller.oversight
        if not self._team:
            team = (self._terms.make_team or ForkTeam)(compute_apart, function)
            self._team = self._stack.enter_context(closing(team))
        step = ROWS_TOGETHER if function.is_vectorised and len(units) > 2 * workers else 1
        cuts = (
            step * round(len(units) * (part / workers) / step + 0.01) for part in range(workers)
        )
        ends = pairwise([*cuts, len(units)])
        own, *others = (part for start, stop in ends if len(part := units[start:stop]))
        waits = [self._team.start(n, part, stream, oversight) for n, part in enumerate(others)]
        figures = [self._compute(own, stream)]
        for part, wait in zip(others, waits, strict=True):
            seconds = min(oversight.seconds_left, function.timeout * len(part)) + _GRACE_SECONDS
            if isinstance(answer := wait(seconds), ModelError):
                raise answer
            figures.append(self._compute(part, stream) if answer is None else answer)
        return np.concatenate(figures, axis=1)


@kernel
def _count_units(counts: Ints, first_type: Ints, keys: Designs, start: int, units: Ints) -> None:
    """Write the units of each type in the designs from row `start` of `keys`."""
    for design in range(len(units)):
        for subsystem in range(len(first_type) - 1):
            first, way = first_type[subsystem], keys[start + design, subsystem]
            for kind in range(first_type[subsystem + 1] - first):
                units[design, first + kind] = counts[way, kind]
