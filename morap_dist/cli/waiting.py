"""Say on standard error why a command is taking its time."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from morap_dist.cli.output import err
from morap_dist.study.display import noting_compilation


@contextmanager
def waiting(activity: str) -> Iterator[None]:
    spinner = err.status(activity) if err.is_terminal else nullcontext()
    with noting_compilation(), spinner:
        yield
