"""One subsystem: its component types, and the rules for filling it with units."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Subsystem:
    """A subsystem works while at least `k` of its units do. `components` names their types."""

    name: str
    components: tuple[str, ...]
    min_units: int = 1
    max_units: int | None = None
    k: int = 1
    redundancy: str = "active"
    switch_reliability: float = 1.0

    @property
    def fewest_working(self) -> int:
        """The fewest units allowed, other than none at all where min_units is 0."""
        return max(self.min_units, self.k)

    def rules(self) -> dict[str, Any]:
        """Return the settings that a problem file or a table's column can give, by their keys."""
        return {key: rule for key, rule in vars(self).items() if key not in ("name", "components")}
