"""Write a report's files under safe names, and remove those that an earlier one left."""

import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path

from morap_dist.results.outputs import PAGE, REPORT_LIST, list_report_files
from morap_dist.util.files import write_atomically

_LONGEST_STEM = 60


class FileStems:
    """Turns users' names into file names that are distinct and valid on every system."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def __call__(self, *parts: str) -> str:
        """Return a file name without suffix, made of `parts`, that was not returned before."""
        stem = "-".join(filter(None, map(_slug, parts)))
        candidate, copy = stem, 1
        while candidate in self._taken:
            copy += 1
            candidate = f"{stem}-{copy}"
        self._taken.add(candidate)
        return candidate


def _slug(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    return re.sub(r"[^a-z0-9]+", "-", letters)[:_LONGEST_STEM].strip("-")


def write_files(folder: Path, files: Mapping[str, bytes]) -> list[Path]:
    """Write the files, remove those of an earlier report, and return the paths, the page first.

    `files` maps paths within `folder` to contents. The page is written last, so that it never links
    to a file that is not there yet.
    """
    manifest = folder / REPORT_LIST
    earlier = list_report_files(folder)
    others = sorted(set(files) - {PAGE})
    # Listed before they are written, so that a killed command leaves no file unaccounted for.
    write_atomically(manifest, "\n".join(sorted({*earlier, *others})).encode())
    for name in [*others, PAGE]:
        # No draft lies in `folder` itself, where a study that starts would remove it.
        write_atomically(folder / name, files[name], drafts=manifest.parent)
    for name in earlier - set(files):
        (folder / name).unlink(missing_ok=True)
    write_atomically(manifest, "\n".join(others).encode())
    return [folder / name for name in [PAGE, *others]]
