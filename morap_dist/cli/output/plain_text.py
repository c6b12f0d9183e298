"""Align columns and wrap lines, quickly enough for a front of thousands of designs."""

import re
from collections.abc import Mapping, Sequence

from rich.cells import cell_len, chop_cells

from morap_dist.cli.output.console import out
from morap_dist.problem.subsystem import Subsystem
from morap_dist.util.formatting import format_amount, format_reliability, name_column, pluralize

GAP = "  "
_LEAST_ROOM = 20


def align_columns(rows: Sequence[Sequence[str]], left: int = 0) -> list[str]:
    """Return the rows as lines, with the first `left` columns flush left and the rest right."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def padded(position: int, cell: str) -> str:
        padding = " " * (widths[position] - cell_len(cell))
        return cell + padding if position < left else padding + cell

    return [GAP.join(padded(*each) for each in enumerate(row)) for row in rows]


def fit_columns(
    rows: Sequence[Sequence[str]], room: int, left: int = 0
) -> tuple[list[str], list[str]]:
    """Return the lines of the leading columns that fit `room`, and the headers of the others."""
    widths = [max(map(cell_len, column)) + len(GAP) for column in zip(*rows, strict=True)]
    count = len(widths)
    while count > 2 and sum(widths[:count]) - len(GAP) > room:
        count -= 1
    return align_columns([row[:count] for row in rows], left), list(rows[0][count:])


def wrap_to_terminal(text: str, indent: str = "") -> str:
    """Wrap text to the terminal, breaking a list at its semicolons where the items are short.

    Unlike `wrap_text`, this counts terminal cells and splits words that are wider than a line.
    """
    room = max(out.width - len(indent), _LEAST_ROOM)
    lines = [""]
    for item in re.split("(?<=;) ", text):
        for word in [item] if cell_len(item) <= room else item.split():
            if lines[-1] and cell_len(lines[-1]) + 1 + cell_len(word) <= room:
                lines[-1] += f" {word}"
            else:
                lines += chop_cells(word, room)
    return "\n".join(indent + line for line in lines[1:])


def clip_text(text: str, width: int) -> str:
    """Shorten text to `width` terminal cells, with an ellipsis if it is cut."""
    if cell_len(text) <= width:
        return text
    while cell_len(text := text[: min(len(text) - 1, width)]) >= width:
        pass
    return text + "…"


def format_figures(
    figures: Mapping[str, float], measure: str = "reliability", digits: int = 3
) -> dict[str, str]:
    """Return the measure, its complement and each resource by name, rounded for reading."""
    works, fails = figures["reliability"], figures["unreliability"]
    return {
        **{name_column(name, measure): format_amount(value) for name, value in figures.items()},
        measure: format_reliability(fails, works, digits=digits, most_nines=13),
        f"un{measure}": f"{fails:.{digits}e}" if fails else "0",
    }


def count_by_component(subsystem: Subsystem, counts: Sequence[int]) -> dict[str, int]:
    """Return the number of units by component name, leaving out the unused components."""
    return {name: count for name, count in zip(subsystem.components, counts, strict=True) if count}


def format_units(subsystem: Subsystem, counts: Sequence[int]) -> str:
    """Return text such as "2 × A + 1 × B", or "2 units" if the only type has no name."""
    if subsystem.components == ("1",):
        return pluralize(counts[0], "unit")
    used = count_by_component(subsystem, counts).items()
    terms = (f"{count} × {'type ' if name.isdigit() else ''}{name}" for name, count in used)
    return " + ".join(terms) or "none"


def format_split(units: int, active: int) -> str:
    """Return how the mixed strategy runs a subsystem's units, such as "2 active + 1 cold"."""
    return f"{active} active + {units - active} cold" if units > active else "all active"


def format_limits(limits: Mapping[str, float], measure: str) -> str:
    return ", ".join(
        f"{measure} ≥ {limit!r}" if name == "reliability" else f"{name} ≤ {limit:.10g}"
        for name, limit in limits.items()
    )
