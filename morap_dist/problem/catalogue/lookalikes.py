"""Name the columns that could change the result, but that nothing in the problem uses.

A column of numbers is totalled as a resource, unless it surely is a count, a label, a repair time,
a factor or a parameter of a life distribution. One that only may be is totalled, so that its table
keeps its key. Whichever it is taken for, a note says so, unless it plainly is a resource.
"""

import re
from collections import Counter
from dataclasses import replace

from morap_dist.problem.catalogue.cells import is_blank, label
from morap_dist.problem.catalogue.choices import UNKNOWN, toml_key
from morap_dist.problem.catalogue.column import Column
from morap_dist.problem.catalogue.headers import (
    REPAIR,
    UNIT_WORD,
    is_bookkeeping,
    is_count,
    parse_header,
)
from morap_dist.problem.catalogue.parts_signs import (
    PARTS_ADVICE,
    has_groups,
    note_count_in_remark,
    note_miscounted_rows,
    suggest_parts,
)
from morap_dist.problem.catalogue.resemblance import (
    TELLING_ROWS,
    TYPE_LABEL,
    Resemblance,
    find_resemblance,
    is_resource,
)
from morap_dist.problem.catalogue.table import Table
from morap_dist.problem.redundancy.registry import KIND_SPELLINGS
from morap_dist.problem.schema import ProblemFile
from morap_dist.problem.size_limits import MAX_RESOURCES
from morap_dist.util.errors import short_repr
from morap_dist.util.formatting import join_names

_VOTING = re.compile(r"\d+ ?(?:oo|of|out of|-out-of-) ?(?:\d+|n)|\d*n ?\+ ?\d|2n", re.IGNORECASE)


def set_aside_lookalikes(table: Table, file: ProblemFile, wanted: set[str]) -> Table:
    """Return the table without the columns that are not to be totalled, and name each."""
    table = _with_type_labels(table, wanted)
    names = {column.header: name for name, column in table.columns.items()}
    unknown, dropped, parts = list[Column](), [], file.rows == "parts"
    for column in table.account.columns:
        name = names.get(column.header, "") if column.header else ""
        if column.header in table.account.roles or name in wanted:
            continue
        if column.is_text and (parts or not table.gives(name)):
            note_miscounted_rows(table, column, parts)
        chosen = bool(name) and table.columns[name].chosen
        if table.gives(name) or (chosen and name not in REPAIR):
            continue
        if column.is_text or column.blanks.any():
            note_count_in_remark(table, column, parts)
        header = parse_header(name if name in REPAIR else column.header)
        # A cell such as 2oo3 passes for a number with a unit.
        if column.is_text or _VOTING.fullmatch(f"1{column.cell_unit}"):
            _note_text(table, column)
            dropped.append("" if column.is_text else name)
        elif not column.mostly_numbers:
            continue
        elif look := find_resemblance(table, file, header, column):
            summable = name and not (is_bookkeeping(name) or column.blanks.any())
            if not _note_resemblance(table, column, look, bool(summable) and not parts):
                dropped.append(name)
        elif name and is_bookkeeping(name) and "_per_" in name:
            table.note(
                f"{short_repr(column.header)} is not totalled. To have it totalled, add this to "
                f"the problem file:\n[limits]\n{toml_key(name)} = inf"
            )
        elif name and not (is_bookkeeping(name) or is_resource(header, column)):
            unknown += [] if column.blanks.any() else [column]
    if 0 < len(unknown) < MAX_RESOURCES:
        _note_unknown(table, file, unknown)
    suggest_parts(table, file)
    return table.without(dropped)


def _note_resemblance(table: Table, column: Column, look: Resemblance, may_total: bool) -> bool:
    """Say what a column looks like, and return whether it is totalled all the same."""
    text = short_repr(column.header) if column.header else "a column with no header"
    if may_total and not look.is_sure:
        table.note(f"{text} is totalled as a resource, but may be {look.kind}. {look.advice}")
        return True
    table.account.roles[column.header] = f"{look.kind}, which is not used"
    # One of each part, with one part to a subsystem, is what is assumed anyway.
    ones = look.kind == "a quantity" and {*map(label, set(column.cells))} == {"1"}
    if not ones or has_groups(table):
        table.note(f"{text} looks like {look.kind}, and is not used. {look.advice}")
    return False


def _note_unknown(table: Table, file: ProblemFile, columns: list[Column]) -> None:
    """Name the columns that are totalled for want of a known meaning. Any may be a quantity."""
    names = join_names([short_repr(each.header) for each in columns], most=MAX_RESOURCES)
    text = (
        f"{names}: totalled as a resource, which changes no design. Under [columns], name a column "
        "that is something else, such as the quantity or the mttr, or list it under ignore."
    )
    whole = [each.header for each in columns if not (each.rough_numbers(".") % 1).any()]
    if whole and file.rows == "parts" and not table.gives("quantity"):
        advice = table.choices.advise({"quantity": UNKNOWN if whole[1:] else whole[0]})
        text += f" No column is read as the quantity. For that, {advice}"
    table.note(text)


def _with_type_labels(table: Table, wanted: set[str]) -> Table:
    """Take a column of numbers for the types' names, if it numbers each subsystem's rows."""
    if "component" in table.columns or not has_groups(table):
        return table
    subsystems = table.columns["subsystem"].cells
    seen: Counter[object] = Counter()
    ordinals = [str(seen.update([cell]) or seen[cell]) for cell in subsystems]
    for name in table.other_columns():
        column, header = table.columns[name], parse_header(table.columns[name].header)
        if name in wanted or column.chosen or table.gives(name) or not column.mostly_numbers:
            continue
        if is_resource(header, column) or is_count(header) or column.blanks.any():
            continue
        distinct = len(set(zip(subsystems, column.cells, strict=True))) == len(subsystems)
        counted = len(ordinals) >= TELLING_ROWS and [*map(label, column.cells)] == ordinals
        if counted or (distinct and TYPE_LABEL.search(name)):
            table.note(f"{short_repr(column.header)} is read as component: it names the types.")
            rest = table.without([name])
            return replace(rest, columns={**rest.columns, "component": column})
    return table


def _note_text(table: Table, column: Column) -> None:
    """Name a column of words that give quantities, or redundancy under another header."""
    words = {label(cell).lower() for cell in set(column.cells) if not is_blank(cell)}
    header, text = parse_header(column.header), short_repr(column.header)
    if words <= KIND_SPELLINGS.keys() and {KIND_SPELLINGS[word] for word in words} != {"active"}:
        advice = table.choices.advise({"redundancy": header.text})
        table.note(f"{text} is not used. If it is the kind of redundancy, {advice}")
    elif any(map(_VOTING.fullmatch, words)):
        table.note(f"{text} is not used. Give the number of units that must work as a column k.")
    elif is_count(header, surely=True) and not UNIT_WORD.search(header.name):
        table.note(f"{text} looks like a quantity, and is not used. {PARTS_ADVICE}")
