"""Try a failing call again: briefly, unless the server or the user asks for patience.

MLflow's own retries stay off, as they would repeat a `create_run` whose reply was lost.
"""

import random
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from urllib3 import Retry
from urllib3.exceptions import InvalidHeader

PATIENCE_SECONDS = 5.0
# Hosted servers turn requests away for a minute or more.
_BUSY_PATIENCE_SECONDS = 300.0
_TOO_MANY_REQUESTS, _LONGEST_BACKOFF_SECONDS = 429, 120
# MLflow's settings MLFLOW_HTTP_REQUEST_<name>, with its defaults.
_DEFAULTS = {"MAX_RETRIES": 7.0, "BACKOFF_FACTOR": 2.0, "BACKOFF_JITTER": 1.0}


class Retrier:
    """Repeats calls for any number of threads. When a server is busy, all of them wait.

    `environment` has the user's settings. `on_work` is called with each answer and while waiting.
    """

    # When a request last failed in a way that MLflow would repeat, and its reply if it had one.
    last_fault: tuple[float, Any] = (0.0, None)

    def __init__(
        self,
        environment: Mapping[str, str] = {},
        on_work: Callable[[], None] = lambda: None,
        note: Callable[[str], None] = lambda _: None,
    ) -> None:
        self._given = {}
        for name in _DEFAULTS:
            if text := environment.get(variable := f"MLFLOW_HTTP_REQUEST_{name}"):
                if not text.replace(".", "", 1).isdecimal():
                    raise SystemExit(f"{variable} = '{text}' is not a number")
                self._given[name] = float(text)
        respect = environment.get("MLFLOW_HTTP_RESPECT_RETRY_AFTER_HEADER", "")
        self._respects_header = respect.lower() not in ("false", "0")
        self._on_work, self._note, self._resume_at, self.has_repeated = on_work, note, 0.0, False

    def call(self, function: Callable[[], Any], errors: type[Exception] = Exception) -> Any:
        """Return the function's result, or raise its last error once patience has run out."""
        next_at, first_failure, failures = 0.0, 0.0, 0
        while True:
            while (left := max(next_at, self._resume_at) - (started := time.monotonic())) > 0:
                self._on_work()
                time.sleep(min(left, 0.25))
            try:
                result = function()
                self._on_work()
                return result
            except errors:
                now = time.monotonic()
                first_failure = first_failure or now
                if (pause := self._choose_pause(started, failures, now - first_failure)) is None:
                    raise
                next_at, failures, self.has_repeated = now + pause, failures + 1, True

    def _choose_pause(self, started: float, failures: int, waited: float) -> float | None:
        """Return the seconds until the next attempt, or None to give up."""
        (failed_at, reply), asked, is_busy = self.last_fault, None, False
        if failed_at >= started and reply is not None:
            with suppress(InvalidHeader):
                asked = Retry().get_retry_after(reply)
            is_busy = asked is not None or reply.status == _TOO_MANY_REQUESTS
        if not (is_busy or (failed_at >= started and self._given)):
            return min(0.05 * 2**failures, 0.5) if waited < PATIENCE_SECONDS else None
        retries, factor, jitter = (_DEFAULTS | self._given).values()
        is_patient = is_busy and waited < _BUSY_PATIENCE_SECONDS
        if failures >= retries and ("MAX_RETRIES" in self._given or not is_patient):
            return None
        pause = min(factor * 2.0 ** min(failures, 32), _LONGEST_BACKOFF_SECONDS)
        pause = asked if asked and self._respects_header else pause + jitter * random.random()
        if is_busy:
            self._note("The MLflow server limits its requests, so logging waits as it asks.")
            self._resume_at = max(self._resume_at, time.monotonic() + pause)
        return pause


def watch_faults(increment: Callable[..., Retry] = Retry.increment) -> None:
    """Have urllib3 show each failed request. MLflow's errors lack the reply and its headers."""

    def record(retry: Retry, *arguments: Any, **keywords: Any) -> Retry:
        Retrier.last_fault = time.monotonic(), keywords.get("response")
        return increment(retry, *arguments, **keywords)

    Retry.increment = record  # type: ignore[assignment]
