"""Show progress in a notebook's cell, as one output that is updated in place."""

import sys
from typing import Any, ClassVar
from uuid import uuid4

from morap_dist.util.html import html_block, html_lines


class CellOutput:
    """The progress output of the running cell. It is plain HTML, so it needs no widgets."""

    # The stages of a command follow each other in one output, for as long as the cell is the same.
    _latest: ClassVar[tuple[object, "CellOutput"] | None] = None

    def __init__(self, shell: Any) -> None:
        self._shell, self._id = shell, uuid4().hex
        self._shown: dict[str, str] | None = None

    @classmethod
    def find(cls) -> "CellOutput | None":
        """Return the running cell's output, or None if this is no notebook's kernel."""
        shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        # Spyder's console has a kernel, but shows no updates.
        if not hasattr(shell, "kernel") or "spyder" in type(shell).__module__:
            return None
        assert shell
        request = getattr(shell, "parent_header", {}).get("header", {}).get("msg_id")
        cell = (request, shell.execution_count)
        if cls._latest is None or cls._latest[0] != cell:
            cls._latest = (cell, cls(shell))
        return cls._latest[1]

    def show(self, line: str, share: float | None = None, detail: str = "") -> None:
        """Replace the output by a line of text, a bar that is `share` full, and a second line."""
        bar = "" if share is None else f'<progress value="{share:.3f}"></progress>'
        content = {
            "text/plain": f"{line}\n{detail}".rstrip(),
            "text/html": html_block(line, bar, html_lines([detail], faint=True)),
        }
        if content != self._shown:
            is_update, self._shown = self._shown is not None, content
            where = {"display_id": self._id}
            self._shell.display_pub.publish(content, {}, transient=where, update=is_update)
