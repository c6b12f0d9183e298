"""Keep results out of the copy of the working directory that `ray job submit` runs a job in."""

from itertools import pairwise
from pathlib import Path

from morap_dist.util.errors import InputError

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
