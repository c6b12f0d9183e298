"""Show progress: a bar in a terminal or a notebook's cell, and an occasional line in a log."""

import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from datetime import timedelta
from typing import Self

from numba.core import event
from rich.console import Console, RenderableType
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.text import Text

from morap_dist.util.formatting import pluralize, wrap_text
from morap_dist.util.interrupts import SafeInterrupts
from morap_dist.util.notebook import CellOutput

_LINE_SECONDS = 10.0
_TICK_SECONDS = 0.5


class _Bar(Progress):
    """Rich's progress bar, with a line of detail below it."""

    detail = ""

    def get_renderables(self) -> Iterable[RenderableType]:
        yield from super().get_renderables()
        if self.detail:
            yield Text(self.detail)


class ProgressDisplay:
    """A context manager that shows what a command is doing, and how far it has come.

    It writes to standard error, except in a notebook. There its last state stays in the cell.
    It also says so if Numba starts to compile a kernel.

    Parameters
    ----------
    spinner_only
        Show a terminal only a spinner and the activity, and elsewhere nothing. This suits
        commands that usually take a moment. What they print meanwhile appears above the spinner.
    """

    def __init__(self, *, spinner_only: bool = False) -> None:
        self._cell = None if spinner_only else CellOutput.find()
        # Notebooks and CI set FORCE_COLOR, but cannot redraw a line.
        is_terminal = bool(sys.stderr and sys.stderr.isatty()) and not self._cell
        console = Console(stderr=True, force_jupyter=False, force_terminal=is_terminal)
        self._spinner_only = spinner_only
        columns = [SpinnerColumn(), TextColumn("{task.description}", markup=False)]
        if not spinner_only:
            columns += [BarColumn(24), TextColumn("{task.fields[count]}"), TimeElapsedColumn()]
        self._bar = _Bar(
            *columns,
            console=console,
            transient=True,
            refresh_per_second=4,
            redirect_stdout=spinner_only,
            disable=not console.is_terminal or console.is_dumb_terminal,
        )
        self._task = self._bar.add_task("", total=None, count="")
        self._line, self._printed, self._last_text = ("", ""), "", ""
        self._started = self._printed_at = time.monotonic()
        self._said: set[str] = set()
        self._closed, self._stack = threading.Event(), ExitStack()
        self._share: float | None = None
        self._finished_runs = 0

    def __enter__(self) -> Self:
        self._stack.enter_context(event.install_listener("numba:compile", _CompilationNote()))
        self._stack.callback(_open_display.reset, _open_display.set(self))
        if self._cell:
            # Only the cell's own thread is sure to start an output in the right place.
            self._cell.show("Starting")
            updater = threading.Thread(target=self._update_cell, args=(self._cell,), daemon=True)
            self._stack.enter_context(SafeInterrupts())
            updater.start()
            self._stack.callback(updater.join)
        elif not self._bar.disable:
            self._bar.start()
        elif not self._spinner_only:
            threading.Thread(target=self._print_lines, daemon=True).start()
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self._closed.set()
        if not self._bar.disable:
            self._bar.stop()
        self._stack.close()
        if self._cell:
            self._leave_cell(self._cell, error)

    def show(
        self,
        activity: str,
        done: int = 0,
        total: int | None = None,
        detail: str = "",
        *,
        unit: str = "runs",
    ) -> None:
        """Set the current activity and, if `total` is given, how many of its runs are done.

        `detail` follows them. It may change often, as it makes a log no longer.
        """
        self._bar.detail = detail
        count = "" if total is None else f"{done:,}/{total:,} {unit}"
        self._line = (activity, count)
        self._share = done / total if total else None
        # The bar is never quite full, or it would stop its spinner and clock.
        share = min(done / total, 0.999) if total else 0
        self._bar.update(self._task, description=activity, completed=share, total=1, count=count)

    def mark(self, activity: str, done: int, total: int) -> None:
        """Show that runs are finished. A log gets the line, and a cell ends on their number."""
        self._finished_runs = done
        self.show(activity, done, total)
        if self._bar.disable and not self._cell:
            self._print_line()

    def note_once(self, text: str) -> None:
        """Print a message, unless this display has printed the same one before."""
        if text not in self._said:
            self._said.add(text)
            _print(wrap_text(text))

    def _update_cell(self, cell: CellOutput) -> None:
        while not self._closed.wait(_TICK_SECONDS):
            if line := ": ".join(filter(None, self._line)):
                cell.show(f"{line} ({self._format_clock()})", self._share, self._bar.detail)

    def _leave_cell(self, cell: CellOutput, error: BaseException | None) -> None:
        """Say in the cell how the work ended."""
        at, clock = f" at {self._line[1]}" if self._line[1] else "", self._format_clock()
        if error is None:
            runs = f": {pluralize(self._finished_runs, 'run')}" if self._finished_runs else ""
            cell.show(f"Finished{runs} ({clock})")
        elif isinstance(error, KeyboardInterrupt):
            advice = "Finished runs are kept, and the same call resumes."
            cell.show(f"Interrupted{at} ({clock})", self._share, advice)
        else:
            cell.show(f"Stopped{at} ({clock})")

    def _format_clock(self) -> str:
        return str(timedelta(seconds=int(time.monotonic() - self._started)))

    def _print_lines(self) -> None:
        """Print progress to a log from a thread, so that a long step in the main one shows too."""
        while not self._closed.wait(_TICK_SECONDS):
            # A long study prints less and less often.
            pause = max(_LINE_SECONDS, (self._printed_at - self._started) / 20)
            due = self._line[0] != self._printed or time.monotonic() - self._printed_at >= pause
            if self._line[0] and due:
                self._print_line()

    def _print_line(self) -> None:
        line = self._line
        self._printed, self._printed_at = line[0], time.monotonic()
        text = ". ".join(filter(None, [": ".join(filter(None, line)), self._bar.detail]))
        if text != self._last_text:
            self._last_text = text
            _print(text)


_open_display = ContextVar[ProgressDisplay | None]("display", default=None)


@contextmanager
def borrow_display() -> Iterator[ProgressDisplay]:
    """Yield the display that is open, for a long step of its work, or else a new one."""
    outer = _open_display.get()
    with ExitStack() as stack:
        if outer and not outer._spinner_only:
            stack.callback(outer.show, outer._line[0])
            yield outer
            return
        if outer and not outer._bar.disable:
            outer._bar.stop()
            stack.callback(outer._bar.start)
        yield stack.enter_context(ProgressDisplay())


@contextmanager
def show_spinner(activity: str) -> Iterator[ProgressDisplay]:
    """Say in a terminal why a command is taking its time, and anywhere that it is compiling."""
    with ProgressDisplay(spinner_only=True) as display:
        display.show(activity)
        yield display


class _CompilationNote(event.Listener):
    # The note is printed once in a process, however many displays it has.
    said = False

    def on_start(self, _: event.Event) -> None:
        if not _CompilationNote.said:
            _CompilationNote.said = True
            _print("Compiling for this machine. Later runs start sooner.")

    def on_end(self, _: event.Event) -> None:
        pass


def _print(text: str) -> None:
    """Print to standard error. A closed pipe or a full disk behind it must not end a study."""
    with suppress(OSError, ValueError):
        print(text, file=sys.stderr, flush=True)
