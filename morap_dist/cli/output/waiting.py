"""Say on standard error why a command is taking its time."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from morap_dist.cli.output.console import err
from morap_dist.util.progress import announce_compilation


@contextmanager
def waiting(activity: str) -> Iterator[None]:
    spinner = err.status(activity) if err.is_terminal else nullcontext()
    with announce_compilation(), spinner:
        yield
