"""Aligned columns and wrapped lines, quick enough for a front of thousands of designs."""

import re
from collections.abc import Mapping, Sequence

from rich.cells import cell_len, chop_cells

from morap_dist.cli.output.console import out
from morap_dist.problem.subsystem import Subsystem
from morap_dist.util.formatting import format_amount, format_reliability, pluralize

GAP = "  "
_LEAST_ROOM = 20


def aligned(rows: Sequence[Sequence[str]], left: int = 0) -> list[str]:
    """The first `left` columns are set flush left, the others flush right."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def padded(position: int, cell: str) -> str:
        padding = " " * (widths[position] - cell_len(cell))
        return cell + padding if position < left else padding + cell

    return [GAP.join(padded(*each) for each in enumerate(row)) for row in rows]


def fitted(rows: Sequence[Sequence[str]], room: int, left: int = 0) -> tuple[list[str], list[str]]:
    """The lines of the leading columns that fit, and the headers of those that do not."""
    widths = [max(map(cell_len, column)) + len(GAP) for column in zip(*rows, strict=True)]
    count = len(widths)
    while count > 2 and sum(widths[:count]) - len(GAP) > room:
        count -= 1
    return aligned([row[:count] for row in rows], left), list(rows[0][count:])


def wrapped(text: str, indent: str = "") -> str:
    """A list whose items end in semicolons breaks between items, where they are short enough."""
    room = max(out.width - len(indent), _LEAST_ROOM)
    lines = [""]
    for item in re.split("(?<=;) ", text):
        for word in [item] if cell_len(item) <= room else item.split():
            if lines[-1] and cell_len(lines[-1]) + 1 + cell_len(word) <= room:
                lines[-1] += f" {word}"
            else:
                lines += chop_cells(word, room)
    return "\n".join(indent + line for line in lines[1:])


def clipped(text: str, width: int) -> str:
    if cell_len(text) <= width:
        return text
    while cell_len(text := text[: min(len(text) - 1, width)]) >= width:
        pass
    return text + "…"


def figure_texts(figures: Mapping[str, float]) -> dict[str, str]:
    """Reliability, unreliability and each resource, rounded for reading."""
    works, fails = figures["reliability"], figures["unreliability"]
    return {
        **{name: format_amount(value) for name, value in figures.items()},
        "reliability": format_reliability(fails, works, digits=3, most_nines=13),
        "unreliability": f"{fails:.3e}" if fails else "0",
    }


def used_components(subsystem: Subsystem, counts: Sequence[int]) -> dict[str, int]:
    return {name: count for name, count in zip(subsystem.components, counts, strict=True) if count}


def units_text(subsystem: Subsystem, counts: Sequence[int]) -> str:
    """As in "2 × A + 1 × B"; "2 units" if there is one type and it has no name."""
    if subsystem.components == ("1",):
        return pluralize(counts[0], "unit")
    used = used_components(subsystem, counts).items()
    terms = (f"{count} × {'type ' if name.isdigit() else ''}{name}" for name, count in used)
    return " + ".join(terms) or "none"


def limits_text(limits: Mapping[str, float]) -> str:
    return ", ".join(
        f"{name} ≥ {limit!r}" if name == "reliability" else f"{name} ≤ {limit:.10g}"
        for name, limit in limits.items()
    )
