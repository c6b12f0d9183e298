"""Pass compiled kernels among a cluster's nodes, through the head's key-value store.

The driver offers those that it has, and each node those that it uses. A kernel's name
covers its source, the versions and the processor, so a node uses only what it would make itself.
"""

import os
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from ray.experimental import internal_kv

from morap_dist.util.files import write_atomically
from morap_dist.util.locks import FileLock
from morap_dist.util.user_cache import cache_root


class KernelExchange:
    """One command's kernels on the head. It is a `kernel_cache.Exchange`.

    A fault is no error, as a node can always compile for itself.
    """

    def __init__(self, name: str) -> None:
        self._prefix, self._owner = f"morap-kernels-{name}/", os.getpid()

    def get(self, file: Path) -> bytes | None:
        # Ray's connection would hang in a fork.
        if os.getpid() == self._owner:
            with suppress(Exception):
                return internal_kv._internal_kv_get(self._name(file))
        return None

    def offer(self, file: Path) -> None:
        if os.getpid() == self._owner:
            with suppress(Exception):
                if not internal_kv._internal_kv_exists(key := self._name(file)):
                    internal_kv._internal_kv_put(key, file.read_bytes())

    def receive(self, root: Path) -> None:
        """Store all that is on offer, for processes without Ray, as those of users' solvers are."""
        with suppress(Exception):
            names = [each.decode() for each in internal_kv._internal_kv_list(self._prefix)]
            files = [root.joinpath(*each.split("/")[-2:]) for each in names if ".." not in each]
            if not all(map(Path.exists, files)):
                # One worker of a node fetches them, and the others then find them.
                with FileLock(root / "receiving.lock"):
                    for file in files:
                        if not file.exists() and (content := self.get(file)):
                            write_atomically(file, content)

    def clear(self) -> None:
        with suppress(Exception):
            internal_kv._internal_kv_del(self._prefix, del_by_prefix=True)

    def _name(self, file: Path) -> str:
        return f"{self._prefix}{file.parent.name}/{file.name}"


@lru_cache(maxsize=1)
def join_exchange(name: str) -> None:
    """Have this worker take its kernels from a command's exchange, and offer its own."""
    # The driver's process needs no Numba.
    from morap_dist.util import kernel_cache

    kernel_cache.exchange = exchange = KernelExchange(name)
    exchange.receive(cache_root())
