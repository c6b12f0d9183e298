"""What a kind of redundancy tells the rest of the package about itself."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from morap_dist.problem.definition import Definition
from morap_dist.util.arrays import Flags, Floats, Ints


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


class Outcome(NamedTuple):
    """What a strategy makes of each group."""

    # Shape (groups, 2): the chances of working and of failing.
    chances: Floats
    # How many of the units start the mission in standby.
    standby_units: Ints


@dataclass(frozen=True)
class Strategy:
    """One way to operate a group's units, with its formula."""

    # The word that results show for a subsystem that is operated this way.
    name: str
    # The words for it in messages, such as "cold standby".
    description: str
    # Called with the groups of all subsystems at once. It reads the columns and rules that it
    # needs from the definition, and must give the same bits on every processor.
    evaluate: Callable[[Definition, Groups], Outcome]
    # Called with a subsystem's index, to refuse the inputs that `evaluate` has no formula for.
    find_conflict: Callable[[Definition, int], Conflict | None]
    # Whether one subsystem may hold several types. Mixes are evaluated by the tallies of active.py.
    can_mix: bool = False
    # Whether the chance of failing can level off above 0, as behind an imperfect switch. Without
    # max_units, units are then added only until one more changes nothing.
    levels_off: bool = False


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
            return Conflict(
                f"{strategy.description} (redundancy = '{self.name}') with mixing",
                "Set mixing = false, or make its redundancy active.",
            )
        conflicts = (each.find_conflict(definition, index) for each in self.strategies)
        return next(filter(None, conflicts), None)
