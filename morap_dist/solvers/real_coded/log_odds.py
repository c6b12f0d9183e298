"""The scale on which reliabilities are varied: their log-odds, ln(r / (1 - r)).

A step on it changes a unit's chance of failure by about the same factor at 0.9 as at 0.99999.
"""

from morap_dist.problem.ranged.evaluator import RangedTables
from morap_dist.util.deterministic_math import exp, log
from morap_dist.util.jit import inner


@inner
def to_log_odds(reliability: float) -> float:
    return log(reliability / (1.0 - reliability))


@inner
def to_reliability(ranged: RangedTables, log_odds: float) -> float:
    """Return the reliability with these log-odds, or the nearer end of the problem's range."""
    reliability, last = 1.0 / (1.0 + exp(-log_odds)), len(ranged.lower) - 1
    if reliability > ranged.upper[last]:
        return ranged.upper[last]
    return reliability if reliability > ranged.lower[last] else ranged.lower[last]


@inner
def find_log_odds_range(ranged: RangedTables) -> tuple[float, float]:
    last = len(ranged.lower) - 1
    return to_log_odds(ranged.lower[last]), to_log_odds(ranged.upper[last])
