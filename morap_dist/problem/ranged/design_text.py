"""Read and write designs whose words are n@r: a number of units, and their reliability."""

import re

from morap_dist.problem.definition import Definition
from morap_dist.problem.size_limits import MAX_UNITS
from morap_dist.util.errors import InputError, short_repr

_WORD = re.compile(r"([0-9]{1,99})@((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)")


def format_word(units: float, reliability: float) -> str:
    """Return a subsystem's word, with the fewest digits that give the same number back."""
    return f"{int(units)}@{reliability!r}"


def parse_ranged_design(
    definition: Definition, design: str, words: list[str]
) -> tuple[list[list[int]], list[float]]:
    """Return each subsystem's units, in a list of one, and their reliability."""
    assert definition.reliability_range is not None
    subsystems, place = definition.subsystems, f"design {short_repr(design)}"
    lowest = definition.reliability_range[0]
    examples = [format_word(each.fewest_working, lowest) for each in subsystems]
    if len(words) != len(subsystems):
        raise InputError(
            f"{place} has {len(words)} words, but {definition.name} has {len(subsystems)} "
            "subsystems. Give units@reliability for each, in the table's order, as in "
            f"{short_repr(' '.join(examples[:40]))}."
        )
    counts, reliabilities = [], []
    for index, word in enumerate(words):
        where = f"{place}, word {index + 1}: {short_repr(word)}"
        if not (match := _WORD.fullmatch(word)):
            raise InputError(
                f"{where} should give the units of {definition.describe_type(index)} and their "
                f"reliability, as in {short_repr(examples[index])}."
            )
        if int(match[1]) > MAX_UNITS:
            raise InputError(f"{where} is past the limit of {MAX_UNITS:,} units. Use fewer.")
        if float(match[2]) > 1:
            raise InputError(f"{where} has a reliability above 1. Write it as a fraction.")
        counts.append([int(match[1])])
        reliabilities.append(float(match[2]))
    return counts, reliabilities


def outside_range(definition: Definition, reliabilities: list[float]) -> list[str]:
    """Name each subsystem whose units' reliability is outside `reliability_range`."""
    assert definition.reliability_range is not None
    low, high = definition.reliability_range
    return [
        f"{definition.describe_type(index)} has units of reliability {reliability!r}, outside "
        f"reliability_range = [{low!r}, {high!r}]"
        for index, reliability in enumerate(reliabilities)
        if not low <= reliability <= high
    ]
