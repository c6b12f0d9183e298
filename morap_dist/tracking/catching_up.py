"""Bring a store up to date with a results folder, outside a study, for `sync` and `ui`."""

from morap_dist.results.reader import open_results
from morap_dist.tracking.mirror import Logged, Mirror
from morap_dist.tracking.store import Store
from morap_dist.tracking.ui import choose_port
from morap_dist.util.errors import InputError


def catch_up(mirror: Mirror) -> Logged:
    """Check that the folder holds results, and log them while showing the progress."""
    results = open_results(mirror.folder)
    with mirror:
        # While the logger starts. Reading the index names any damaged file.
        from morap_dist.util.progress import ProgressDisplay

        _ = results.index
        with ProgressDisplay() as display:
            return mirror.finish(display)


def check_viewable(store: Store, port: int | None) -> None:
    """Raise InputError if no UI can be offered, before the logging, which may take long."""
    if store.is_database:
        choose_port(port)
    elif not store.is_server:
        raise InputError(f"{store.address} has a UI of its own. Use `morap sync`, and open that.")
