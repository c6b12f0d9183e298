"""Give each call of a user's function a process of its own.

That process is a fork of this one. Where that is unsafe, as in a Ray worker, it is a fork of a
server that has imported the function's module. Each server is in turn forked from one spawned
process that imports no user's code, so that no module sees what another has done to a library.
"""

import inspect
import json
import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import lru_cache
from math import inf
from multiprocessing.connection import Connection, Pipe
from multiprocessing.reduction import recv_handle, send_handle
from pathlib import Path, PurePath
from subprocess import TimeoutExpired
from typing import Any, NamedTuple, NoReturn, Self

from morap_dist.usercode.dependencies import find_other_modules
from morap_dist.usercode.forks import (
    Fork,
    ProcessEnded,
    find_fork_hazard,
    print_to,
    receive_or_print,
)
from morap_dist.usercode.importing import Importer, get_importer
from morap_dist.usercode.inline.function_source import OUTPUTS
from morap_dist.usercode.reach import Reach, find_reach
from morap_dist.usercode.replies import Reply
from morap_dist.usercode.sources import Sources
from morap_dist.util.errors import InputError
from morap_dist.util.subprocess import start_child

_MOST_SERVERS = 16
_STOP_SECONDS = 2.0
# In a server, the client's environment as it last was. An import may have changed the server's.
_environment: dict[str, str] = {}


class Call(NamedTuple):
    """Something to do with a user's function: `work(function, subject)`. All of it can be pickled.

    The subject may be large, as it is sent to a server only when it changes. `prepare(subject)` is
    called before the fork, to load there what every call needs.
    """

    work: Callable[[Any, Any], Any]
    subject: Any = None
    prepare: Callable[[Any], object] = id
    quiet: bool = False
    # After this time the call raises TimeoutError.
    seconds: float = inf


class Inspection(NamedTuple):
    """What an import shows of a function."""

    # Its annotations are text, and `...` stands for each default that is no plain value.
    signature: inspect.Signature
    # The places of the user's modules that it imports besides its sources.
    other_modules: dict[str, list[Path]]
    is_forkable: bool


@lru_cache(maxsize=256)
def inspect_function(use: str, sources: Sources) -> Inspection:
    """Import "module:function" in another process. Raise InputError if that fails in any way."""
    try:
        return call_stored(use, sources, Call(_inspect, sources, quiet=True), import_first=False)
    except ProcessEnded as error:
        raise InputError(f"importing '{use.partition(':')[0]}' failed: it {error}.") from None


def call_live(function: Callable[..., Any], call: Call, reach: Reach, sources: Sources) -> Any:
    """Make a call on the very function, in a fork of this process."""

    def task() -> Any:
        if sources.declares:
            os.chdir(sources.root)
        return call.work(function, call.subject)

    call.prepare(call.subject)
    return Fork(task, reach, call.quiet).finish(call.seconds).deliver(reach)


def call_stored(use: str, sources: Sources, call: Call, import_first: bool) -> Any:
    """Make a call on "module:function" of these sources, in a process of its own.

    With `import_first`, a process that can fork imports the module itself, once for all calls.
    """
    if not hasattr(os, "fork"):
        return call_here(use, sources, call)
    if find_fork_hazard():
        return SERVERS.call(use, sources, call, import_first).deliver(Reach())
    return _fork_stored(use, sources, call, import_first).deliver(Reach())


def call_here(use: str, sources: Sources, call: Call) -> Any:
    """Make a call in this process, where a debugger sees it, on a fresh import of the module."""
    with Importer(sources).open_function(use) as function:
        return call.work(function, call.subject)


def _inspect(function: Callable[..., Any], sources: Sources) -> Inspection:
    def simplify(parameter: inspect.Parameter) -> inspect.Parameter:
        default = parameter.default
        # Subclasses, such as enums, are stored as their plain values.
        if isinstance(default, str | int | float):
            default = json.loads(json.dumps(default))
        elif not (default is None or default is parameter.empty or isinstance(default, PurePath)):
            default = ...
        return parameter.replace(default=default, annotation=str(parameter.annotation))

    parameters = map(simplify, inspect.signature(function).parameters.values())
    return Inspection(inspect.Signature([*parameters]), find_other_modules(sources), _is_forkable())


def _is_forkable() -> bool:
    """Return whether a fork of this fork would lack nothing that an import has started in it."""
    return threading.active_count() == 1 and not find_fork_hazard()


def _fork_stored(
    use: str, sources: Sources, call: Call, import_first: bool, client: Connection | None = None
) -> Reply:
    importer, reach = get_importer(sources), Reach()

    def task() -> Any:
        with importer.open_function(use) as function:
            return call.work(function, call.subject)

    call.prepare(call.subject)
    if import_first:
        with importer.open_function(use) as function:
            outputs = getattr(sys.modules[use.partition(":")[0]], OUTPUTS, ())
            reach = Reach(list(outputs), find_reach(function).files)
    return Fork(task, reach, call.quiet).finish(call.seconds, client)


class _Target(NamedTuple):
    """The function of a server, and whether the server imports it or leaves that to each fork."""

    use: str
    sources: Sources
    import_first: bool


@dataclass
class _Server:
    """The link to a server, with the subject that it holds."""

    link: Connection
    subject: Any

    def ask(self, request: Any) -> Any:
        """Send a request with this process's surroundings, and return the answer."""
        self.link.send((request, Path.cwd(), dict(os.environ)))
        while (answer := receive_or_print(self.link)) is None:
            pass
        return answer


class Servers:
    """The servers of this process. They start on first use, and end with it or on `close`."""

    def __init__(self) -> None:
        self._lock, self._owner = threading.RLock(), os.getpid()
        self._spawned: Any = None
        self._servers: dict[_Target, _Server] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def call(self, use: str, sources: Sources, call: Call, import_first: bool = True) -> Reply:
        """Call, in a fork of its server, "module:function". After a kill, try once more."""
        if self._owner != os.getpid():
            self.__init__()  # type: ignore[misc]  # A fork must not speak on its parent's links.
        target = _Target(use, sources, import_first)
        with self._lock:
            try:
                return self._call_once(target, call)
            except ProcessEnded as error:
                if not error.was_killed:
                    raise
            return self._call_once(target, call)

    def close(self) -> None:
        """End the servers, and the calls that they are making."""
        while self._servers:
            self._servers.popitem()[1].link.close()
        if spawned := self._spawned:
            self._spawned = None
            self._link.close()
            spawned.stdin.close()
            try:
                spawned.wait(_STOP_SECONDS)
            except TimeoutExpired:
                spawned.kill()

    def _call_once(self, target: _Target, call: Call) -> Reply:
        try:
            server = self._servers.pop(target, None) or self._start_server(target, call)
            # The latest goes last.
            self._servers[target] = server
            is_held = server.subject is call.subject
            answer = server.ask((is_held, call._replace(subject=None) if is_held else call))
            server.subject = call.subject
        except BaseException as error:
            self.close()
            if not isinstance(error, EOFError | ConnectionError):
                raise
            answer = ProcessEnded("lost the process that had imported it")
            answer.was_killed = True
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _start_server(self, target: _Target, call: Call) -> _Server:
        if not self._spawned:
            self._link, theirs = Pipe()
            with theirs:
                # The order of a set of texts then is the same in every study.
                environment = {"PYTHONHASHSEED": "0", **os.environ}
                self._spawned = start_child(
                    __name__, environment, stdout=theirs.fileno(), stderr=None, new_session=False
                )
        if len(self._servers) >= _MOST_SERVERS:
            self._servers.pop(next(iter(self._servers))).link.close()
        self._link.send((sys.path, call))
        server = _Server(Connection(recv_handle(self._link)), call.subject)
        if server.ask((target, call.quiet)):
            return server
        server.link.close()
        return self._start_server(target._replace(import_first=False), call)


SERVERS = Servers()


def _fork_servers() -> None:
    """Fork a server for each request of the parent, and pass the parent a link to it."""
    parent = Connection(os.dup(1))
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    with suppress(EOFError, OSError):
        while True:
            sys.path[:], call = parent.recv()
            call.prepare(call.subject)
            ours, theirs = Pipe()
            with ours, theirs:
                if not os.fork():
                    parent.close()
                    theirs.close()
                    _serve(ours, call.subject)
                send_handle(parent, theirs.fileno(), os.getppid())
    # With SIGCHLD ignored, this returns once every server has ended.
    with suppress(ChildProcessError):
        os.wait()
    os._exit(0)


def _serve(client: Connection, subject: Any) -> NoReturn:
    """Import a module, and make each of the client's calls in a fork, until it hangs up."""
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        (use, sources, import_first), quiet = _receive_request(client)
        if not quiet:
            print_to(client)
        # If the import fails or spoils this process, each fork of a new server imports for itself.
        try:
            with get_importer(sources).open_function(use) if import_first else nullcontext():
                client.send(not import_first or _is_forkable())
        except InputError:
            client.send(False)
        while True:
            is_held, call = _receive_request(client)
            subject = subject if is_held else call.subject
            try:
                call = call._replace(subject=subject)
                client.send(_fork_stored(use, sources, call, import_first, client))
            except (ProcessEnded, TimeoutError) as error:
                client.send(error)
    finally:
        os._exit(0)


def _receive_request(client: Connection) -> Any:
    """Return the next request, and take on the client's surroundings where they have changed."""
    request, folder, environment = client.recv()
    os.chdir(folder)
    os.environ.update(environment.items() - _environment.items())
    _environment.update(environment)
    return request


if __name__ == "__main__":
    # Pickles name this module, and not __main__.
    from morap_dist.usercode import calling

    calling._fork_servers()
