"""Parts lists: join the rows of each subsystem, which are all needed, into one unit."""

import math
import re
from dataclasses import replace

import numpy as np

from morap_dist.problem.catalogue.cells import Cell, is_blank, label
from morap_dist.problem.catalogue.choices import toml_key
from morap_dist.problem.catalogue.column import Column
from morap_dist.problem.catalogue.headers import FAILURES, REPAIR, WEIBULL, is_bookkeeping
from morap_dist.problem.catalogue.parts_in_series import Groups, combine_failure_data
from morap_dist.problem.catalogue.parts_signs import find_failure_modes
from morap_dist.problem.catalogue.rate_factors import split_by_part
from morap_dist.problem.catalogue.subsystems import rows_by_subsystem
from morap_dist.problem.catalogue.table import Table
from morap_dist.problem.schema import ProblemFile
from morap_dist.util.arrays import Floats
from morap_dist.util.errors import InputError, short_repr

_FAILURE_DATA = (*FAILURES, *WEIBULL, *REPAIR[:4], "standby_failure_rate", "shape")
_EXTENDED = re.compile(
    r"total|extended|\bext\b|\bline\b|\bsum|gesamt|[x×*·] ?qty|qty ?[x×*·]", re.IGNORECASE
)


def combine_parts(table: Table, file: ProblemFile, parameters: set[str]) -> Table:
    """Return a table with one row for each subsystem, whose figures are those of all its parts.

    `parameters` are the columns that formulas use and that are no resources. They are not added.
    """
    by_name = rows_by_subsystem(table, parts=True)
    groups, quantities = list(by_name.values()), _quantities(table)
    counts = {
        name: np.ones(len(quantities))
        if _includes_quantity(table, name, quantities)
        else quantities
        for name in table.columns
    }
    first = replace(table, row_numbers=[table.row_numbers[rows[0]] for rows in groups], columns={})
    joined = combine_failure_data(table, first, groups, counts, file)
    columns = {"subsystem": replace(table.columns["subsystem"], cells=list(by_name))}
    for name, column in table.columns.items():
        if name in ("subsystem", "component", "quantity") or (
            table.gives(name) and name in _FAILURE_DATA
        ):
            table.account.roles.setdefault(column.header, f"{name} of each part")
        elif table.gives(name) or name in parameters:
            columns[name] = _shared_column(table, name, groups, name in parameters)
        elif column.mostly_numbers and (column.chosen or not is_bookkeeping(name)):
            columns[name] = _summed_column(table, name, groups, counts[name])
    columns |= joined.columns
    return replace(joined, columns=columns, modelled=joined.modelled & columns.keys())


def _quantities(table: Table) -> Floats:
    if not table.gives("quantity"):
        return np.ones(len(table.row_numbers))
    if (blank := table.blanks("quantity")).any():
        table.note("has no quantity. Such rows count once.", int(blank.argmax()))
    quantities = table.numbers("quantity", blank=1)
    if (quantities < 0).any():
        raise table.error(int(quantities.argmin()), "quantity", "is negative. Write 0 or more.")
    return quantities


def _includes_quantity(table: Table, name: str, quantities: Floats) -> bool:
    """Return whether a column is for all the parts of a row: by its header, or as a product."""
    column = table.columns[name]
    if column.per or name in ("subsystem", "quantity") or (quantities == 1).all():
        return column.per == "row"
    if not column.mostly_numbers:
        return False
    each = column.rough_numbers(table.usual_mark) / np.where(quantities > 0, quantities, np.nan)
    others = (
        c.rough_numbers(table.usual_mark)
        for c in table.account.columns
        if c.mostly_numbers and c.header != column.header
    )
    product = len(set(each)) > 1 and any(
        np.allclose(each, other, rtol=1e-3, atol=0) for other in others
    )
    if extended := bool(product or _EXTENDED.search(column.header.replace("_", " "))):
        advice = table.choices.advise({name: {"header": column.header, "per": "part"}})
        table.note(
            f"{short_repr(column.header)} is taken to include the quantity. If it does not, "
            f"{advice}"
        )
    return extended


def _shared_column(table: Table, name: str, groups: Groups, is_parameter: bool) -> Column:
    """Return a column that holds for a whole unit, and so must agree among its parts."""
    column, cells = table.column(name), list[Cell]()
    values = column.rough_numbers(table.usual_mark).tolist()
    keys = [
        label(c).lower() if math.isnan(v) else v for c, v in zip(column.cells, values, strict=True)
    ]
    line = f'{toml_key(name)} = "{name} * n"'
    summed = f" If the parts' values add up, put this under [resources]:\n{line}"
    for rows in groups:
        filled = [row for row in rows if not is_blank(column.cells[row])] or rows[:1]
        for row in (row for row in filled if keys[row] != keys[filled[0]]):
            cause = (
                "differs from an earlier part's. It holds for the whole unit, so give one value."
            )
            raise table.error(row, name, cause + (summed if is_parameter else ""))
        cells.append(column.cells[filled[0]])
    if is_parameter:
        table.note(
            f"{short_repr(column.header)} is a formula's parameter, and is not added up.{summed}"
        )
    return replace(column, cells=cells, units=column.units and [column.units[g[0]] for g in groups])


def _summed_column(table: Table, name: str, groups: Groups, counts: Floats) -> Column:
    """Return each subsystem's total of a resource. A part with several modes counts once."""
    column = table.columns[name]
    try:
        values = _once_for_each_part(table, name, groups)
    except InputError as error:
        # Whether that is an error or a note depends on whether the problem needs the column.
        return replace(column, cells=[1.0] * len(groups), fault=error)
    totals: list[Cell] = [math.fsum((values * counts)[rows].tolist()) for rows in groups]
    return replace(column, cells=totals, derived=True)


def _once_for_each_part(table: Table, name: str, groups: Groups) -> Floats:
    if find_failure_modes(table) is None:
        return table.amounts(name)
    values, header = table.numbers(name, blank=np.nan), short_repr(table.columns[name].header)
    if (values < 0).any():
        return table.amounts(name)
    for rows in split_by_part(table, groups):
        given = [row for row in rows if not math.isnan(values[row])]
        if not given:
            raise table.missing(rows[0], name)
        values[rows] = np.nan_to_num(values[rows])
        if given[1:] and len(set(values[given])) == 1 and table.columns[name].per is None:
            values[given[1:]] = 0
            advice = table.choices.advise(
                {name: {"header": table.columns[name].header, "per": "part"}}
            )
            table.note(
                f"{header} is repeated for the failure modes of a part, and is counted once. To "
                f"add up every row, {advice}"
            )
    return values
