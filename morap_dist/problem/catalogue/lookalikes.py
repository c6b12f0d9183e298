"""Name the columns that could change the result, but that nothing in the problem uses.

A column of numbers is totalled as a resource unless it looks like a count, a label, a repair time,
a factor or a parameter of a life distribution. Whichever it is taken for, a note says so, unless
its header or unit shows it to be a resource.
"""

import re
from collections import Counter
from dataclasses import replace

from morap_dist.problem.catalogue.cells import is_blank, label
from morap_dist.problem.catalogue.column import Column
from morap_dist.problem.catalogue.headers import (
    FAILURES,
    REPAIR,
    USUAL_RESOURCES,
    WEIBULL,
    Header,
    is_bookkeeping,
    is_count,
    parse_header,
)
from morap_dist.problem.catalogue.scales import guess_unit
from morap_dist.problem.catalogue.table import Table
from morap_dist.problem.redundancy.registry import KIND_SPELLINGS
from morap_dist.problem.schema import ProblemFile
from morap_dist.problem.size_limits import MAX_RESOURCES
from morap_dist.util.errors import short_repr
from morap_dist.util.formatting import join_names


def _any_word(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?:^|_)(?:{words})(?:_|$)")


MODE_SHARE = _any_word(r"mode_(?:ratio|share|fraction|percent\w*|distribution|probability)|fmd|α")
_FACTOR = _any_word(r"pi_?[a-z]{1,2}|π\w*|(?<!power_)(?<!form_)factor|multiplier|duty|derating")
_LIFE = _any_word(
    r"shape|scale|slope|[ab]e?ta|alpha|[αβη]|eta|[bl]10d?|life|lifetime|weibull|sigma"
)
_REPAIR = _any_word(r"repair|restoration|down_?time|outage|mttr|mdt|mldt")
_TYPE_LABEL = _any_word(r"alternatives?|option|variant|choice|type|version|candidate|design")
_RATING = _any_word(r"level|class|category|grade|rank|severity|occurrence|detection|rpn|sil|tier")
_RESOURCE = _any_word(
    r"costs?|price|weight|mass|volume|power|energy|area|space|size|length|width|height|heat|current"
    r"|fuel|capacity|capex|opex|footprint|consumption|co2|labou?r|leistung|puissance|potencia|noise"
)
_RESOURCE_UNIT = re.compile(
    r"[(\[]\s*(?:[kmMc]?(?:W|Wh|VA|g|m[23²³]?|l)|t|U|dBA?|k?[$€£¥]|k?[A-Z]{3})\s*[)\]]"
)
_VOTING = re.compile(r"\d+ ?(?:oo|of|out of|-out-of-) ?(?:\d+|n)|\d*n ?\+ ?\d|2n", re.IGNORECASE)
_FAILURE_MODE = re.compile(
    r"(?:failure|fault)_?modes?|^modes?$|ausfallart|fehlerart|mode_de_déf|modo_de_fall"
)
_PART_PLACES = _any_word(r"ref_?des|designators?|reference_designators?")
# Fewer rows than this may count 1, 2, 3 by chance.
_TELLING_ROWS = 5
_PARTS_ADVICE = (
    "If all the rows of a subsystem are needed, put this at the top of the problem file:\n"
    'rows = "parts"'
)


def set_aside_lookalikes(table: Table, file: ProblemFile, wanted: set[str]) -> Table:
    """Return the table without the columns that are not to be totalled, and name each."""
    table = _with_type_labels(table, wanted)
    names = {column.header: name for name, column in table.columns.items()}
    unknown, dropped = [], []
    for column in table.account.columns:
        header, name = parse_header(column.header), names.get(column.header, "")
        used = name in wanted or table.gives(name) or (name and table.columns[name].chosen)
        if used or column.header in table.account.roles or not column.header:
            continue
        if column.is_text:
            _note_text(table, header, column)
        elif not column.mostly_numbers:
            continue
        elif role := _find_role(table, file, header, column):
            table.account.roles[column.header] = role
            dropped.append(name)
        elif name and not (is_bookkeeping(name) or _is_resource(header, column)):
            unknown += [] if column.blanks.any() else [column.header]
    if 0 < len(unknown) < MAX_RESOURCES:
        table.note(
            f"{join_names([short_repr(each) for each in unknown], most=MAX_RESOURCES)}: totalled "
            "as a resource, which changes no design. Under [columns], name a column that is "
            "something else, such as the quantity or the mttr, or list it under ignore."
        )
    _suggest_parts(table, file)
    return table.without(dropped)


def find_failure_modes(table: Table) -> Column | None:
    """Return the column that names each row's failure mode, if the table lists modes."""
    columns = (each for each in table.account.columns if each.is_text)
    return next((c for c in columns if _FAILURE_MODE.search(parse_header(c.header).name)), None)


def _find_role(table: Table, file: ProblemFile, header: Header, column: Column) -> str | None:
    """Return what a column of numbers looks like, after a note, or None if it may be a resource."""
    text, name, advise = short_repr(header.text), header.name, table.choices.advise
    kind = header.meaning or header.hint or ""
    if is_count(header):
        if file.rows == "parts":
            table.note(f"{text} is not used, since another column is the quantity.")
        elif len(set(column.cells)) > 1 or label(column.cells[0]) != "1" or _has_groups(table):
            table.note(f"{text} looks like a quantity, and is not used. {_PARTS_ADVICE}")
        return "a quantity, which is not used"
    if kind in FAILURES:
        line = {"header": header.text, "unit": guess_unit(header.text, kind)}
        advice = advise({kind: line if kind in FAILURES[2:] else header.text})
        table.note(
            f"{text} is left out, since another column says how units fail. To use it, {advice}"
        )
        return "further failure data"
    if kind not in (*REPAIR, *WEIBULL, "common_cause") and _is_resource(header, column):
        return None
    if kind in REPAIR or _REPAIR.search(name):
        if table.modelled.isdisjoint(REPAIR):
            table.note(
                f"{text} is left out: the objective is reliability, so repair is ignored. For "
                "availability, put this at the top of the problem file:\n"
                'objectives = ["availability", "cost"]'
            )
        else:
            table.note(f"{text} is not used. If it is the mttr, {advise({'mttr': header.text})}")
        return "repair data, which is not used"
    if kind == "common_cause" or name in ("beta", "β"):
        table.note(
            f"{text} is not used. It may be a weibull_shape. If it is the share of failures with a "
            f"common cause, {advise({'common_cause': header.text})}"
        )
        return "a parameter of no known model"
    if (
        MODE_SHARE.search(name)
        or _FACTOR.search(name)
        or (name == "alpha" and find_failure_modes(table))
    ):
        factors = [*table.choices.factors, header.text]
        factors += [
            c.header
            for c in table.account.columns
            if c.mostly_numbers and _FACTOR.search(parse_header(c.header).name)
        ]
        advice = advise({"factors": list(dict.fromkeys(factors))})
        table.note(
            f"{text} is not used. If the failure rates have yet to be multiplied by it, {advice}"
        )
        return "a factor, which is not used"
    if kind in WEIBULL or _LIFE.search(name):
        table.note(
            f"{text} does not change how units fail. A Weibull life needs weibull_shape and "
            "weibull_scale, which [columns] can name."
        )
        return "a parameter of a life distribution"
    if is_bookkeeping(name):
        if "_per_" in name:
            table.note(f"{text} is not totalled. To have it totalled, give it a limit.")
        return None
    counted = [label(cell) for cell in column.cells] == [
        str(n + 1) for n in range(len(column.cells))
    ]
    if (
        _RATING.search(name)
        or _TYPE_LABEL.search(name)
        or (counted and column.cells[_TELLING_ROWS - 1 :])
    ):
        table.note(
            f"{text} looks like a label, and is not totalled. To have it totalled, give it a limit."
        )
        return "a label"
    return None


def _is_resource(header: Header, column: Column) -> bool:
    named = header.meaning in USUAL_RESOURCES or _RESOURCE.search(header.name)
    measured = _RESOURCE_UNIT.search(header.text) or column.cell_unit not in ("", "%", "h")
    return (
        bool(named or measured) and not _FACTOR.search(header.name) and "factor" not in header.name
    )


def _with_type_labels(table: Table, wanted: set[str]) -> Table:
    """Take a column of numbers for the types' names, if it numbers each subsystem's rows."""
    if "component" in table.columns or not _has_groups(table):
        return table
    subsystems = table.columns["subsystem"].cells
    seen: Counter[object] = Counter()
    ordinals = [str(seen.update([cell]) or seen[cell]) for cell in subsystems]
    for name in table.other_columns():
        column, header = table.columns[name], parse_header(table.columns[name].header)
        if name in wanted or column.chosen or table.gives(name) or not column.mostly_numbers:
            continue
        if _is_resource(header, column) or is_count(header) or column.blanks.any():
            continue
        distinct = len(set(zip(subsystems, column.cells, strict=True))) == len(subsystems)
        counted = len(ordinals) >= _TELLING_ROWS and [*map(label, column.cells)] == ordinals
        if counted or (distinct and _TYPE_LABEL.search(name)):
            table.note(f"{short_repr(column.header)} is read as component: it names the types.")
            rest = table.without([name])
            return replace(rest, columns={**rest.columns, "component": column})
    return table


def _note_text(table: Table, header: Header, column: Column) -> None:
    """Name a column of words that describe redundancy under a header that does not say so."""
    words = {label(cell).lower() for cell in set(column.cells) if not is_blank(cell)}
    text = short_repr(header.text)
    if words <= KIND_SPELLINGS.keys() and {KIND_SPELLINGS[word] for word in words} != {"active"}:
        advice = table.choices.advise({"redundancy": header.text})
        table.note(f"{text} is not used. If it is the kind of redundancy, {advice}")
    elif any(map(_VOTING.fullmatch, words)):
        table.note(f"{text} is not used. Give the number of units that must work as k.")


def _has_groups(table: Table) -> bool:
    cells = table.columns["subsystem"].cells
    return len(set(cells)) < len(cells) or "" in cells


def _suggest_parts(table: Table, file: ProblemFile) -> None:
    """Suggest rows = "parts" if a header belongs to a parts list or a list of failure modes."""
    said = any(_PARTS_ADVICE in note for note in table.account.notes)
    if "rows" in file.model_fields_set or said:
        return
    signs = [c for c in table.account.columns if _PART_PLACES.search(parse_header(c.header).name)]
    signs += filter(None, [find_failure_modes(table)])
    if (part := table.columns.get("component")) and part.is_text:
        signs += [part] if parse_header(part.header).name in ("part", "item", "bauteil") else []
    signs = signs if _has_groups(table) else []
    signs += [table.columns["quantity"]] if "quantity" in table.choices.columns else []
    if signs:
        table.note(
            f"{short_repr(signs[-1].header)} suggests a list of parts or failure modes, but a "
            f"subsystem's rows are read as types to choose from. {_PARTS_ADVICE}"
        )


def suggest_parts_by_figures(table: Table) -> None:
    """Suggest rows = "parts" for a table whose rows, as types, would leave nothing to choose."""
    if not any(_PARTS_ADVICE in note for note in table.account.notes):
        table.note(
            "in every subsystem, one row is both the most reliable and the cheapest, as in a parts "
            f"list. Only that type would be chosen. {_PARTS_ADVICE}"
        )
