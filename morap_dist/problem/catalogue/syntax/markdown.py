"""Tell the rows of a Markdown table from the prose and the other tables around it."""

import re

from morap_dist.problem.catalogue.cells import Row

_RULE = re.compile(r"[-=:_+ ]*")


def is_rule(row: Row) -> bool:
    """Return whether a row is a ruled line."""
    return all(isinstance(cell, str) and _RULE.fullmatch(cell) for cell in row.cells)


def find_prose(header: Row, body: list[Row]) -> set[int]:
    """Return the numbers of the rows below a table's header that are no part of that table.

    The table may go on after a gap or a heading, and under a copy of its header.
    """
    prose, inside, after_gap = set(), True, False
    for before, row, after in zip([header, *body], body, [*body[1:], None], strict=False):
        after_gap = after_gap or row.number > before.number + 1
        ruled = after and after.number == row.number + 1 and after.cells[1:] and is_rule(after)
        if ruled and row.number > before.number + 1:
            inside = row.cells == header.cells
        if header.cell(0) == "":
            in_style = row.cell(0) == ""
        else:
            in_style = not after_gap or len(row.cells) >= len(header.cells) - 1 > 1
        if not (inside and in_style):
            prose.add(row.number)
    return prose
