"""The parts of a report's page: sections, and the figures that are planned for them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum

from morap_dist.report.figures.rendering import Drawing, Picture
from morap_dist.report.tables.table import Table
from morap_dist.report.text.findings import Finding


class Priority(IntEnum):
    """The order in which figures are drawn. A large report leaves out those that come last."""

    OVERVIEW = 0
    FEATURED = 1
    SWEEP = 2
    FRONT = 3
    DETAIL = 4
    # Drawn only for a full report.
    FOLDED_DETAIL = 5


@dataclass
class PlannedFigure:
    """A figure that `draw` can make. `picture` stays None if the report leaves it out."""

    name: str
    title: str
    priority: Priority
    draw: Callable[[], Drawing]
    picture: Picture | None = None


@dataclass(eq=False)
class Section:
    """A part of the page. The sections in `folded` appear collapsed within it."""

    title: str
    anchor: str
    finding: Finding | None = None
    figures: list[PlannedFigure] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    # Whether it is about the whole study, so that its finding always opens the report.
    overall: bool = False
    folded: list["Section"] = field(default_factory=list)
