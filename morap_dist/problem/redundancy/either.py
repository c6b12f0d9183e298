"""A choice of strategy: each group is active or in cold standby, whichever is more reliable.

Both use the same resources, so the choice can be made before any solver runs.
"""

from morap_dist.problem.redundancy.active import ACTIVE_PARALLEL
from morap_dist.problem.redundancy.cold import COLD_STANDBY
from morap_dist.problem.redundancy.kind import RedundancyKind

EITHER = RedundancyKind("either", (ACTIVE_PARALLEL, COLD_STANDBY))
