"""Read a DataFrame as a problem's component table, by the rules for a file."""

from collections.abc import Collection
from typing import TYPE_CHECKING

from morap_dist.problem.catalogue.cells import Origin
from morap_dist.problem.catalogue.choices import parse_choices
from morap_dist.problem.catalogue.reading import interpret_layout
from morap_dist.problem.catalogue.syntax.layout import find_layout
from morap_dist.problem.catalogue.table import Table
from morap_dist.problem.schema import ProblemFile
from morap_dist.util.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

# What messages call a DataFrame, and what stands for its file's name under `components`.
FRAME = "DataFrame"


def read_frame(
    frame: "pd.DataFrame",
    file: ProblemFile,
    place: str,
    wanted: set[str],
    resources: Collection[str],
) -> Table:
    """Do as `read_table` for a DataFrame. `skip_rows` and `keep_rows` hold positions, from 0."""
    from morap_dist.problem.catalogue.syntax.frame import frame_rows

    if file.sheet is not None:
        raise InputError(f"{place}: a DataFrame has no sheets. Remove sheet.")
    choices = parse_choices(file.columns, place)
    rows, origin = frame_rows(frame, Origin(FRAME, "row", meanings=choices.meanings))
    layout = find_layout(rows, origin, set(file.skip_rows), set(file.keep_rows))
    for key in ("skip_rows", "keep_rows") if layout.origin.row_word == "row" else ():
        if stray := [each for each in getattr(file, key) if not 0 <= each < len(frame)]:
            raise InputError(
                f"{place}: {key} lists {stray[0]}. Give positions from 0 to {len(frame) - 1}, "
                "which are neither labels nor lines of a file."
            )
    return interpret_layout(layout, file, choices, wanted, resources)
