"""The logging process's end of the pipes to the driver."""

import json
import os
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from morap_dist.tracking.child import GRACE_SECONDS, follow_parent

_TICK_SECONDS = 0.25
# Using less of a core than this is waiting, not working.
_WORKING_SHARE = 0.04


class Link:
    """This process's end of the pipes to the driver."""

    def __init__(self) -> None:
        self.woken, self.finishing, self.stopping = (threading.Event() for _ in range(3))
        # Replaced once there is something to report and to end.
        self.state: Callable[[], dict[str, Any]] = dict
        self.on_work: Callable[[], None] = lambda: None
        self.before_exit: Callable[[], None] = lambda: None
        self._worked = False
        self._orders: queue.SimpleQueue[str] = queue.SimpleQueue()
        # Whatever a library prints must not get into the reports.
        self._reports = os.dup(1)
        self._reporting = threading.Lock()
        os.dup2(2, 1)
        follow_parent(self._hear, self.stop)
        threading.Thread(target=self._report_work, daemon=True).start()
        self.order = json.loads(self._orders.get())

    def worked(self) -> None:
        self._worked = True

    def stop(self, *_: object) -> None:
        self.stopping.set()
        self.woken.set()
        # Before MLflow is even imported there is no step worth finishing.
        grace = 0 if self.state is dict else GRACE_SECONDS
        threading.Timer(grace, self.exit).start()

    def end(self, error: str | None) -> NoReturn:
        self._report(self.state() | {"ended": True, "error": error})
        self.exit()

    def exit(self) -> NoReturn:
        with suppress(Exception):
            self.before_exit()
        os._exit(0)

    def _hear(self, line: str) -> None:
        if line == "finish":
            self.finishing.set()
        if line in ("wake", "finish"):
            self.woken.set()
        else:
            self._orders.put(line)

    def _report_work(self) -> None:
        """Silence is how the driver learns that the store hangs."""
        last_state: dict[str, Any] = {}
        last_cpu = 0.0
        while True:
            time.sleep(_TICK_SECONDS)
            state, cpu = self.state(), time.process_time()
            busy = cpu - last_cpu > _WORKING_SHARE * _TICK_SECONDS
            if busy or self._worked or state != last_state:
                self._worked = False
                self.on_work()
                if self.finishing.is_set():
                    self._report(state)
            last_state, last_cpu = state, cpu

    def _report(self, state: dict[str, Any]) -> None:
        with self._reporting, suppress(OSError):
            os.write(self._reports, json.dumps(state).encode() + b"\n")
