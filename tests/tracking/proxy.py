"""An HTTP proxy on loopback that stands between a logger and an MLflow server, and misbehaves."""

import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

PASS, ERROR, HANG, DROP_REPLY = "pass", "answer 500", "hang", "commit and drop the reply"
BUSY = "answer 429, and ask for a second's wait"


class Proxy(ThreadingHTTPServer):
    def __init__(self, server_port: int) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.target, self.closing, self.lock = server_port, threading.Event(), threading.Lock()
        self.address = f"127.0.0.1:{self.server_port}"
        # Chooses what happens to a request, from its path and body.
        self.rule: Callable[[str, bytes], str] = lambda path, body: PASS
        self.paths: list[str] = []
        self.authorizations: set[str | None] = set()

    def count(self, ending: str) -> int:
        return sum(path.endswith(ending) for path in self.paths)

    def handle_error(self, *_: object) -> None:
        """Clients hang up when they have waited long enough."""


class _Handler(BaseHTTPRequestHandler):
    server: Proxy

    def relay(self) -> None:
        proxy, body = self.server, self.rfile.read(int(self.headers.get("Content-Length", 0)))
        with proxy.lock:
            proxy.paths.append(self.path)
            proxy.authorizations.add(self.headers.get("Authorization"))
            action = proxy.rule(self.path, body)
        if action == HANG:
            proxy.closing.wait()
        elif action == ERROR:
            self.send_error(500)
        elif action == BUSY:
            self.send_response(429)
            self.send_header("Retry-After", "1")
            self.end_headers()
        else:
            with closing(HTTPConnection("127.0.0.1", proxy.target)) as upstream:
                upstream.request(self.command, self.path, body, dict(self.headers))
                reply = upstream.getresponse()
                content = reply.read()
            if action == PASS:
                self.send_response(reply.status)
                self.send_header("Content-Type", reply.getheader("Content-Type", ""))
                self.end_headers()
                self.wfile.write(content)

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = relay

    def log_message(self, *_: object) -> None:
        pass


@contextmanager
def proxy_to(server_port: int) -> Iterator[Proxy]:
    with Proxy(server_port) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        try:
            yield proxy
        finally:
            proxy.closing.set()
            proxy.shutdown()
