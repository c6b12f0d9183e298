"""The driver's handle on logging. MLflow itself runs in a child process.

That keeps MLflow's import, its environment variables and the caller's active run apart from
each other, and lets the driver give up on a store that hangs.
"""

import json
import os
import queue
import shlex
import subprocess
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import IO, Any, Self

from morap_dist.tracking.child import GRACE_SECONDS, start_mlflow_child
from morap_dist.tracking.ledger import Ledger
from morap_dist.tracking.store import choose_store, request_seconds
from morap_dist.util.formatting import wrap_text

# The logger reports whenever it works. This much silence means that the store hangs.
SILENCE_SECONDS = 30.0
# A logger that was killed is replaced. The new one finds out from the store what is left to do.
_ATTEMPTS = 3

Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Logged:
    """How logging ended. Without an `error` the store holds all that the folder does."""

    # Runs that this mirror wrote or brought up to date.
    logged: int
    # Runs that the store is not known to hold.
    missing: int
    error: str | None = None
    experiment_id: str | None = None
    experiment_name: str | None = None
    # Sentences for the user on what was repaired.
    notices: tuple[str, ...] = ()


class Mirror:
    """Logs a results folder in the background. The folder may still be empty on entry.

    Raises InputError for a URI that can never work. With `verify`, every run in the store is
    looked at; otherwise a configuration that the store marks as complete is trusted.
    """

    def __init__(
        self, folder: Path, tracking_uri: str | None = None, *, verify: bool = False
    ) -> None:
        self.folder = Path(folder)
        self.store = choose_store(self.folder, tracking_uri)
        self._verify = verify

    def __enter__(self) -> Self:
        self._start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()

    def wake(self) -> None:
        """Say that the folder has new runs. Returns at once."""
        self._send("wake")

    def finish(self, on_progress: Progress | None = None) -> Logged:
        """Wait until all is logged or the store has failed. Progress is (done, total) runs."""
        if settled := self._settled():
            self._stop()
            return settled
        for attempt in range(_ATTEMPTS):
            if attempt:
                self._start()
            self._send("finish")
            state = self._await_end(on_progress)
            self._stop()
            if not state.get("died"):
                break
        error = state.get("error")
        return Logged(
            logged=state.get("logged", 0),
            missing=self._count_missing() if error else 0,
            error=error,
            experiment_id=state.get("experiment_id"),
            experiment_name=state.get("experiment_name"),
            notices=tuple(state.get("notices", ())),
        )

    def advice(self, logged: Logged) -> str:
        """What to tell the user when logging ended with an error."""
        option = "" if self.store.own else f" --tracking-uri {shlex.quote(self.store.address)}"
        reminder = " (add your credentials to the URI)" if any(self.store.credentials) else ""
        runs = "1 run is" if logged.missing == 1 else f"{logged.missing:,} runs are"
        state = f"{runs} not yet logged to" if logged.missing else "Could not update"
        sentence = f"{state} MLflow at {self.store.address}: {logged.error}."
        return (
            f"{wrap_text(sentence)}\n"
            f"The results are safe. To log them later{reminder}:\n"
            f"  morap sync {shlex.quote(str(self.folder))}{option}"
        )

    def _settled(self) -> Logged | None:
        """The answer without waiting for MLflow, if nothing has changed since all was logged."""
        from morap_dist.results.reader import open_results
        from morap_dist.tracking.status import standing

        ledger = Ledger(self.folder, self.store.name)
        notes = ledger.notes()
        if self._verify or not self.store.own or "settled" not in notes:
            return None
        if notes["settled"] != standing(open_results(self.folder)):
            return None
        ledger.note_store(self.store)
        return Logged(0, 0, None, notes["experiment"][0], notes["name"])

    def _start(self) -> None:
        self._process = start_mlflow_child("morap_dist.tracking.logger", stdout=subprocess.PIPE)
        self._states: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()
        arguments = (self._process.stdout, self._states)
        threading.Thread(target=_relay, args=arguments, daemon=True).start()
        # Through the pipe, because any user can read a process's arguments.
        order = {"folder": self.folder.resolve(), "store": asdict(self.store)}
        self._send(json.dumps(order | {"verify": self._verify}, default=str))

    def _send(self, line: str) -> None:
        assert self._process.stdin
        with suppress(OSError, ValueError):
            os.write(self._process.stdin.fileno(), line.encode() + b"\n")

    def _await_end(self, on_progress: Progress | None) -> dict[str, Any]:
        state: dict[str, Any] = {}
        patience = max(SILENCE_SECONDS, 3 * request_seconds())
        while not state.get("ended"):
            try:
                newer = self._states.get(timeout=patience)
            except queue.Empty:
                return state | {"error": f"no answer for {patience:.0f} s"}
            if newer is None:
                error = f"the logging process ended early, with status {self._process.wait()}"
                return state | {"died": True, "error": error}
            state = newer
            if on_progress and state.get("total"):
                on_progress(state["done"], state["total"])
        return state

    def _stop(self) -> None:
        assert self._process.stdin
        self._process.stdin.close()
        try:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(GRACE_SECONDS + 1)
        finally:
            self._process.kill()
            self._process.wait()

    def _count_missing(self) -> int:
        from morap_dist.results.reader import open_results
        from morap_dist.tracking.status import logging_status

        return logging_status(open_results(self.folder), self.store).missing


def _relay(stream: IO[bytes], states: "queue.SimpleQueue[dict[str, Any] | None]") -> None:
    with stream:
        for line in stream:
            with suppress(ValueError):
                states.put(json.loads(line))
    states.put(None)
