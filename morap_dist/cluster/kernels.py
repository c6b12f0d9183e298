"""Pass compiled kernels among a cluster's nodes, through the head's key-value store.

The driver offers those that it has, and each node those that it uses. A kernel's name
covers its source, the versions and the processor, so a node gets only what it would make itself.
"""

import os
from contextlib import suppress
from pathlib import Path

from ray.experimental import internal_kv


class KernelExchange:
    """One command's kernels on the head. It is a `kernel_cache.Exchange`.

    A fault is no error, as a node can always compile for itself.
    """

    def __init__(self, name: str) -> None:
        self._prefix, self._owner = f"morap-kernels-{name}/", os.getpid()

    def get(self, name: str) -> bytes | None:
        # Ray's connection would hang in a fork.
        if os.getpid() == self._owner:
            with suppress(Exception):
                return internal_kv._internal_kv_get(self._prefix + name)
        return None

    def offer(self, file: Path) -> None:
        if os.getpid() == self._owner:
            with suppress(Exception):
                if not internal_kv._internal_kv_exists(key := self._prefix + file.name):
                    internal_kv._internal_kv_put(key, file.read_bytes())

    def clear(self) -> None:
        with suppress(Exception):
            internal_kv._internal_kv_del(self._prefix, del_by_prefix=True)
