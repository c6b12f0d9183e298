"""Choose which of a suite's solvers its figures show. The tables show all."""

from collections.abc import Iterable

from morap_dist.analysis.suite.model import Suite
from morap_dist.pareto.thinning import spaced_indices
from morap_dist.report.figures.style import COLOURS


def select_solvers(suite: Suite, ranked: Iterable[str]) -> dict[str, int]:
    """Return the solvers to draw, in the study's order, each with the index of its colour.

    Where the study has no more solvers than colours, each has the same one in every figure.
    """
    names = list(ranked)
    if len(suite.samples) <= len(COLOURS):
        return {name: colour for colour, name in enumerate(suite.samples) if name in names}
    chosen = {names[index] for index in spaced_indices(len(names), len(COLOURS))}
    return {name: at for at, name in enumerate(each for each in suite.samples if each in chosen)}


def selection_note(drawn: int, in_all: int) -> str:
    """Return the caption's note on solvers left out, or "" if all are drawn."""
    if drawn == in_all:
        return ""
    return f" Of {in_all:,} solvers {drawn} are drawn, evenly spaced from the best to the worst."
