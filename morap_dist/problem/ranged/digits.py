"""How many digits a reliability is shown with."""

from morap_dist.problem.definition import Definition

# Solvers that choose reliabilities often differ only this far into the unreliability.
FINE_DIGITS = 10


def choose_digits(definition: Definition, usual: int) -> int:
    """Return how many digits to show after a reliability's leading nines."""
    return FINE_DIGITS if definition.reliability_range else usual
