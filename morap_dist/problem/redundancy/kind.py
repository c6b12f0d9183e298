"""What a kind of redundancy tells the rest of the package about itself.

A *feature* is an input of a subsystem that only some strategies have a formula for.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import takewhile
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from morap_dist.problem.definition import Definition
from morap_dist.problem.size_limits import STANDBY_WEIBULL_SHAPES
from morap_dist.util.arrays import Flags, Floats, Ints

FeatureName = Literal[
    "availability",
    "common_cause",
    "demand",
    "erlang",
    "k",
    "reliability",
    "repair_crews",
    "switch",
    "weibull",
    "extreme_weibull",
]
# What no strategy with spares and a mission has a formula for.
NOT_IN_STANDBY: tuple[tuple[FeatureName, ...], ...] = (
    ("availability",),
    ("common_cause",),
    ("demand",),
    ("repair_crews", "reliability"),
)


class Feature(NamedTuple):
    # What the subsystem has, such as "k = 2".
    words: str
    # How to do without it, such as "set k to 1".
    removal: str


def find_feature(definition: Definition, index: int, name: FeatureName) -> Feature | None:
    """Return the words for a feature if this subsystem has it, and otherwise None."""
    subsystem = definition.subsystems[index]
    types = slice(*definition.first_type[index : index + 2])
    match name:
        case "availability" if definition.measure == "availability":
            return Feature("availability as the objective", "make reliability the objective")
        case "reliability" if definition.measure == "reliability":
            return Feature("reliability as the objective", "make availability the objective")
        case "common_cause" if subsystem.common_cause:
            return Feature(f"common_cause = {subsystem.common_cause:g}", "set common_cause to 0")
        case "demand" if subsystem.demand is not None:
            return Feature(f"demand = {subsystem.demand:g}", "remove its demand")
        case "erlang" if definition.columns["shape"][types].max() > 1:
            return Feature(
                "an Erlang shape above 1",
                "set shape to 1, or give a reliability in place of the rate",
            )
        case "k" if subsystem.k > 1:
            return Feature(f"k = {subsystem.k}", "set k to 1")
        case "repair_crews" if subsystem.repair_crews is not None:
            return Feature(f"repair_crews = {subsystem.repair_crews}", "remove repair_crews")
        case "switch" if subsystem.switch_reliability < 1:
            words = f"switch_reliability = {subsystem.switch_reliability!r}"
            return Feature(words, "set switch_reliability to 1")
        case "weibull" if not np.isnan(definition.weibull_shapes[types]).all():
            return Feature("Weibull lives", "give a failure_rate in their place")
        case "extreme_weibull":
            shapes, (low, high) = definition.weibull_shapes[types], STANDBY_WEIBULL_SHAPES
            for shape in shapes[(shapes < low) | (shapes > high)]:
                return Feature(f"weibull_shape = {shape:g}", f"keep it from {low:g} to {high:g}")
    return None


class Conflict(NamedTuple):
    """A combination of inputs for which there is no formula."""

    # Completes the sentence "subsystem X combines ...".
    cause: str
    # A whole sentence that tells the user what to change.
    fix: str


class Groups(NamedTuple):
    """Groups to evaluate, one in each row. A group is a number of units of one component type."""

    # Indices into the columns of the definition.
    types: Ints
    units: Ints
    # How many of the units must work. A strategy is never given a group with fewer.
    k: NDArray[np.int16]

    def select(self, rows: Flags) -> "Groups":
        """Return the marked groups. There may be millions, so nothing is copied if all are."""
        return self if rows.all() else Groups(self.types[rows], self.units[rows], self.k[rows])


class StrategyOutcome(NamedTuple):
    """What a strategy makes of each group."""

    # Shape (groups, 2): the chances of working and of failing.
    chances: Floats
    # How many of the units start the mission in standby.
    standby_units: Ints


@dataclass(frozen=True, eq=False)
class Strategy:
    """One way to operate a group's units, with its formula."""

    # The word that results show for a subsystem that is operated this way.
    name: str
    # The words for it in messages, such as "cold standby".
    description: str
    # Called with the groups of all subsystems at once. It reads the columns and rules that it
    # needs from the definition, and must give the same bits on every processor.
    evaluate: Callable[[Definition, Groups], StrategyOutcome]
    # The inputs that `evaluate` has no formula for. Each entry lists features that come together.
    unsupported: tuple[tuple[FeatureName, ...], ...] = ()
    # How to do without this strategy, for a refusal. Without it, a refusal names only the features.
    removal: str = "make its redundancy active"
    # Whether one subsystem may hold several types, to be evaluated by active.py or capacity.py.
    can_mix: bool = False
    # Whether the chance of failing can level off above 0, as behind an imperfect switch. Without
    # max_units, units are then added only until one more changes nothing.
    levels_off: bool = False

    def find_conflict(self, definition: Definition, index: int) -> Conflict | None:
        """Return the first combination in a subsystem for which there is no formula, if any."""
        for names in self.unsupported:
            found = (find_feature(definition, index, name) for name in names)
            if len(features := list(takewhile(bool, found))) < len(names):
                continue
            words, removals = zip(*filter(None, features), strict=True)
            if self.removal:
                # Active units would pass over the switch, so they are no way out.
                words = (self.description, *words)
                removals += () if "switch" in names else (self.removal,)
            fix = ", or ".join(removals)
            return Conflict(
                f"{words[0]} with {' and '.join(words[1:])}", f"{fix[0].upper()}{fix[1:]}."
            )
        return None


@dataclass(frozen=True)
class RedundancyKind:
    """A value of the `redundancy` key, and the strategies that it lets a subsystem use."""

    name: str
    # Each group is operated by the most reliable of these.
    strategies: tuple[Strategy, ...]
    # Other words for it in a table's cells, in lower case.
    spellings: tuple[str, ...] = ()

    @property
    def unmixable_strategy(self) -> Strategy | None:
        """The first strategy that cannot mix component types, or None if all can."""
        return next((each for each in self.strategies if not each.can_mix), None)

    @property
    def levels_off(self) -> bool:
        """Whether the chance of failing can level off above 0 under every strategy."""
        return all(each.levels_off for each in self.strategies)

    def find_conflict(self, definition: Definition, index: int) -> Conflict | None:
        """Return the first reason why this kind has no formula for a subsystem, if there is one."""
        if definition.mixes(definition.subsystems[index]) and (strategy := self.unmixable_strategy):
            key = "" if self.name == "active" else f" (redundancy = '{self.name}')"
            return Conflict(
                f"{strategy.description}{key} with mixing",
                f"Set mixing = false, or {strategy.removal}.",
            )
        conflicts = (each.find_conflict(definition, index) for each in self.strategies)
        return next(filter(None, conflicts), None)


def rows_by_value(values: np.ndarray) -> Iterator[tuple[Any, Ints]]:
    """Yield each distinct value, with the rows that hold it.

    >>> [(value, rows.tolist()) for value, rows in rows_by_value(np.array([7, 2, 7]))]
    [(2, [1]), (7, [0, 2])]
    """
    order = np.argsort(values, kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts)[1:], strict=True)
