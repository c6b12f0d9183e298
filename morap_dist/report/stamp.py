"""Tell whether a folder's report is the one that would be written now, without drawing it."""

import hashlib
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from morap_dist.results.inventory import Inventory
from morap_dist.results.manifest import digest
from morap_dist.results.paths import BLOCK_FILE, CANDIDATES_FILE, PAGE, checksum_file, is_in_report
from morap_dist.results.reader import ResultsReader

_SOURCES = (".py", ".html", ".css", ".js")


def stamp_findings(results: ResultsReader) -> str:
    """Return a hash of all that a study's findings come from: its folder, and this code."""
    tuning = [checksum_file(results.folder / name) for name in (CANDIDATES_FILE, BLOCK_FILE)]
    return digest([results.stamp.decode(), tuning, _hash_code()])


def sign_page(results: ResultsReader) -> bytes:
    """Return the comment with which the report's page ends."""
    return f"<!-- morap-dist {stamp_findings(results)} -->\n".encode()


def is_report_current(results: ResultsReader) -> bool:
    """Return whether the report is of today's runs and code, and all its files are intact."""
    inventory = Inventory(results.folder)
    listed = {name: each for name, each in inventory.read().items() if is_in_report(name)}
    if PAGE in listed and all(listed.values()) and not inventory.find_changed(listed):
        with suppress(OSError):
            return (results.folder / PAGE).read_bytes().endswith(sign_page(results))
    return False


@cache
def _hash_code() -> str:
    root, hashed = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(each for each in root.rglob("[!.]*") if each.suffix in _SOURCES):
        hashed.update(path.read_bytes())
    return hashed.hexdigest() + metadata.version("matplotlib")
