"""Choose solvers and problems such that every solver ran on every problem."""

from collections import Counter
from collections.abc import Mapping

from morap_dist.analysis.samples import Case, Sample


def largest_block(
    samples: Mapping[Case, Mapping[str, Sample]], least: int
) -> tuple[list[str], list[Case]]:
    """Return a block of at least `least` solvers and as many problems, or two empty lists.

    The candidates are each problem's set of solvers, and the set common to all problems. The one
    that covers the most pairs of solver and problem wins.
    """
    lineups = Counter(tuple(names) for names in samples.values() if len(names) >= least)
    counts = [(set(names), count) for names, count in lineups.items()]
    first = next(iter(lineups), ())
    shared = tuple(name for name in first if all(name in names for names, _ in counts))
    covered = {
        candidate: sum(count for names, count in counts if names.issuperset(candidate))
        for candidate in (shared, *lineups)
    }
    complete = [names for names, count in covered.items() if min(len(names), count) >= least]
    if not complete:
        return [], []
    best = max(complete, key=lambda names: len(names) * covered[names])
    return list(best), [case for case, names in samples.items() if names.keys() >= set(best)]


def largest_block_or_single(
    samples: Mapping[Case, Mapping[str, Sample]],
) -> tuple[list[str], list[Case]]:
    """Return a block of two solvers and problems or more if there is one, and else any block."""
    solvers, cases = largest_block(samples, least=2)
    return (solvers, cases) if solvers else largest_block(samples, least=1)
