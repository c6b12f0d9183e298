"""The rivals' settings: those of `nsga2` that have a meaning for each, and a few of their own."""

from typing import Annotated, Any, ClassVar

from pydantic import Field, model_validator

from morap_dist.solvers.settings import (
    Amount,
    Keyed,
    Nsga2Settings,
    Population,
    Positive,
    Share,
)

# A generation takes quadratic time: some tenths of a second at this size.
MAX_RIVAL_POPULATION = 10_000
# A cell's number must fit in 63 bits with five objectives.
MAX_DIVISIONS = 4096
MAX_NEIGHBOURS = 1000

Divisions = Annotated[Positive, Field(le=MAX_DIVISIONS)]
_CROSSOVER = frozenset({"crossover", "crossover_rate"})
_OPERATORS = _CROSSOVER | {"mutation", "mutation_rate"}
_ISLANDS = frozenset({"islands", "topology", "migration_interval", "migrants", "placement"})


class RivalSettings(Nsga2Settings):
    """The settings of `spea2`, `nsga3` and `sms-emoa`."""

    # The inherited settings that mean nothing to a solver. They are refused, and never stored.
    unused: ClassVar[frozenset[str]] = frozenset()
    selection_cost: ClassVar[int] = 30

    population: Keyed[Annotated[Population, Field(le=MAX_RIVAL_POPULATION)]] = 100

    @model_validator(mode="before")
    @classmethod
    def _refuse_unused(cls, given: Any) -> Any:
        if name := min(cls.unused.intersection(given), default=""):
            raise ValueError(f"this solver has no use for '{name}'. Remove the setting.")
        return given

    def parameters(self) -> dict[str, Any]:
        return self._drop_unused(super().parameters())

    def key_parameters(self) -> dict[str, Any]:
        return self._drop_unused(super().key_parameters())

    def effective_parameters(self) -> dict[str, Any]:
        return self._drop_unused(super().effective_parameters())

    def kernel_choices(self) -> dict[str, Any]:
        return self._drop_unused(super().kernel_choices())

    def _drop_unused(self, values: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in values.items() if name not in self.unused}


class MoeadSettings(RivalSettings):
    """The settings of `moead`. A subproblem counts among its own `neighbours`."""

    neighbours: Keyed[Annotated[Positive, Field(ge=2, le=MAX_NEIGHBOURS)]] = 20
    replacements: Keyed[Positive] = 5


class PaesSettings(RivalSettings):
    """The settings of `paes`, whose `population` is the size of its archive."""

    unused = _CROSSOVER

    crossover_rate: Share = 0.0
    divisions: Keyed[Divisions] = 30


class MopsoSettings(RivalSettings):
    """The settings of `mopso`, whose `population` is the size of both its swarm and its archive."""

    unused = _OPERATORS

    inertia: Keyed[Share] = 0.4
    acceleration: Keyed[Annotated[Amount, Field(le=10)]] = 1.5
    divisions: Keyed[Divisions] = 30


class RandomSettings(RivalSettings):
    """The settings of `random`, which by default spends as much as the others."""

    unused = _OPERATORS | _ISLANDS | {"population", "generations", "archive"}

    archive: bool = True

    def _default_length(self, field: str, default: int) -> dict[str, int]:
        unbounded = super()._default_length(field, default)
        return {"max_evaluations": self.population * (default + 1)} if unbounded else {}
