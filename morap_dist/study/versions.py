"""Record the versions of Python, of our packages, and of those that users' code imports."""

import platform
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata

from morap_dist.usercode.sources import Sources, list_imports
from morap_dist.util.version import __version__

_PACKAGES = ("numpy", "numba", "ray", "mlflow", "pyarrow", "pandas", "scipy", "moocore")


def list_versions(code: Iterable[Sources | None]) -> dict[str, str]:
    """Return the version of each package by the name under which pip installs it."""
    modules: set[str] = set()
    for sources in set(filter(None, code)):
        named = {name for text in sources.texts.values() for name in list_imports(text)}
        own = sources.packages.keys()
        modules |= named | own if sources.installed else named - own
    modules -= {"morap_dist", *_PACKAGES, *sys.stdlib_module_names}
    others = {name for module in modules for name in _find_distributions().get(module, ())}
    versions = {"python": platform.python_version(), "morap-dist": __version__}
    for package in (*_PACKAGES, *sorted(others)):
        with suppress(metadata.PackageNotFoundError):
            versions[package] = _read_version(package)
    return versions


_read_version = cache(metadata.version)


@cache
def _find_distributions() -> Mapping[str, list[str]]:
    return metadata.packages_distributions()
