"""Say on standard error why a command is taking its time."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from numba.core import event

from morap_dist.cli.output import err


class _CompilationNote(event.Listener):
    """Numba sends this event only when its cache has no code for a function."""

    said = False

    def on_start(self, _: event.Event) -> None:
        if not self.said:
            self.said = True
            err.print("Compiling for this machine. Later runs start at once.")

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def waiting(activity: str) -> Iterator[None]:
    spinner = err.status(activity) if err.is_terminal else nullcontext()
    with event.install_listener("numba:compile", _CompilationNote()), spinner:
        yield
