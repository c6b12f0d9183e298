"""An MLflow client whose every wait is short, and whose calls are tried again for a while."""

import os
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar

from mlflow import MlflowClient
from mlflow.entities import ViewType

from morap_dist.tracking.entries import Found
from morap_dist.tracking.store import Store, request_seconds

PATIENCE_SECONDS = 5.0
_PAGE = 500

Result = TypeVar("Result")


def prepare_process(store: Store) -> None:
    """Set up this process for one store. Only the logger's own processes may call this."""
    # MLflow would repeat a `create_run` whose reply was lost, and so create the run twice.
    os.environ["MLFLOW_HTTP_REQUEST_MAX_RETRIES"] = "0"
    os.environ["MLFLOW_HTTP_REQUEST_TIMEOUT"] = str(request_seconds())
    os.environ.setdefault("PGCONNECT_TIMEOUT", str(request_seconds()))
    user, password = store.credentials
    if store.is_server and (user or password):
        os.environ.update(MLFLOW_TRACKING_USERNAME=user, MLFLOW_TRACKING_PASSWORD=password)


class Connection:
    def __init__(self, store: Store, on_answer: Callable[[], None] = lambda: None) -> None:
        self.store = store
        self._on_answer = on_answer
        self._failing = False
        self.client = self.patiently(MlflowClient, store.enter())

    def patiently(self, call: Callable[..., Result], *arguments: Any, **keywords: Any) -> Result:
        """Try a call that is safe to repeat. Once patience ran out, a call gets one attempt."""
        deadline, pause = None, 0.05
        while True:
            try:
                result = call(*arguments, **keywords)
            except Exception:
                deadline = deadline or time.monotonic() + PATIENCE_SECONDS
                if self._failing or time.monotonic() > deadline:
                    self._failing = True
                    raise
                time.sleep(pause)
                pause = min(2 * pause, 0.5)
            else:
                self._failing = False
                self._on_answer()
                return result

    def search(
        self, experiment_id: str, condition: str, view: int = ViewType.ALL
    ) -> Iterator[Found]:
        """Oldest first. A condition may hold only our own tags and hashes: it has no escaping."""
        page_after = partial(self._page, experiment_id, condition, view)
        token = None
        while True:
            page = self.patiently(page_after, token)
            yield from map(found_of, page)
            if not (token := page.token):
                return

    def search_once(self, experiment_id: str, condition: str) -> Found | None:
        """One attempt, for use inside `patiently`."""
        page = self._page(experiment_id, condition, ViewType.ACTIVE_ONLY, None)
        return found_of(page[0]) if page else None

    def _page(self, experiment_id: str, condition: str, view: int, token: str | None) -> Any:
        order = ["attributes.start_time ASC"]
        return self.client.search_runs([experiment_id], condition, view, _PAGE, order, token)


def tagged(tags: dict[str, str]) -> str:
    return " and ".join(f"tags.`{name}` = '{value}'" for name, value in tags.items())


def found_of(run: Any) -> Found:
    info = run.info
    return Found(
        run_id=info.run_id,
        name=info.run_name,
        status=info.status,
        deleted=info.lifecycle_stage == "deleted",
        start_time=info.start_time,
        artifact_uri=info.artifact_uri,
        tags=run.data.tags,
        metrics=run.data.metrics,
    )


def cause_of(error: BaseException) -> str:
    """One line. MLflow wraps a refused connection in five lines of other errors."""
    chain: list[BaseException] = [error]
    while (inner := chain[-1].__cause__ or chain[-1].__context__) and inner not in chain:
        chain.append(inner)
    for each in reversed(chain):
        if isinstance(each, TimeoutError):
            return "it does not answer"
        if isinstance(each, ModuleNotFoundError):
            return f"the module '{each.name}' is missing. Install the database's driver"
        if isinstance(each, OSError) and each.strerror:
            return f"{each.strerror}: {each.filename}" if each.filename else each.strerror
        if isinstance(each, ConnectionError):
            return "it closed the connection without a reply"
    return str(chain[-1]).strip().partition("\n")[0] or type(error).__name__
