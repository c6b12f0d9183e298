"""Align columns and wrap lines, quickly enough for a front of thousands of designs."""

import re
from collections.abc import Sequence

from rich.cells import cell_len, chop_cells

from morap_dist.cli.output.console import out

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
    rows: Sequence[Sequence[str]], room: int, left: int = 0, least: int = 2
) -> tuple[list[str], list[str]]:
    """Return the lines of the leading columns that fit `room`, and the headers of the others."""
    widths = [max(map(cell_len, column)) + len(GAP) for column in zip(*rows, strict=True)]
    count = len(widths)
    while count > least and sum(widths[:count]) - len(GAP) > room:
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
