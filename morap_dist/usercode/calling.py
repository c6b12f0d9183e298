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
from contextlib import suppress
from functools import lru_cache
from math import inf
from multiprocessing.connection import Connection, Pipe
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from morap_dist.usercode import machine_code
from morap_dist.usercode.dependencies import find_other_modules
from morap_dist.usercode.forks import Child, Parent, ProcessEnded, find_fork_hazard
from morap_dist.usercode.importing import Importer, get_importer
from morap_dist.usercode.inline import OUTPUTS
from morap_dist.usercode.isolation import Ending, run_in_fork
from morap_dist.usercode.reach import Reach, find_reach
from morap_dist.usercode.sources import Sources
from morap_dist.util.errors import InputError
from morap_dist.util.subprocess import start_child

_MOST_SERVERS = 16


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
    other_modules: list[Path]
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
    machine_code.load_kept()
    return run_in_fork(task, reach, call.quiet, call.seconds).deliver(reach)


def call_stored(use: str, sources: Sources, call: Call, import_first: bool) -> Any:
    """Make a call on "module:function" of these sources, in a process of its own.

    With `import_first`, the module is imported once for all calls, before the fork.
    """
    if not hasattr(os, "fork"):
        return call_here(use, sources, call)
    make = SERVERS.call if find_fork_hazard() else _fork_stored
    return make(use, sources, call, import_first).deliver(Reach())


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


def _fork_stored(use: str, sources: Sources, call: Call, import_first: bool) -> Ending:
    importer, reach = get_importer(sources), Reach()

    def task() -> Any:
        with importer.open_function(use) as function:
            return call.work(function, call.subject)

    call.prepare(call.subject)
    if import_first:
        with importer.open_function(use) as function:
            outputs = getattr(sys.modules[use.partition(":")[0]], OUTPUTS, ())
            reach = Reach(list(outputs), find_reach(function).files)
            machine_code.load_kept()
    return run_in_fork(task, reach, call.quiet, call.seconds)


class Servers:
    """The servers of this process. They start on first use, and end with it or on `close`."""

    def __init__(self) -> None:
        self._lock, self._owner = threading.RLock(), os.getpid()
        self._spawned: _Server | None = None

    def call(self, use: str, sources: Sources, call: Call, import_first: bool = True) -> Ending:
        """Call, in a fork of its server, "module:function". After a kill, try once more."""
        if self._owner != os.getpid():
            self.__init__()  # type: ignore[misc]  # A fork must not speak on its parent's links.
        with self._lock:
            try:
                return self._call_once(use, sources, call, import_first)
            except ProcessEnded as error:
                if not error.was_killed:
                    raise
            return self._call_once(use, sources, call, import_first)

    def close(self) -> None:
        """End the servers, and the calls that they are making."""
        if self._spawned:
            self._spawned.close()
            # Leaving its block closes the pipe to it.
            with self._process:
                self._spawned = None

    def _call_once(self, *arguments: Any) -> Ending:
        if not self._spawned or self._spawned.link.closed:
            self.close()
            ours, theirs = Pipe()
            with theirs:
                # The order of a set of texts then is the same in every study.
                environment = {"PYTHONHASHSEED": "0", **os.environ}
                self._process = start_child(
                    __name__, environment, stdout=theirs.fileno(), stderr=None, new_session=False
                )
            self._spawned = _Server(self._process.pid, ours)
        return self._spawned.ask(_pass_to_server, *arguments)


SERVERS = Servers()


class _Server(Child):
    """A child that calls functions for this process. It keeps the last sources and subject."""

    _held: tuple[Any, ...] = (None, None)

    def ask(self, function: Any, use: str, sources: Sources, call: Call, import_first: bool) -> Any:
        """Return what the function returns there, in this process's folder and environment."""
        held, self._held = self._held, (sources, call.subject)
        new = {place: each for place, each in enumerate(self._held) if each is not held[place]}
        request = function, use, call._replace(subject=None), import_first, new
        try:
            with suppress(ConnectionError):
                self.link.send((sys.path, Path.cwd(), dict(os.environ)))
                self.link.send(request)
            answer = self.receive()
        except BaseException:
            self.close()
            raise
        if isinstance(answer, Exception):
            raise answer
        return answer


def _serve(parent: Parent) -> None:
    """Answer each `_Server.ask`, until the parent hangs up."""
    held: dict[int, Any] = {0: None, 1: None}
    # An import may change the surroundings here, so only the parent's own changes are taken on.
    known_paths, known_environment = sys.path[:], dict(os.environ)
    while True:
        paths, folder, environment = parent.link.recv()
        if paths != known_paths:
            sys.path[:] = [*paths, *(each for each in sys.path if each not in known_paths)]
        os.environ.update(environment.items() - known_environment.items())
        known_paths, known_environment = paths, environment
        os.chdir(folder)
        function, use, call, import_first, new = parent.link.recv()
        held |= new
        try:
            answer = function(use, held[0], call._replace(subject=held[1]), import_first)
        except (ProcessEnded, TimeoutError, InputError) as error:
            answer = error
        parent.send(answer)


# In the spawned process, the server of each set of sources, or None if they can have none.
_servers: dict[Sources, _Server | None] = {}


def _pass_to_server(use: str, sources: Sources, call: Call, import_first: bool) -> Ending:
    """In the spawned process, have a call made by the server of its sources."""
    server = _servers.pop(sources, ...) if import_first else None
    if server is ... or (server and server.link.closed):
        if len(_servers) >= _MOST_SERVERS and (oldest := _servers.pop(next(iter(_servers)))):
            oldest.close()
        call.prepare(call.subject)
        server = _Server.fork(_serve)
        if not server.ask(_try_import, use, sources, call, True):
            server.close()
            server = None
    if import_first:
        _servers[sources] = server
    if server is None:
        return _fork_stored(use, sources, call, import_first=False)
    return server.ask(_fork_stored, use, sources, call, True)


def _try_import(use: str, sources: Sources, *_: object) -> bool:
    """Import a function, and return whether this process can then serve it."""
    with suppress(InputError), get_importer(sources).open_function(use):
        return _is_forkable()
    return False


if __name__ == "__main__":
    # Pickles name this module, and not __main__.
    from morap_dist.usercode import calling

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    with suppress(EOFError, OSError):
        calling._serve(Parent(Connection(os.dup(1))))
    os._exit(0)
