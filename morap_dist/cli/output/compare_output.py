"""What `morap compare` prints."""

import json
import math
from typing import Any

from morap_dist.api.comparing import Answer
from morap_dist.cli.output.console import out
from morap_dist.cli.output.plain_text import fit_columns, wrap_to_terminal
from morap_dist.study.summary import make_printable
from morap_dist.util.formatting import Bold


def format_table(answer: Answer) -> str:
    """Return the table and the findings. Columns that do not fit go on in a further table."""
    table = answer.for_reading()
    rows = [[each.header for each in table.columns], *table.cells(), table.footer]
    cells = [[make_printable("*" * isinstance(e, Bold) + e) for e in row] for row in rows if row]
    keys = sum(each.kind == "reading" for each in table.columns)
    blocks = [wrap_to_terminal(make_printable(table.title))]
    while len(cells[0]) > keys:
        lines, hidden = fit_columns(cells, out.width, left=keys, least=keys + 1)
        blocks.append("\n".join(map(str.rstrip, lines)))
        cells = [row[:keys] + row[len(row) - len(hidden) :] for row in cells]
    texts = [table.caption.replace("is bold", "has a *"), *answer.findings]
    return "\n\n".join([*blocks, *(wrap_to_terminal(make_printable(e)) for e in texts)]) + "\n"


def format_json(answer: Answer) -> str:
    """Return the three tables with every digit, and the findings. What is not finite is null."""
    frames = {"table": answer.table.reset_index(allow_duplicates=True), "tests": answer.tests}
    document = {
        name: [{k: _finite(v) for k, v in row.items()} for row in frame.to_dict("records")]
        for name, frame in (frames | {"best": answer.best}).items()
    }
    return (
        json.dumps(
            document | {"caption": answer.for_reading().caption, "findings": answer.findings},
            indent=2,
        )
        + "\n"
    )


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
