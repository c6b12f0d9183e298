"""What runs in a Ray worker before any other code of this package does.

Ray ships these functions by value. So they also work on a node with another version of this
package or with none, and may import nothing from it.
"""

import hashlib
import os
import pickle
from importlib import import_module
from pathlib import Path
from typing import Any

_MOST_KEPT = 4
# Both last as long as the worker does.
_installed: dict[str, str] = {}
_kept: dict[str, Any] = {}


def installed_software() -> dict[str, str]:
    """Return the versions that two machines must share for a run to give the same result."""
    found = {}
    for name, module in (("morap-dist", "morap_dist"), ("NumPy", "numpy"), ("Numba", "numba")):
        try:
            found[name] = str(import_module(module).__version__)
        except Exception as error:
            found[name] = f"none that imports ({error})"
    found["morap-dist code"] = "none" if found["morap-dist"].startswith("none") else _hash_code()
    return found


def _hash_code() -> str:
    root = Path(import_module("morap_dist").__path__[0])
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("[!.]*.py")):
        if "/." not in f"/{name}":
            digest.update(name.encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


def node_id() -> str:
    """Return Ray's name for the node that this worker is on."""
    return str(import_module("ray").get_runtime_context().get_node_id())


def morap_task(marker: bytes | None, *arguments: Any) -> tuple[str, Any]:
    """Do as `_call`. Meanwhile the head has this node's id under `marker`, should the task die."""
    if marker is None:
        return _call(*arguments)
    store = import_module("ray.experimental.internal_kv")
    store._internal_kv_put(marker, node_id())
    outcome = _call(*arguments)
    store._internal_kv_del(marker)
    return outcome


def _call(
    setup: tuple[Any, ...], shared_key: str, shared: bytes, payload: bytes
) -> tuple[str, Any]:
    """Run one pickled function call, unless this node's software differs from the driver's.

    Return "done" with the pickled result, "raised" with the error's text, or "unfit" with the
    node's id and software.
    """
    software, folder, home, exchange = setup
    if software:
        _installed.update(_installed or installed_software())
        if software != _installed:
            return "unfit", (node_id(), _installed)
    try:
        if folder and Path(folder).is_dir():
            os.chdir(folder)
        if home:
            os.environ["HOME"] = home
        if exchange:
            # The software is the driver's by now, so the package may be imported.
            import_module("morap_dist.cluster.kernels").join_exchange(exchange)
        function, arguments = pickle.loads(payload)
        result = function(_load_shared(shared_key, shared), *arguments)
        return "done", pickle.dumps(result, pickle.HIGHEST_PROTOCOL)
    except Exception as error:
        return "raised", f"{type(error).__name__}: {error}"


def _load_shared(key: str, shared: bytes) -> Any:
    """Return a shared value, unpickling it only if this worker has not kept it."""
    if key not in _kept:
        if len(_kept) == _MOST_KEPT:
            del _kept[next(iter(_kept))]
        _kept[key] = pickle.loads(shared)
    return _kept[key]
