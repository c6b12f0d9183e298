"""Watch for work that keeps losing its node, which is no fault of a run but must not go unsaid."""

from collections import Counter
from collections.abc import Callable

# The user hears of it each time that the worst count reaches a multiple of this.
NOTE_EVERY = 5
# The study stops when the same work is interrupted this often and nothing else finishes either.
MOST_IN_A_ROW = 20
_ADVICE = (
    "The nodes may not last as long as a run does, or the run may use up a whole node's memory."
)


class Interruptions:
    """A count of how often each piece of work was interrupted. `note` tells the user."""

    def __init__(self, note: Callable[[str], None]) -> None:
        self._note = note
        self._in_all: Counter[str] = Counter()
        self._since_progress: Counter[str] = Counter()
        self._next_note = NOTE_EVERY

    def record_progress(self) -> None:
        """Record that some task has finished."""
        self._since_progress.clear()

    def record(self, work: str, cause: str) -> None:
        """Count one interruption of the named work.

        Raises
        ------
        ConnectionError
            If the study gets nowhere.
        """
        self._in_all[work] += 1
        self._since_progress[work] += 1
        if self._since_progress[work] >= MOST_IN_A_ROW:
            raise ConnectionError(
                f"Nothing finished while {work} was interrupted {MOST_IN_A_ROW} times: {cause}. "
                f"{_ADVICE} No run is recorded as failed for this."
            )
        if self._in_all[work] == self._next_note:
            self._next_note += NOTE_EVERY
            self._note(
                f"The study goes on, but {work} was interrupted {self._in_all[work]} times: "
                f"{cause}. {_ADVICE}"
            )
