"""The ways to fill one subsystem that can be part of a best design."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from morap_dist.problem.compile.unit_counts import Batches
from morap_dist.problem.definition import Definition
from morap_dist.problem.redundancy import (
    active_tallies,
    empty_tally,
    joined,
    tally_chances,
)
from morap_dist.problem.size_limits import MAX_MIXES, MAX_WAYS
from morap_dist.problem.subsystem import Subsystem
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.errors import InputError, short_repr

# With a larger k, so few partial mixes dominate one another that looking for them does not pay.
_LARGEST_PRUNED_K = 8


class Ways(NamedTuple):
    # Shape (ways, types).
    counts: NDArray[np.int16]
    # Shape (ways, 2), works and fails; or tallies, while a mix is being built.
    chances: Floats
    # Shape (ways, resources).
    uses: Floats

    def take(self, rows: np.ndarray) -> "Ways":
        return Ways(self.counts[rows], self.chances[rows], self.uses[rows])


@dataclass(frozen=True)
class Filler:
    definition: Definition
    batches: Batches
    # The chances of each batch as a subsystem by itself.
    chances: Floats
    # Shape (subsystems, resources).
    allowances: Floats
    # The resources that are an objective or limited. The others only settle ties.
    deciding: Ints
    # Without max_units, all chances to fail up to this one count as equal.
    negligible: float

    def ways(self, index: int) -> Ways:
        """At least one way, least reliable first."""
        subsystem = self.definition.subsystems[index]
        unmixed = self._unmixed(index)
        if len(subsystem.components) == 1 and subsystem.max_units is not None:
            return unmixed
        ways = self._mixed(index) if self.definition.mixes(subsystem) else unmixed
        ways = ways.take((ways.uses <= self.allowances[index]).all(axis=1))
        if not len(ways.counts):
            # No design is feasible. The solvers still need something to evaluate.
            units = unmixed.counts.sum(axis=1)
            ways = unmixed.take(units == units.min())
        odds = _odds(ways.chances[:, 1:], ways.chances[:, :1])
        rows = self._undominated(self._floored(odds, subsystem), ways.uses)
        return ways.take(rows[np.argsort(odds[rows, 0], kind="stable")][::-1])

    def _unmixed(self, index: int) -> Ways:
        subsystem, batches = self.definition.subsystems[index], self.batches
        first, end = self.definition.first_type[index : index + 2]
        rows = np.arange(batches.first[first], batches.first[end])
        rows = rows[batches.units[rows] >= subsystem.fewest_working]
        counts = np.zeros((len(rows), end - first), np.int16)
        counts[np.arange(len(rows)), batches.types[rows] - first] = batches.units[rows]
        ways = Ways(counts, self.chances[rows], batches.uses[rows])
        if subsystem.min_units > 0:
            return ways
        return _stacked(self._empty(subsystem, np.array([[0.0, 1.0]])), ways)

    def _mixed(self, index: int) -> Ways:
        """Add one type at a time, and keep the partial mixes that no other can replace."""
        subsystem, first = self.definition.subsystems[index], self.definition.first_type[index]
        types = self._useful_types(np.arange(first, first + len(subsystem.components)))
        most = int(self.batches.units[self.batches.first[types + 1] - 1].max())
        mixes, compared = self._empty(subsystem, empty_tally(subsystem.k)), 0
        # Comparing mixes takes the longer, the more figures each has.
        effort = max(1, subsystem.k + len(self.deciding) - 2) ** 2
        if len(types) * most * subsystem.k > MAX_MIXES * 10:
            raise self._too_many(subsystem)
        tallies = np.stack(list(active_tallies(self.definition, types, subsystem.k, most)), axis=1)
        for each, tally in zip(types, tallies, strict=True):
            room = (MAX_MIXES - compared) // min(effort, max(subsystem.k, 50))
            parents, rows = self._extensions(index, mixes, each, room)
            compared += (len(rows) + len(mixes.counts)) * min(effort, max(subsystem.k, 50))
            units = self.batches.units[rows]
            counts = mixes.counts[parents]
            counts[:, each - first] = units
            chances = joined(mixes.chances[parents], tally[units])
            added = Ways(counts, chances, mixes.uses[parents] + self.batches.uses[rows])
            mixes = _stacked(mixes, added)
            if each != types[-1]:
                mixes = self._irreplaceable(subsystem, mixes)
        units = mixes.counts.sum(axis=1)
        complete = (units >= subsystem.fewest_working) | (units + subsystem.min_units == 0)
        return mixes._replace(chances=tally_chances(mixes.chances)).take(complete)

    def _useful_types(self, types: Ints) -> Ints:
        """Where use is proportional to units, a dominated type can always be swapped out."""
        definition = self.definition
        if not all(formula.is_per_unit for formula in definition.formulas.values()):
            return types
        works = definition.columns["reliability"][types, None]
        odds = _odds(definition.columns["failure_probability"][types, None], works)
        return np.sort(types[self._undominated(odds, self.batches.uses[self.batches.first[types]])])

    def _extensions(self, index: int, mixes: Ways, kind: int, room: int) -> tuple[Ints, Ints]:
        """The pairs of a mix and a batch of this type that stay within the bounds."""
        subsystem, batches = self.definition.subsystems[index], self.batches
        rows = np.arange(batches.first[kind], batches.first[kind + 1])
        if len(mixes.counts) * len(rows) > 20 * MAX_MIXES:
            raise self._too_many(subsystem)
        free = (subsystem.max_units or np.inf) - mixes.counts.sum(axis=1)
        fits = batches.units[rows] <= free[:, None]
        for column in np.flatnonzero(np.isfinite(self.allowances[index])):
            left = self.allowances[index, column] - mixes.uses[:, column]
            fits &= batches.uses[rows, column] <= left[:, None]
        if np.count_nonzero(fits) + len(fits) > room:
            raise self._too_many(subsystem)
        parents, positions = np.nonzero(fits)
        return parents, rows[positions]

    def _irreplaceable(self, subsystem: Subsystem, mixes: Ways) -> Ways:
        """A mix replaces another if it is likelier to have any number of working units, uses no
        more, has as much room left, and is no further from the fewest units allowed."""
        if subsystem.k > _LARGEST_PRUNED_K:
            return mixes
        tally, units = mixes.chances, mixes.counts.sum(axis=1)
        merits = _odds(tally[:, :-1].cumsum(axis=1), tally[:, :0:-1].cumsum(axis=1)[:, ::-1])
        merits = self._floored(merits, subsystem)
        if subsystem.max_units is not None:
            merits = np.column_stack([merits, units])
        progress = np.minimum(units, subsystem.fewest_working)
        groups = [np.flatnonzero(progress == level) for level in range(progress.max() + 1)]
        kept = [rows[self._undominated(merits[rows], mixes.uses[rows])] for rows in groups]
        if sum(map(len, kept)) > MAX_WAYS:
            raise self._too_many(subsystem)
        return mixes.take(np.concatenate(kept))

    def _floored(self, odds: Floats, subsystem: Subsystem) -> Floats:
        return np.maximum(odds, self.negligible) if subsystem.max_units is None else odds

    def _undominated(self, merits: Floats, uses: Floats) -> Ints:
        """The rows, best first merit first. Of equal rows, the one that uses least stays."""
        if len(merits) < 2:
            return np.arange(len(merits))
        # Imported here: problems without a choice of types never need it.
        from moocore import is_nondominated

        points = np.concatenate([merits, uses[:, self.deciding]], axis=1)
        rows = np.flatnonzero(is_nondominated(points, keep_weakly=True))
        order = np.argsort(points[rows, 0])
        if (np.diff(points[rows[order], 0]) > 0).all():
            return rows[order]
        rows = rows[np.lexsort([*uses[rows].T[::-1], *points[rows].T[::-1]])]
        return rows[np.concatenate([[True], (points[rows[1:]] != points[rows[:-1]]).any(axis=1)])]

    def _empty(self, subsystem: Subsystem, chances: Floats) -> Ways:
        counts = np.zeros((1, len(subsystem.components)), np.int16)
        return Ways(counts, chances, np.zeros((1, len(self.definition.resources))))

    def _too_many(self, subsystem: Subsystem) -> InputError:
        return InputError(
            f"{self.definition.place}: the ways to fill subsystem {short_repr(subsystem.name)} "
            f"from its {len(subsystem.components)} component types are past the limit "
            f"({MAX_MIXES:,} to compare, {MAX_WAYS:,} to keep). Set a lower max_units, list "
            "fewer types, or set mixing = false."
        )


def _odds(fails: Floats, works: Floats) -> Floats:
    """Rises with the chance of failing, and tells values apart at both ends of its range."""
    return fails / np.maximum(works, 1e-300)


def _stacked(upper: Ways, lower: Ways) -> Ways:
    return Ways(
        np.concatenate([upper.counts, lower.counts]),
        np.concatenate([upper.chances, lower.chances]),
        np.concatenate([upper.uses, lower.uses]),
    )
