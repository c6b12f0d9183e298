"""Say on standard error why a command is taking its time."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from morap_dist.cli.output.console import err
from morap_dist.util.progress import noting_compilation


@contextmanager
def waiting(activity: str) -> Iterator[None]:
    spinner = err.status(activity) if err.is_terminal else nullcontext()
    with noting_compilation(), spinner:
        yield
