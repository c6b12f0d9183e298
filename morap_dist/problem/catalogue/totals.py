"""Leave out a row whose label and arithmetic both show a total, and doubt one with only either."""

import re
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from morap_dist.problem.catalogue.cells import label
from morap_dist.problem.catalogue.columns import COLUMNS, FAILURE_DATA, NEAR_ONE, USUAL_RESOURCES
from morap_dist.problem.catalogue.figures import half_digits
from morap_dist.problem.catalogue.headers import plain_name
from morap_dist.problem.catalogue.refusal import Doubt
from morap_dist.problem.catalogue.table import Column, Table
from morap_dist.problem.catalogue.units import DURATIONS, parse_unit
from morap_dist.problem.definition import LeftOutRow
from morap_dist.util.arrays import Flags, Floats
from morap_dist.util.errors import short_repr

TOTAL = "a total, by its label and its arithmetic"
_TOTAL = (
    r"(?:sub)?total[es]?|totaal|sum|summe|zwischensumme|insgesamt|overall|suma|gesamt[^\W_]*"
    r"|razem|итого|всего|合计|总计|合計|小計|σ"
)
_WORD = rf"{_TOTAL}|syst[eè]me?|sistema|plant|requirement|goal|budget|target|allocated|mission_time"
_FILLER = (
    r"grand|sub|all|whole|complete|entire|series|design|unit|of|the|for|du|del|cost|weight"
    r"|reliability|availability|failure|rate|mtbf|fit|λ|predicted|required"
)
# A label that says nothing but that its row is no component, and one with a word for a total.
_SUMMARY = re.compile(rf"(?:(?:{_FILLER})_)*(?:{_WORD})(?:_(?:{_FILLER}|{_WORD}))*|mt[bt]f")
_TOTAL_WORD = re.compile(rf"(?:^|_)(?:{_TOTAL})(?:_|$)")
_STATISTICS: dict[str, Callable[..., Floats]] = {
    **dict.fromkeys(("average", "mean", "avg", "mittelwert", "durchschnitt", "moyenne"), np.mean),
    **{"median": np.median, "min": np.min, "minimum": np.min, "max": np.max, "maximum": np.max},
}
# A total may be off by its last printed digit, up to these shares of failure data and of amounts.
_MOST_ROUNDING, _AMOUNT_ROUNDING = 0.05, 0.005
# And by this share in any case, as the rows that it sums were rounded too.
_SLACK = 0.002
# Each cause of doubt, with its likelier reading first.
_SKIP, _KEEP = {"skip_rows": "it is no component"}, {"keep_rows": "it is a component"}
_LABEL = "is labelled as no component, but its figures are no total."
_FIGURES = "has the figures of a total of other rows, but no such label."


def drop_totals(table: Table) -> list[Doubt]:
    """Remove the table's totals, or return the doubts about rows that may be no components."""
    scan = _Scan(table)
    scan.run(list(range(len(table))))
    # In an indented parts list, an assembly's total stands above its parts.
    scan.run([row for row in reversed(range(len(table))) if row not in scan.sums])
    causes, totals = defaultdict(list), set()
    for row in (row for row, name in enumerate(scan.names) if row not in scan.kept):
        key = scan.keys[scan.names[row]]
        if row in scan.sums and scan.is_labelled(row):
            totals.add(row)
        elif scan.is_summary(key):
            causes[_LABEL, True].append(row)
        elif (word := _TOTAL_WORD.search(key)) and (word.end() == len(key) or row in scan.large):
            causes[_LABEL, row == len(table) - 1].append(row)
        elif row in scan.sums:
            # A row equals the sum of only two others by chance often enough.
            causes[_FIGURES, scan.sums[row] > 2 or not key or "parts" in table.models].append(row)
    cells = table["subsystem"].cells
    for row in sorted(totals):
        text = " ".join(filter(None, (label(each.cells[row]) for each in table.columns)))
        table.left_out.append(LeftOutRow(table.row_numbers[row], text[:300], TOTAL))
        # Above its parts, a total may be all that names their subsystem.
        if cells[row + 1 : row + 2] == [""] and label(cells[row]) != scan.names[row]:
            cells[row + 1] = cells[row]
    if totals and not causes:
        table.keep_only([row for row in range(len(table)) if row not in totals])
    return [
        table.doubt_rows(
            rows,
            f"({short_repr(scan.names[rows[0]])}) {cause}",
            **(_SKIP | _KEEP if likely else _KEEP | _SKIP),
        )
        for (cause, likely), rows in causes.items()
    ]


class _Scan:
    """Compares each row that could be a total with the blocks of rows before it."""

    def __init__(self, table: Table) -> None:
        self._figures, self._parts = _Figures(table), "parts" in table.models
        self._subsystems, self._components = table.labels("subsystem"), table.labels("component")
        self.names = [
            own if _TOTAL_WORD.search(plain_name(own)) else name or own
            for name, own in zip(self._subsystems, self._components, strict=True)
        ]
        self.keys = {name: plain_name(name) for name in set(self.names)}
        self._known = set(self.keys.values())
        self.kept = set(np.flatnonzero(table.is_kept).tolist())
        # The rows whose figures are a sum, each with how many it sums, and those that could be.
        self.sums: dict[int, int] = {}
        self.large: set[int] = set()

    def is_summary(self, key: str) -> bool:
        """Return whether a label names no component, as Total, System and Pump total do."""
        of_subsystem = _TOTAL_WORD.search(key) and _TOTAL_WORD.sub("", key) in self._known
        # A table's only subsystem totals nothing, whatever its name.
        return len(self.keys) > 1 and bool(
            _SUMMARY.fullmatch(key) or key in _STATISTICS or of_subsystem
        )

    def is_labelled(self, row: int) -> bool:
        key = self.keys[self.names[row]]
        return self.is_summary(key) or bool(_TOTAL_WORD.search(key))

    def run(self, order: list[int]) -> None:
        """Record the rows that sum others which come before them in this order."""
        large = self._figures.could_sum(order)
        self.large.update(np.array(order)[large].tolist())
        # The rows since the last total, those of them in this subsystem, and all so far.
        run, group, every = list[int](), list[int](), list[int]()
        for at, row in enumerate(order):
            labelled, last = self.is_labelled(row), at == len(order) - 1
            if every and row not in self.kept and (labelled or large[at] or last):
                # In a wide table, each type has a total of its own.
                own = self._components[row] if self.names[row] == self._subsystems[row] else None
                alike = (r for r in every if self._components[r] == own)
                blocks = [group, run, every if labelled or last else []]
                blocks += [list(alike)] if labelled and own else []
                sizes = (len(b) for b in blocks if self._sums(row, b, every[-1], last))
                if size := next(sizes, 0):
                    self.sums[row], run, group = size, [], []
                    continue
            if group and self._subsystems[row] not in ("", self._subsystems[group[0]]):
                group = []
            for block in (run, group, every):
                block.append(row)

    def _sums(self, row: int, block: list[int], before: int, last: bool) -> bool:
        """Return whether a row's figures are the sums of a block of others."""
        figures, key = self._figures, self.keys[self.names[row]]
        present, worded = figures.present[row], self.is_summary(key) and _TOTAL_WORD.search(key)
        if not block or (not worded and (len(block) < 2 or not present.any())):
            return False
        # Only a labelled row, or the last, is compared with a long block, which keeps this linear.
        if not self.is_labelled(row) and (
            self._is_sibling(row, before) or (block[500:] and not last)
        ):
            return False
        agree = figures.compare(row, _STATISTICS.get(key, np.sum)(figures.terms[block], axis=0))
        amounts, failures = agree[present & figures.is_amount], agree[present & ~figures.is_amount]
        if self.is_labelled(row) or len(block) < 3 or not last:
            return bool(agree[present].all() and (amounts.size or self.is_labelled(row)))
        return any(each.size and each.all() for each in (amounts, failures))

    def _is_sibling(self, row: int, other: int) -> bool:
        """Return whether a row is named like its neighbour: as a further type, or as S3 by S2."""
        names = self._subsystems[row], self._subsystems[other]
        if names[0] in ("", names[1]):
            return bool(self.names[row]) and not self._parts
        return len({re.sub(r"\d+|\b[A-Za-z]\b", "#", name) for name in names}) == 1


class _Figures:
    """A table's figures in every form in which they may add up: -ln R for R, 1 / MTBF for MTBF."""

    def __init__(self, table: Table) -> None:
        names = {*USUAL_RESOURCES, *map(table.name_for, table.file.objectives[1:])}
        amounts = [table[n] for n in table.named if n in names and table[n].is_numeric]
        columns = [*table.given(*FAILURE_DATA), *amounts]
        counts = [c for c in table.columns if "quantity" in (c.name, c.parsed.meaning)][:1]
        weights = [np.ones(len(table)), *(np.nan_to_num(table.rough(c), nan=1) for c in counts)]
        forms, owners = [], []
        with np.errstate(all="ignore"):
            for number, column in enumerate(columns):
                share = _AMOUNT_ROUNDING if column in amounts else _MOST_ROUNDING
                for value, lowered in _additive_forms(column, table.rough(column)):
                    margin = _SLACK * value + np.fmin(abs(lowered - value), share * value)
                    forms += [(value, margin, value * weight) for weight in weights]
                    owners += [number] * len(weights)
        # Each has a row for each of the table's, and a column for each form.
        self._values, self._margins, terms = np.reshape(forms, (-1, 3, len(table))).transpose(
            1, 2, 0
        )
        # Which of the table's columns each form belongs to.
        self._owners = np.equal.outer(owners, range(len(columns)))
        self.terms = np.where(np.isfinite(terms), terms, 0)
        self.present = ~np.isnan(self._values) @ self._owners
        self.is_amount = np.array([each in amounts for each in columns], bool)

    def compare(self, row: int, sums: Floats) -> Flags:
        """Mark the columns in which a row agrees with these sums of the terms."""
        return (abs(sums - self._values[row]) <= self._margins[row]) @ self._owners

    def could_sum(self, order: list[int]) -> Flags:
        """Mark the rows that are no smaller than the two before them, as a total has to be."""
        terms, values = self.terms[order], self._values[order] * (1 + _MOST_ROUNDING + _SLACK)
        large = np.zeros(values.shape, bool)
        large[2:] = ~(values[2:] < terms[1:-1] + terms[:-2])
        return np.asarray((large @ self._owners).all(axis=1))


def _additive_forms(column: Column, printed: Floats) -> list[Floats]:
    """Return the ways in which a column may be totalled, for its figures and just below them."""
    values = np.array([printed, printed - half_digits(printed)])
    if column.units:
        units = {text: parse_unit(text) for text in set(column.units)}
        sizes = np.array([units[t].scale * DURATIONS.get(units[t].clock, 1) for t in column.units])
        values = values * sizes if column.name == "mtbf" else values / sizes
    if not column.is_read or COLUMNS[column.name].dimension != "chance":
        return [values, 1 / values] if column.name == "mtbf" else [values]
    if parse_unit(column.stated_unit or column.header).percent and (printed > 1).any():
        values = values / 100
    return [values, -np.log(values) if column.name in NEAR_ONE else -np.log1p(-values)]
