"""Write a file so that it is whole or absent, whenever the process or the machine stops."""

import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from morap_dist.util.errors import InputError

_DRAFT_PREFIX = ".partial-"


@contextmanager
def open_atomically(path: Path, *, drafts: Path | None = None) -> Iterator[IO[bytes]]:
    """Open a draft that is synced to disk and renamed to `path` when the block ends normally.

    The draft lies in the folder `drafts`, by default beside `path`. A fault of the file system
    is raised as an OSError whose message names `path`.
    """
    draft = (drafts or path.parent) / f"{_DRAFT_PREFIX}{uuid.uuid4().hex}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(f"Cannot write {path}: {os.strerror(error.errno)}.") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def write_atomically(path: Path, content: bytes, *, drafts: Path | None = None) -> None:
    """Replace `path` with `content`, as `open_atomically` does."""
    with open_atomically(path, drafts=drafts) as file:
        file.write(content)


def remove_drafts(folder: Path) -> None:
    """Delete the drafts that killed processes left. Call it only while holding the folder."""
    for draft in folder.glob(f"{_DRAFT_PREFIX}*"):
        if re.fullmatch("[0-9a-f]+", draft.name.removeprefix(_DRAFT_PREFIX)):
            with suppress(OSError):
                draft.unlink()


def refuse_file_as_folder(*folders: Path) -> None:
    """Raise InputError if a file or a broken link stands where one of these folders must be."""
    for folder in folders:
        nearest = next(each for each in (folder, *folder.parents) if os.path.lexists(each))
        if not nearest.is_dir():
            raise InputError(
                f"{nearest} is a file, and morap needs a folder of that name. Move it away, or "
                "choose another results folder with --out."
            )


def shorten_path(path: Path) -> Path:
    """Return the path relative to the working directory, if it lies inside it."""
    with suppress(ValueError):
        return path.relative_to(Path.cwd())
    return path
