"""Find the rows that are totals, parameters or footers, and so are no components."""

import re

import numpy as np

from morap_dist.problem.catalogue.cells import is_blank, label
from morap_dist.problem.catalogue.headers import FAILURES, plain_name
from morap_dist.problem.catalogue.row_sums import Evidence, RowSums
from morap_dist.problem.catalogue.table import Table
from morap_dist.problem.schema import ProblemFile
from morap_dist.problem.table_reading import LeftOutRow
from morap_dist.util.arrays import Floats
from morap_dist.util.errors import InputError, short_repr

_TOTAL = (
    r"(?:sub)?total[es]?|totaal|sum|summe|zwischensumme|insgesamt|overall|average|suma"
    r"|gesamt(?:system|summe|kosten|anlage|ergebnis|wert|zuverlässigkeit|ausfallrate)?"
    r"|median|mittelwert|durchschnitt|moyenne|promedio|razem|итого|всего|合计|总计|合計|小計|σ"
)
_FILLER = (
    r"system|système|sistema|grand|sub|all|whole|series|design|plant|unit|of|the|for|du|del|cost"
    r"|weight|reliability|availability|failure|rate|mtbf|fit|λ|time|duration|level|cycle|ambient"
    r"|operating|max|min|maximum|minimum|h|hours|years|predicted"
)
_GOAL = r"requirements?|required|goal|budget|specification|constraints?|ziel|vorgabe|objectif"
# Each of these may also name a subsystem, such as a temperature sensor.
_SETTING = r"target|limit|mission|temperature|environment|confidence|duty|margin|allocation"
_TOTAL_WORD = re.compile(rf"(?:^|_)(?:{_TOTAL}|gesamt\w*)(?:_|$)")
_TOTAL_LABEL = re.compile(rf"(?:(?:{_FILLER})_)*(?:{_TOTAL})(?:_(?:{_FILLER}|{_TOTAL}))*")
_PARAMETER = re.compile(
    rf"(?:(?:{_FILLER})_)*(?:{_GOAL}|{_SETTING})(?:_(?:{_FILLER}|{_GOAL}|{_SETTING}))*"
)
_SYSTEM = re.compile(rf"(?:(?:{_FILLER})_)*(?:system|système|sistema)(?:_(?:{_FILLER}))*")
# A row that is named like a figure gives that figure for the whole table.
_FIGURE = re.compile(
    r"(?:system_)?(?:mtbf|mttf|reliability|availability|failure_rate|min|minimum|maximum|max|mean)"
)
# In a longer table, only the ends and the rows with a sign of being a total are tested.
_MOST_ROWS = 20_000
_ARITHMETIC = "a total, by its arithmetic"


def drop_summary_rows(table: Table, file: ProblemFile, wanted: set[str], inline: bool) -> Table:
    """Return the table without its totals, parameters and footers, and name each in a note.

    Entries that stand `inline` in a problem file are only named. They were written as components,
    or stored with results that must keep their problem.
    """
    finder = _Finder(table, file, RowSums(table, wanted))
    finder.find_parameters()
    finder.find_totals(finder.remaining())
    finder.find_footers()
    finder.doubt_rows_after_total()
    # In an indented parts list, an assembly's total stands above its parts.
    below = set(finder.reasons)
    finder.find_totals(finder.remaining()[::-1], upwards=True)
    cells = table.columns["subsystem"].cells
    for row in sorted(() if inline else finder.reasons.keys() - below):
        # Its name may be all that says which subsystem the parts belong to.
        cells[row + 1 : row + 2] = [cell or cells[row] for cell in cells[row + 1 : row + 2]]
    reasons = {} if inline else dict(sorted(finder.reasons.items()))
    doubts = sorted(finder.doubts - finder.reasons.keys() | finder.reasons.keys() - reasons.keys())
    if doubts:
        numbers = [table.row_numbers[row] for row in doubts[:20]]
        table.note(
            f"({short_repr(finder.names[doubts[0]])}) looks like a total or a parameter, but is "
            "read as a component. To confirm that, list it in keep_rows. If it is none, put this "
            f"at the top of the problem file:\nskip_rows = {sorted({*file.skip_rows, *numbers})}",
            doubts[0],
        )
    for reason in dict.fromkeys(reasons.values()):
        first, *others = (row for row in reasons if reasons[row] == reason)
        more = f" So are {len(others):,} more." if others else ""
        table.note(
            f"({short_repr(finder.names[first])}) is {reason}, and is left out.{more} If it is a "
            "component, put this at the top of the problem file:\n"
            f"keep_rows = {sorted({*file.keep_rows, table.row_numbers[first]})}",
            first,
        )
    for row, reason in reasons.items():
        text = " ".join(filter(None, (label(each.cells[row]) for each in table.account.columns)))
        table.account.left_out.append(LeftOutRow(table.row_numbers[row], text[:300], reason))
    if len(reasons) == len(table.row_numbers):
        raise InputError(f"{table.origin.file}: no components follow the header. Add them.")
    return table.take(finder.remaining()) if reasons else table


class _Finder:
    """Collects the rows that are no components, and those of which that is only suspected."""

    def __init__(self, table: Table, file: ProblemFile, sums: RowSums) -> None:
        self._table, self._sums, self._parts = table, sums, file.rows == "parts"
        kept = set(file.keep_rows)
        self._kept = {row for row, number in enumerate(table.row_numbers) if number in kept}
        self._subsystems, self._components = (_labels(table, n) for n in ("subsystem", "component"))
        self.names = [
            (own if _TOTAL_WORD.search(plain_name(own)) else name or own) if own else name
            for name, own in zip(self._subsystems, self._components, strict=True)
        ]
        self._keys = {name: plain_name(name) for name in set(self.names)}
        self.reasons: dict[int, str] = {}
        self.doubts: set[int] = set()

    def remaining(self) -> list[int]:
        return [row for row in range(len(self.names)) if row not in self.reasons]

    def find_parameters(self) -> None:
        """Find rows such as "Mission time" and "Target reliability", and labelled totals."""
        patterns = (_TOTAL_LABEL, _PARAMETER, _SYSTEM, _FIGURE)
        marked = {
            name
            for name, key in self._keys.items()
            if name.endswith((":", "=")) or any(each.fullmatch(key) for each in patterns)
        }
        for row, name in enumerate(self.names):
            # A table's only row totals nothing, whatever its name.
            if name not in marked or row in self._kept or len(self.names) == 1:
                continue
            key, complete = self._keys[name], self._sums.complete[row]
            if _TOTAL_LABEL.fullmatch(key) and (name == self._subsystems[row] or not complete):
                self.reasons[row] = "a total, by its label"
            elif _FIGURE.fullmatch(key) and complete:
                # A subsystem may have types called Min and Max, and one may be called Max itself.
                if name == self._subsystems[row] and not self._components[row]:
                    closing = all(each in marked for each in self.names[row:])
                    self.reasons |= {row: "a figure of the whole table"} if closing else {}
                    self.doubts.add(row)
            elif not complete or (
                _PARAMETER.fullmatch(key)
                and re.search(f"{_GOAL}|reliab|availab|mtbf|_time|_rate|cost", key)
            ):
                self.reasons[row] = "a parameter"
            elif name == self._subsystems[row] and self.names[1:]:
                self.doubts.add(row)

    def find_totals(self, order: list[int], upwards: bool = False) -> None:
        """Find the rows that sum up others before them in this order.

        Subtotals with no label may be chance, so they count only if they divide the whole table.
        """
        sure, unlabelled = self._scan(order, trusting=True)
        ends_in_total = bool(order) and order[-1] in (*sure, *unlabelled)
        if unlabelled and not (ends_in_total and (unlabelled[1:] or sure)):
            (sure, _), unlabelled = self._scan(order, trusting=False), []
        if upwards and self._is_round_triple():
            self.doubts.update(row for row in sure if self._sums.complete[row])
            sure = [row for row in sure if not self._sums.complete[row]]
        self.reasons |= dict.fromkeys([*sure, *unlabelled], _ARITHMETIC)

    def doubt_rows_after_total(self) -> None:
        """Suspect the last few rows, if they follow the table's only total."""
        numbers = self._table.row_numbers
        totals = {e.number: e.text for e in self._table.account.left_out if "total" in e.reason}
        totals |= {numbers[r]: self.names[r] for r, why in self.reasons.items() if "total" in why}
        if len(totals) == 1:
            [(number, text)] = totals.items()
            key = plain_name(re.split(r"\d", text)[0])
            after = [row for row in self.remaining() if numbers[row] > number]
            closing = len(after) < min(4, len(self.remaining()) - len(after))
            if closing and _TOTAL_LABEL.fullmatch(key) and "sub" not in key:
                self.doubts.update(set(after) - self._kept)

    def find_footers(self) -> None:
        """Find closing rows with too few figures, which a gap or a total sets apart."""
        rows, numbers = self.remaining(), self._table.row_numbers
        start = len(rows)
        while start and not self._sums.complete[rows[start - 1]]:
            start -= 1
        for at in range(max(start, 1), len(rows)):
            apart = numbers[rows[at]] > numbers[rows[at - 1]] + 1
            footers = [row for row in rows[at:] if row not in self._kept]
            if apart and all(self._sums.figure_counts[row] <= 1 for row in footers):
                self.reasons |= dict.fromkeys(footers, "a footer")
                return

    def _scan(self, order: list[int], trusting: bool) -> tuple[list[int], list[int]]:
        """Return the sure totals, and the unlabelled subtotals if those are trusted."""
        sums, sure, unlabelled = self._sums, list[int](), list[int]()
        before = np.cumsum(np.vstack([np.zeros(sums.terms.shape[1]), sums.terms[order]]), axis=0)
        last = max((at for at, row in enumerate(order) if sums.complete[row]), default=0)
        large = sums.could_sum(order) if len(order) <= _MOST_ROWS else [False] * len(order)
        worded = {name for name, key in self._keys.items() if _TOTAL_WORD.search(key)}
        dropped, run, group = before[0], 0, 0
        for at, row in enumerate(order):
            if at > 1 and self._subsystems[order[at - 1]] not in (
                "",
                self._subsystems[order[at - 2]],
            ):
                group = at - 1
            labelled = self.names[row] in worded
            signed = labelled or not self.names[row] or not sums.complete[row]
            if row in self._kept or not (signed or at >= last or large[at]):
                continue
            blocks = [(before[at] - before[start], at - start) for start in (run, max(run, group))]
            blocks.append((before[at] - dropped, at - len(sure) - len(unlabelled)))
            found = [sums.compare(row, total) for total, size in blocks if size > (not labelled)]
            agrees = any(self._is_total(each, labelled) for each in found)
            if agrees and (labelled or not self._is_sibling(row, order[at - 1])):
                if not (signed or at >= last or trusting):
                    self.doubts.add(row)
                    continue
                (sure if signed or at >= last else unlabelled).append(row)
                dropped, run = dropped + sums.terms[row], at + 1
            elif (labelled and self.names[row] == self._subsystems[row] and at) or (
                at >= last
                and found
                and (agrees or labelled or _is_suspect(found[-1], blocks[-1][1]))
            ):
                self.doubts.add(row)
            elif at >= last and self._is_mean(row, *blocks[-1]):
                self.doubts.update([] if self._is_sibling(row, order[at - 1]) else [row])
        return sure, unlabelled

    def _is_round_triple(self) -> bool:
        """Return whether the table has three rows, the first with a round rate and no label.

        That row is the sum of the other two by chance too often to be left out.
        """
        key, mark = self._keys[self.names[0]], self._table.usual_mark
        if len(self.names) != 3 or _TOTAL_WORD.search(key) or _SYSTEM.fullmatch(key):
            return False
        timed = filter(self._table.gives, FAILURES[2:])
        figures = [self._table.columns[name].rough_numbers(mark)[0] for name in timed]
        return any(float(f"{each:.2g}") == each for each in figures)

    def _is_mean(self, row: int, total: Floats, size: int) -> bool:
        """Return whether every figure of a row is the mean of so many others, with this total."""
        failures, agreeing, differing = self._sums.compare(row, total / max(size, 1))
        return size > 2 and bool(failures and agreeing and not differing)

    def _is_total(self, evidence: Evidence, labelled: bool) -> bool:
        failures, agreeing, differing = evidence
        if labelled:
            return bool(failures or agreeing)
        if failures is None:
            return agreeing > 0 and not differing
        return failures and not differing and self._sums.has_amounts

    def _is_sibling(self, row: int, other: int) -> bool:
        """Return whether a row is named like its neighbour: as a further type, or as S3 by S2."""
        names = self._subsystems[row], self._subsystems[other]
        if names[0] in ("", names[1]):
            own = self._components[row] or "component" not in self._table.columns
            return bool(
                own
                and not self._parts
                and self._sums.complete[row]
                and names[0] + self._components[row]
            )
        return len({re.sub(r"\d+|\b[A-Za-z]\b", "#", name) for name in names}) == 1


def _is_suspect(evidence: Evidence, size: int) -> bool:
    """Return whether a row agrees with the sum of all the others in more than chance would."""
    return size > 2 and bool(
        evidence.failures_agree or (evidence.amounts_agreeing and not evidence.amounts_differing)
    )


def _labels(table: Table, name: str) -> list[str]:
    cells = table.columns[name].cells if name in table.columns else [""] * len(table.row_numbers)
    labels = {cell: "" if is_blank(cell) else label(cell) for cell in set(cells)}
    return [labels[cell] for cell in cells]
