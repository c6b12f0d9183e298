"""Signs that a table lists parts or failure modes, and of what a parts list does not count."""

import re

from morap_dist.problem.catalogue.cells import SKIPPED, label
from morap_dist.problem.catalogue.column import Column
from morap_dist.problem.catalogue.headers import any_word, parse_header
from morap_dist.problem.catalogue.table import Table
from morap_dist.problem.schema import ProblemFile
from morap_dist.util.errors import short_repr

PARTS_ADVICE = (
    "If all the rows of a subsystem are needed, put this at the top of the problem file:\n"
    'rows = "parts"'
)
_FAILURE_MODE = re.compile(
    r"(?:failure|fault)_?modes?|^modes?$|ausfallart|fehlerart|mode_de_déf|modo_de_fall"
)
_PART_PLACES = any_word(r"ref_?des|designators?|reference_designators?")
# One cell that stands for several parts: "2 x Fan", "Fan (x2)", "R1, R2" or "C1-C4".
_SEVERAL = re.compile(
    r"[2-9]\d? ?[x×] [^\W\d].*|.*\w [(\[]?(?:[x×] ?[2-9]\d?|[2-9]\d? ?[x×])[)\]]?"
    r"|([A-Z]{1,2})\d+(?: ?[-–,;] ?\1\d+)+"
)
# A count among remarks: "2 off", "3 pcs" or "qty 4".
_COUNTED = re.compile(
    r"\b(?:[2-9]|[1-9]\d+) ?(?:off|pcs|pieces|units|stk|stück)\b|\bqty\W*(?:[2-9]|[1-9]\d)",
    re.IGNORECASE,
)
_NOT_FITTED = re.compile(r"dn[pfi]|do not (?:populate|fit|install)|not (?:fitted|populated|used)")
_FITTED = re.compile(r"included?|fitted|populated?|installed|in_use|used?|enabled|bestückt")


def find_failure_modes(table: Table) -> Column | None:
    """Return the column that names each row's failure mode, if the table lists modes."""
    columns = (each for each in table.account.columns if each.is_text)
    return next((c for c in columns if _FAILURE_MODE.search(parse_header(c.header).name)), None)


def has_groups(table: Table) -> bool:
    """Return whether any subsystem has several rows."""
    cells = table.columns["subsystem"].cells
    return len(set(cells)) < len(cells) or "" in cells


def suggest_parts(table: Table, file: ProblemFile) -> None:
    """Suggest rows = "parts" if a header or a subtotal belongs to a list of parts or modes."""
    if "rows" in file.model_fields_set or _has_suggested(table):
        return
    signs = [c for c in table.account.columns if _PART_PLACES.search(parse_header(c.header).name)]
    if (part := table.columns.get("component")) and part.is_text:
        signs += [part] if parse_header(part.header).name in ("part", "item", "bauteil") else []
    signs += filter(None, [find_failure_modes(table)])
    names = [short_repr(each.header) for each in signs]
    if not names and sum("arithmetic" in each.reason for each in table.account.left_out) > 1:
        names = ["a subtotal"]
    names = names if has_groups(table) else []
    if "quantity" in table.choices.columns:
        names.append(short_repr(table.columns["quantity"].header))
    if names:
        table.note(
            f"{names[-1]} suggests a list of parts or failure modes, but a subsystem's rows are "
            f"read as types to choose from. {PARTS_ADVICE}"
        )


def suggest_parts_by_figures(table: Table) -> None:
    """Suggest rows = "parts" for a table whose rows, as types, would leave nothing to choose."""
    if not _has_suggested(table):
        table.note(
            "in every subsystem, one row is both the most reliable and the cheapest, as in a parts "
            f"list. Only that type would be chosen. {PARTS_ADVICE}"
        )


def note_miscounted_rows(table: Table, column: Column, parts: bool) -> None:
    """Name the rows that a column of words marks as not fitted, or as several parts in one."""
    words = {cell: label(cell) for cell in dict.fromkeys(column.cells)}
    is_flag = _FITTED.fullmatch(parse_header(column.header).name)
    absent = {
        cell
        for cell, word in words.items()
        if _NOT_FITTED.fullmatch(word.lower()) or (is_flag and word.lower() in ("no", "n", "false"))
    }
    if rows := [row for row, cell in enumerate(column.cells) if cell in absent]:
        skipped = [each.number for each in table.account.left_out if each.reason == SKIPPED]
        table.note(
            f"says {short_repr(column.cells[rows[0]])} under {short_repr(column.header)}, but is "
            "read like any other. To leave such rows out, put this at the top of the problem "
            f"file:\nskip_rows = {sorted({*skipped, *(table.row_numbers[row] for row in rows)})}",
            rows[0],
        )
    if parts and not table.gives("quantity"):
        for cell in [each for each, word in words.items() if _SEVERAL.fullmatch(word[:200])][:1]:
            table.note(
                f"says {short_repr(cell)}, but counts as one part. If its figures are for one of "
                "several, add a column headed quantity.",
                column.cells.index(cell),
            )


def note_count_in_remark(table: Table, column: Column, parts: bool) -> None:
    """Name the first row whose cell in a column of remarks says that it stands for several."""
    counted = (cell for cell in dict.fromkeys(column.cells) if _COUNTED.search(label(cell)[:200]))
    if not table.gives("quantity") and (cell := next(counted, None)):
        table.note(
            f"says {short_repr(cell)} under {short_repr(column.header)}, but counts as one. If its "
            "figures are for one of several that are all needed, add a column headed quantity."
            + ("" if parts else f" {PARTS_ADVICE}"),
            column.cells.index(cell),
        )


def _has_suggested(table: Table) -> bool:
    return any('rows = "parts"' in note for note in table.account.notes)
