"""List the allocations of one subsystem that can be part of an optimal design.

The system is coherent and resources add up, so replacing an allocation by one that dominates it
never makes a design worse. Dominated allocations are therefore left out of the tables.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from morap_dist.problem.compile.unit_counts import KEEP_ALL, UnitGroups
from morap_dist.problem.definition import Definition
from morap_dist.problem.redundancy.active import (
    active_tallies,
    empty_tally,
    join_tallies,
    tally_chances,
)
from morap_dist.problem.redundancy.capacity import (
    Counts,
    capacity_chances,
    meets_demand,
    refuse_many_mixes,
)
from morap_dist.problem.size_limits import MAX_ALLOCATIONS, MAX_MIXES, MAX_TOTAL_CAPACITY_MIXES
from morap_dist.problem.subsystem import Subsystem
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.errors import InputError, short_repr

# With a larger k, so few partial mixes dominate one another that looking for them does not pay.
_LARGEST_PRUNED_K = 8


class MixTree(NamedTuple):
    """The mixes of some component types, as a tree with one level for each type."""

    types: Ints
    # For each level, how many children each node above has: those with 0, 1, ... units of the type.
    branches: list[Counts]

    @property
    def size(self) -> int:
        return int(self.branches[-1].sum())

    def counts(self) -> Counts:
        """Return the units of each type in each mix, in lexicographic order."""
        counts, nodes = np.empty((self.size, len(self.types)), np.int16), np.arange(self.size)
        for level in reversed(range(len(self.types))):
            parents, units = _expand(self.branches[level])
            counts[:, level], nodes = units[nodes], parents[nodes]
        return counts

    def uses(self, groups: UnitGroups) -> Floats:
        """Return what each mix uses of each resource, in the order of `counts`."""
        uses = np.zeros((1, groups.uses.shape[1]))
        for each, branches in zip(self.types, self.branches, strict=True):
            parents, units = _expand(branches)
            uses = uses[parents] + _uses_by_units(groups, each)[units]
        return uses


def list_mixes(
    definition: Definition, index: int, types: Ints, groups: UnitGroups, allowances: Floats
) -> MixTree:
    """List a subsystem's mixes within max_units and its allowances, and all smaller ones.

    With a demand, a mix's chances follow from those of the mixes with one unit less, so none can be
    pruned on the way. Listing is cheap beside evaluating, so too large a problem is refused first.
    """
    limited = np.flatnonzero(np.isfinite(allowances))
    most = definition.subsystems[index].max_units or np.inf
    held, used, branches = np.zeros(1, np.int64), np.zeros((1, len(limited))), []
    for each in types:
        # A formula may dip, so a group stays in while any larger one could fit.
        least = np.minimum.accumulate(_uses_by_units(groups, each)[::-1, limited])[::-1]
        sizes = np.minimum(len(least), most - held + 1).astype(np.int16)
        for column, allowance in enumerate(allowances[limited]):
            fitting = np.searchsorted(least[:, column], allowance - used[:, column], side="right")
            sizes = np.minimum(sizes, np.maximum(fitting, 1).astype(np.int16))
        width = len(types) + int((held + sizes).max()) - 1
        refuse_many_mixes(definition, index, int(sizes.sum()), width)
        branches.append(sizes)
        if each != types[-1]:
            parents, units = _expand(sizes)
            held, used = held[parents] + units, used[parents] + least[units]
    return MixTree(types, branches)


def _expand(branches: Counts) -> tuple[Ints, Ints]:
    """Return each child's parent, and its position among that parent's children."""
    parents = np.arange(len(branches)).repeat(branches)
    return parents, np.arange(len(parents)) - (branches.cumsum() - branches)[parents]


def _uses_by_units(groups: UnitGroups, component_type: int) -> Floats:
    """Return what 0, 1, 2, ... units of a type use."""
    uses = groups.uses[groups.first[component_type] : groups.first[component_type + 1]]
    return np.concatenate([np.zeros_like(uses[:1]), uses])


class Allocations(NamedTuple):
    """Allocations of one subsystem, one in each row. `counts` holds the units of each type."""

    # Shape (allocations, types).
    counts: NDArray[np.int16]
    # Shape (allocations, 2), works and fails; or tallies, while a mix is being built.
    chances: Floats
    # Shape (allocations, resources).
    uses: Floats

    def take(self, rows: np.ndarray) -> "Allocations":
        return Allocations(self.counts[rows], self.chances[rows], self.uses[rows])


@dataclass(frozen=True)
class AllocationEnumerator:
    """Combines groups of units into the allocations of each subsystem."""

    definition: Definition
    groups: UnitGroups
    # The chances of each group as a subsystem by itself.
    chances: Floats
    # Shape (subsystems, resources).
    allowances: Floats
    # The resources that are an objective or limited. The others only settle ties.
    deciding: Ints
    # Without max_units, all chances to fail up to this one count as equal.
    negligible: float

    def allocations(self, index: int) -> Allocations:
        """Return the allocations of a subsystem, least reliable first. There is at least one."""
        subsystem = self.definition.subsystems[index]
        if len(subsystem.components) == 1 and subsystem.max_units is not None:
            return self._single_type_allocations(index)
        return self.select(index, self.candidates(index))

    def candidates(self, index: int) -> Allocations:
        """Return the allocations that fit. Those of a `subsystem_model` have NaN as chances."""
        subsystem = self.definition.subsystems[index]
        unmixed = self._single_type_allocations(index)
        if not self.definition.mixes(subsystem):
            allocations = unmixed
        elif self.definition.count_modelled(index):
            allocations = self._all_mixes(index)
        elif subsystem.demand is None:
            allocations = self._mixed_allocations(index)
        else:
            allocations = self._capacity_allocations(index)
        allocations = allocations.take((allocations.uses <= self.allowances[index]).all(axis=1))
        if not len(allocations.counts):
            # No design is feasible. The solvers still need something to evaluate.
            units = unmixed.counts.sum(axis=1)
            allocations = unmixed.take(units == units.min())
        return allocations

    def select(self, index: int, allocations: Allocations) -> Allocations:
        """Return those of the candidates that no other beats, least reliable first."""
        subsystem = self.definition.subsystems[index]
        odds = _odds(allocations.chances[:, 1:], allocations.chances[:, :1])
        if self.negligible == KEEP_ALL:
            sizes = allocations.uses.cumsum(axis=1)[:, -1], allocations.counts.sum(axis=1)
            return allocations.take(np.lexsort([*sizes, -odds[:, 0]]))
        rows = self._nondominated_rows(self._floor_odds(odds, subsystem), allocations.uses)
        return allocations.take(rows[np.argsort(odds[rows, 0], kind="stable")][::-1])

    def _single_type_allocations(self, index: int) -> Allocations:
        """Return the allocations of one type each, and the empty one where min_units is 0."""
        subsystem, groups = self.definition.subsystems[index], self.groups
        first, end = self.definition.first_type[index : index + 2]
        rows = np.arange(groups.first[first], groups.first[end])
        needed = self.definition.needed_units[groups.types[rows]]
        rows = rows[groups.units[rows] >= np.maximum(needed, subsystem.min_units)]
        counts = np.zeros((len(rows), end - first), np.int16)
        counts[np.arange(len(rows)), groups.types[rows] - first] = groups.units[rows]
        allocations = Allocations(counts, self.chances[rows], groups.uses[rows])
        if subsystem.min_units > 0:
            return allocations
        return _concatenate(self._empty(subsystem, np.array([[0.0, 1.0]])), allocations)

    def _mixed_allocations(self, index: int) -> Allocations:
        """Build the mixes by dynamic programming over the types, pruning after each type."""
        subsystem, first = self.definition.subsystems[index], self.definition.first_type[index]
        types = self._useful_types(index)
        most = int(self.groups.units[self.groups.first[types + 1] - 1].max())
        mixes, compared = self._empty(subsystem, empty_tally(subsystem.k)), 0
        # Comparing mixes takes the longer, the more figures each has.
        effort = max(1, subsystem.k + len(self.deciding) - 2) ** 2
        if len(types) * most * subsystem.k > MAX_MIXES * 10:
            raise self._too_many(subsystem)
        tallies = np.stack(list(active_tallies(self.definition, types, subsystem.k, most)), axis=1)
        # Invariant: each mix of the types so far that fits the bounds is in `mixes`, or one is
        # there that does at least as well whatever units of the later types are added to both.
        for each, tally in zip(types, tallies, strict=True):
            room = (MAX_MIXES - compared) // min(effort, max(subsystem.k, 50))
            parents, rows = self._extensions(index, mixes, each, room)
            compared += (len(rows) + len(mixes.counts)) * min(effort, max(subsystem.k, 50))
            units = self.groups.units[rows]
            counts = mixes.counts[parents]
            counts[:, each - first] = units
            chances = join_tallies(mixes.chances[parents], tally[units])
            added = Allocations(counts, chances, mixes.uses[parents] + self.groups.uses[rows])
            mixes = _concatenate(mixes, added)
            if each != types[-1]:
                mixes = self._prune_mixes(subsystem, mixes)
        units = mixes.counts.sum(axis=1)
        complete = (units >= subsystem.fewest_working) | (units + subsystem.min_units == 0)
        return mixes._replace(chances=tally_chances(mixes.chances)).take(complete)

    def _all_mixes(self, index: int) -> Allocations:
        """Return every mix with enough units, as no part of one says anything of the whole."""
        definition, subsystem = self.definition, self.definition.subsystems[index]
        types = np.arange(*definition.first_type[index : index + 2])
        tree = list_mixes(definition, index, types, self.groups, self.allowances[index])
        counts = tree.counts()
        units = counts.sum(axis=1)
        allowed = units >= subsystem.fewest_working
        if subsystem.demand and "capacity" in definition.columns:
            allowed &= meets_demand(definition, types, counts)
        chances = np.where(units[:, None] > 0, np.nan, [0.0, 1.0])
        mixes = Allocations(counts, chances, tree.uses(self.groups))
        return mixes.take(allowed | (units + subsystem.min_units == 0))

    def _capacity_allocations(self, index: int) -> Allocations:
        """Return the mixes that can meet the demand, and the empty one where min_units is 0."""
        definition, tree = self.definition, self._capacity_mixes[index]
        subsystem, own = definition.subsystems[index], tree.counts()
        units = own.sum(axis=1)
        allowed = meets_demand(definition, tree.types, own) | (units == 0)
        allowed &= units >= subsystem.min_units
        counts = np.zeros((np.count_nonzero(allowed), len(subsystem.components)), np.int16)
        counts[:, tree.types - definition.first_type[index]] = own[allowed]
        chances = capacity_chances(definition, tree.types, own)
        return Allocations(counts, chances[allowed], tree.uses(self.groups)[allowed])

    @cached_property
    def _capacity_mixes(self) -> dict[int, MixTree]:
        """The mixes of each subsystem with a demand, all listed before the first is evaluated."""
        definition, trees, total = self.definition, {}, 0
        for index, subsystem in enumerate(definition.subsystems):
            is_ours = not definition.count_modelled(index)
            if subsystem.demand is not None and definition.mixes(subsystem) and is_ours:
                types, allowances = self._useful_types(index), self.allowances[index]
                trees[index] = list_mixes(definition, index, types, self.groups, allowances)
                if (total := total + trees[index].size) > MAX_TOTAL_CAPACITY_MIXES:
                    raise InputError(
                        f"{definition.place}: the first {index + 1:,} subsystems already have "
                        f"{total:,} mixes of types to meet their demands, past the limit of "
                        f"{MAX_TOTAL_CAPACITY_MIXES:,} for the whole problem. Set a lower "
                        "max_units, list fewer types, or set mixing = false."
                    )
        return trees

    def _useful_types(self, index: int) -> Ints:
        """Drop dominated types if all use is proportional to units: a swap then loses nothing."""
        definition = self.definition
        types = np.arange(*definition.first_type[index : index + 2])
        if not all(formula.is_per_unit for formula in definition.formulas.values()):
            return types
        works = definition.columns["reliability"][types, None]
        criteria = _odds(definition.columns["failure_probability"][types, None], works)
        if definition.subsystems[index].demand is not None:
            criteria = np.column_stack([criteria, -definition.columns["capacity"][types]])
        uses = self.groups.uses[self.groups.first[types]]
        return np.sort(types[self._nondominated_rows(criteria, uses)])

    def _extensions(
        self, index: int, mixes: Allocations, component_type: int, room: int
    ) -> tuple[Ints, Ints]:
        """Return the pairs of a mix and a group of this type that stay within the bounds."""
        subsystem, groups = self.definition.subsystems[index], self.groups
        rows = np.arange(groups.first[component_type], groups.first[component_type + 1])
        if len(mixes.counts) * len(rows) > 20 * MAX_MIXES:
            raise self._too_many(subsystem)
        free = (subsystem.max_units or np.inf) - mixes.counts.sum(axis=1)
        fits = groups.units[rows] <= free[:, None]
        for column in np.flatnonzero(np.isfinite(self.allowances[index])):
            left = self.allowances[index, column] - mixes.uses[:, column]
            fits &= groups.uses[rows, column] <= left[:, None]
        if np.count_nonzero(fits) + len(fits) > room:
            raise self._too_many(subsystem)
        parents, positions = np.nonzero(fits)
        return parents, rows[positions]

    def _prune_mixes(self, subsystem: Subsystem, mixes: Allocations) -> Allocations:
        """Drop each partial mix that another can replace.

        A mix replaces another if, for every j up to k, it is as likely to have j or more working
        units, and if it uses no more, has as much room left, and is equally far from the fewest
        units allowed.
        """
        if subsystem.k > _LARGEST_PRUNED_K:
            return mixes
        tally, units = mixes.chances, mixes.counts.sum(axis=1)
        criteria = _odds(tally[:, :-1].cumsum(axis=1), tally[:, :0:-1].cumsum(axis=1)[:, ::-1])
        criteria = self._floor_odds(criteria, subsystem)
        if subsystem.max_units is not None:
            criteria = np.column_stack([criteria, units])
        progress = np.minimum(units, subsystem.fewest_working)
        groups = [np.flatnonzero(progress == level) for level in range(progress.max() + 1)]
        kept = [rows[self._nondominated_rows(criteria[rows], mixes.uses[rows])] for rows in groups]
        if sum(map(len, kept)) > MAX_ALLOCATIONS:
            raise self._too_many(subsystem)
        return mixes.take(np.concatenate(kept))

    def _floor_odds(self, odds: Floats, subsystem: Subsystem) -> Floats:
        """Make all odds below the truncation threshold equal, where there is no max_units."""
        return np.maximum(odds, self.negligible) if subsystem.max_units is None else odds

    def _nondominated_rows(self, criteria: Floats, uses: Floats) -> Ints:
        """Return the rows that are nondominated in the criteria and the deciding resources.

        All are minimised, and the rows come in rising order of the first criterion. Of equal rows,
        the one that uses least of the other resources stays.

        This filter stays apart from those of `pareto`, which is a higher layer than `problem`. It
        also compares exactly, with no tolerance for ties: a row dropped here is lost to every
        solver.
        """
        if len(criteria) < 2 or self.negligible == KEEP_ALL:
            return np.arange(len(criteria))
        # Imported here: problems without a choice of types never need it.
        from moocore import is_nondominated

        points = np.concatenate([criteria, uses[:, self.deciding]], axis=1)
        rows = np.flatnonzero(is_nondominated(points, keep_weakly=True))
        order = np.argsort(points[rows, 0])
        if (np.diff(points[rows[order], 0]) > 0).all():
            return rows[order]
        rows = rows[np.lexsort([*uses[rows].T[::-1], *points[rows].T[::-1]])]
        return rows[np.concatenate([[True], (points[rows[1:]] != points[rows[:-1]]).any(axis=1)])]

    def _empty(self, subsystem: Subsystem, chances: Floats) -> Allocations:
        counts = np.zeros((1, len(subsystem.components)), np.int16)
        return Allocations(counts, chances, np.zeros((1, len(self.definition.resources))))

    def _too_many(self, subsystem: Subsystem) -> InputError:
        return InputError(
            f"{self.definition.place}: the ways to fill subsystem {short_repr(subsystem.name)} "
            f"from its {len(subsystem.components)} component types are past the limit "
            f"({MAX_MIXES:,} to compare, {MAX_ALLOCATIONS:,} to keep). Set a lower max_units, list "
            "fewer types, or set mixing = false."
        )


def _odds(fails: Floats, works: Floats) -> Floats:
    """Return the odds of failing, which tell chances apart near 0 and near 1 alike."""
    return fails / np.maximum(works, 1e-300)


def _concatenate(upper: Allocations, lower: Allocations) -> Allocations:
    return Allocations(
        np.concatenate([upper.counts, lower.counts]),
        np.concatenate([upper.chances, lower.chances]),
        np.concatenate([upper.uses, lower.uses]),
    )
