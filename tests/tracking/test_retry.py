"""How long a failing server is tried, through MLflow's own client and on a clock that jumps."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import pairwise
from types import SimpleNamespace

import pytest
from mlflow.exceptions import MlflowException

from morap_dist.tracking import retry
from morap_dist.tracking.store import choose_store
from morap_dist.tracking.writers.api import ApiWriter

RETRIES, FACTOR, JITTER = (
    f"MLFLOW_HTTP_REQUEST_{name}" for name in ("MAX_RETRIES", "BACKOFF_FACTOR", "BACKOFF_JITTER")
)


@pytest.mark.parametrize(
    ("status", "retry_after", "settings", "pauses"),
    [
        (500, None, {}, [0.05, 0.1, 0.2, 0.4] + [0.5] * 9),
        (500, None, {RETRIES: "3", FACTOR: "5", JITTER: "0"}, [5, 10, 20]),
        (403, None, {RETRIES: "3"}, [0.05, 0.1, 0.2, 0.4] + [0.5] * 9),
        (429, "20", {}, [20] * 15),
        (503, "90", {}, [90] * 7),
        (429, "20", {RETRIES: "2"}, [20, 20]),
        (429, "20", {RETRIES: "0"}, []),
        (429, "soon", {JITTER: "0"}, [2, 4, 8, 16, 32, 64, 120, 120]),
        (429, "9", {RETRIES: "1", JITTER: "0", "MLFLOW_HTTP_RESPECT_RETRY_AFTER_HEADER": "0"}, [2]),
    ],
)
def test_the_pauses(tmp_path, monkeypatch, own_process, status, retry_after, settings, pauses):
    clock, requests = SimpleNamespace(now=1000.0), []
    clock.monotonic = lambda: clock.now
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + max(seconds, 1e-9))
    monkeypatch.setattr(retry, "time", clock)
    monkeypatch.setattr(retry.Retrier, "last_fault", (0.0, None))

    class Refusal(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(clock.now)
            self.send_response(status)
            if retry_after:
                self.send_header("Retry-After", retry_after)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Refusal) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        store = choose_store(tmp_path, f"http://127.0.0.1:{server.server_port}")
        with pytest.raises(MlflowException, match=str(status)):
            ApiWriter(store, retry.Retrier(settings)).find_experiment("any")
        server.shutdown()
    assert [later - earlier for earlier, later in pairwise(requests)] == pytest.approx(pauses)
