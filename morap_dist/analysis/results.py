"""The results of a study as users get them: the folder's tables, and the tests between them."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from morap_dist.results.reader import ResultsReader, open_results

if TYPE_CHECKING:
    import pandas as pd


class Results(ResultsReader):
    """A study's results, as they stood when the folder was opened."""

    @cached_property
    def comparisons(self) -> "pd.DataFrame":
        """Tests between the configurations on each problem."""
        from morap_dist.analysis.comparisons import compare

        return compare(self)


def load_results(folder: str | Path) -> Results:
    """Open the folder that a study wrote, whether the study is finished or not."""
    reader = open_results(folder)
    return Results(reader.folder, reader.record)
