"""Let Ctrl-C end an exact search with its best designs so far, in place of an exception."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from morap_dist.solvers.watch import Watcher, watch_searches


@contextmanager
def stop_on_ctrl_c(watcher: Watcher) -> Iterator[None]:
    """Watch the searches in the block, and turn the first Ctrl-C into a request to stop.

    A second one raises KeyboardInterrupt as usual, and so does the first if there is nothing to
    show yet.
    """

    def ask_to_stop(*_: object) -> None:
        if watcher.stop_asked or not watcher.can_stop:
            raise KeyboardInterrupt
        watcher.stop_asked = True

    # A shell makes its background jobs ignore Ctrl-C, and they should go on ignoring it.
    takes_over = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if takes_over:
        signal.signal(signal.SIGINT, ask_to_stop)
    try:
        with watch_searches(watcher):
            yield
    finally:
        if takes_over:
            signal.signal(signal.SIGINT, signal.default_int_handler)
