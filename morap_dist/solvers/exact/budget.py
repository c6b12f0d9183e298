"""How long a search may go on: until a deadline, or for a fixed amount of work."""

import math
from dataclasses import dataclass
from time import monotonic

# Work is counted in units of roughly a nanosecond. A kernel returns to Python after about this
# much, so that deadlines and Ctrl-C are noticed.
SLICE = 20_000_000
# Work that is done even after the deadline, so that there is something to show.
GRACE_WORK = 30_000_000


@dataclass
class Budget:
    """A search may stop on the clock but never steers by it, so a proven answer never varies."""

    deadline: float = math.inf
    allowance: float = math.inf
    # Whether to stop as soon as a proof is out of reach, instead of improving the best found.
    proof_only: bool = False
    work: int = 0
    # Until this much work is done, the deadline does not count.
    owed: int = 0
    # The whole and partial designs that were scored.
    evaluations: int = 0

    def spend(self, work: int, evaluations: int = 0) -> None:
        self.work += int(work)
        self.evaluations += int(evaluations)

    @property
    def exhausted(self) -> bool:
        return self.work >= self.allowance or (
            self.work >= self.owed and monotonic() >= self.deadline
        )
