"""Moved to `dry_run`."""

import sys

from morap_dist.study import dry_run

sys.modules[__name__] = dry_run
