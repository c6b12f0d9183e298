"""Check what a study needs of a cluster that others started, and say why joining it failed."""

import errno
import os
import re
import socket
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from morap_dist.util.errors import InputError

_CONNECT_SECONDS = 10.0
_GREETING_SECONDS = 2.0
# Ray's head speaks HTTP/2: it answers this preface with a frame whose fourth byte says "settings".
_PREFACE = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
_SETTINGS_FRAME = b"\x04"
_TLS_ALERT = b"\x15\x03"
_VERSIONS = re.compile(r"Ray: (\S+) Python: (\S+) This process .*? Ray: (\S+) Python: (\S+)")
_LONGEST_CAUSE = 400

# Words in Ray's errors, and what the user should hear in their place.
_KNOWN_FAILURES = {
    "Could not find any running Ray instance": (
        "Ray is not running on this machine. Start it with `ray start`, give the head's "
        "HOST:PORT, or use --address local."
    ),
    "Found multiple active Ray instances": (
        "this machine is a node of several clusters. Give the HOST:PORT of the head that you mean."
    ),
    "ray[client]": 'a ray:// address needs Ray\'s client. Run: pip install "ray[client]"',
    "Permission denied": (
        "its files on this machine belong to another user. Run this command as the user who "
        "started Ray, or through `ray job submit`."
    ),
}
_NOT_A_NODE = ("No node info found", "local Raylet", "find a local raylet", "raylet socket")
# Ray unpacks --working-dir below these two folders of its session, and deletes it after the job.
_TEMPORARY_COPIES = ("runtime_resources", "working_dir_files")


def refuse_temporary_copy(path: Path, option: str) -> None:
    """Raise InputError if Ray would delete what is written to `path`, which `option` chooses."""
    if _TEMPORARY_COPIES in pairwise(path.resolve().parts):
        raise InputError(
            f"{path} is in a Ray job's temporary copy of the working directory, which Ray deletes. "
            f"Give {option} an absolute path that lasts, on the cluster's head or on a shared file "
            "system. Nothing was run."
        )


class NotAHead(ConnectionError):
    """What answers at an address is not a Ray head. The text says what it is, and what to do."""


def check_head(address: str) -> None:
    """Raise an OSError if no Ray head can be at HOST:PORT. Ray would keep trying for minutes."""
    host, _, port = address.removeprefix("ray://").rpartition(":")
    if not port.isdigit():
        return
    greeting = b""
    with socket.create_connection((host.strip("[]"), int(port)), _CONNECT_SECONDS) as connection:
        if os.environ.get("RAY_USE_TLS", "0").lower() in ("1", "true"):
            return
        connection.settimeout(_GREETING_SECONDS)
        with suppress(OSError):
            connection.sendall(_PREFACE)
            greeting = connection.recv(16)
    if greeting.startswith(b"HTTP/"):
        raise NotAHead(
            "that is a web server, such as Ray's dashboard. Give the head's own port, 6379 by "
            f"default, or submit a job: ray job submit --address http://{host}:{port} -- morap run"
            " STUDY --out FOLDER"
        )
    if greeting.startswith(_TLS_ALERT):
        raise NotAHead("it expects TLS. Set RAY_USE_TLS=1 and the RAY_TLS_ variables of its nodes.")
    if len(greeting) > 3 and greeting[3:4] != _SETTINGS_FRAME:
        raise NotAHead(
            "another service has that port. Give the port that `ray start --head` printed."
        )


def summarize_error(error: BaseException) -> str:
    """Return an error's text as one short line without a full stop."""
    return " ".join(str(error).split())[:_LONGEST_CAUSE].rstrip(".") or type(error).__name__


def explain_join_failure(error: BaseException, address: str) -> str:
    """Return a message that names the cause of a failure to join, and its fix."""
    # Ray wraps the telling error in a general one.
    chain = list(_causes(error))
    text = " ".join(" ".join(f"{type(each).__name__}: {each}" for each in chain).split())
    if versions := _VERSIONS.search(text):
        return _explain_versions(address, *versions.groups())
    if "Authentication" in text or re.search(r"\btoken\b", text, re.IGNORECASE):
        return (
            f"The Ray cluster at {address} needs its token, and this machine has none or another. "
            "Set RAY_AUTH_TOKEN to it, or copy the head's ~/.ray/auth_token and set "
            "RAY_AUTH_MODE=token. For a cluster without tokens, set RAY_AUTH_MODE=disabled."
        )
    reason = _explain_network(error) or _explain_ray(text, address)
    reason = reason or f"{summarize_error(chain[-1])}."
    return f"Cannot join the Ray cluster at {address}: {reason}"


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error:
        yield error
        error = error.__cause__


def _explain_versions(
    address: str, their_ray: str, their_python: str, our_ray: str, our_python: str
) -> str:
    """Name the versions that differ, and the commands that install the cluster's."""
    pairs = {"Ray": (their_ray, our_ray), "Python": (their_python, our_python)}
    differing = {name: pair for name, pair in pairs.items() if pair[0] != pair[1]}
    theirs, ours = (
        " and ".join(f"{name} {pair[side]}" for name, pair in differing.items()) for side in (0, 1)
    )
    if "Python" in differing:
        fix = (
            f"Make an environment with `uv venv --python {their_python}`, and from morap-dist's "
            f'folder install into it: uv pip install . "ray=={their_ray}"'
        )
    else:
        fix = f'Run: pip install "ray=={their_ray}"'
    return (
        f"The Ray cluster at {address} runs {theirs}, and this command runs {ours}. "
        f"Ray needs them to be the same. {fix}"
    )


def _explain_network(error: BaseException) -> str | None:
    if isinstance(error, NotAHead):
        return str(error)
    if isinstance(error, socket.gaierror | UnicodeError):
        return "this machine cannot find a host of that name. Check it, or give its IP address."
    if isinstance(error, ConnectionRefusedError):
        return (
            "nothing listens on that port. Check that the head is running, and give the "
            "HOST:PORT that `ray start --head` printed."
        )
    if isinstance(error, TimeoutError):
        return (
            f"it did not answer in {_CONNECT_SECONDS:.0f} s. The host may be down, or a firewall "
            "may block the port. Run this command inside the cluster's network."
        )
    if getattr(error, "errno", None) in (errno.ENETUNREACH, errno.EHOSTUNREACH):
        return "this machine has no route to that host. Run this command inside its network."
    return None


def _explain_ray(text: str, address: str) -> str | None:
    if any(words in text for words in _NOT_A_NODE):
        return (
            "this machine is not one of its nodes. Make it one with `ray start --address "
            f"{address} --num-cpus 0`, or send the command there with `ray job submit`."
        )
    return next((advice for words, advice in _KNOWN_FAILURES.items() if words in text), None)
