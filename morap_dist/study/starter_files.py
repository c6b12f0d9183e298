"""Write a starter study, problem and component table, and the files that launch a study."""

import os
from pathlib import Path
from typing import NamedTuple

from morap_dist.study.launch_files import STARTER, find_study, kuberay_files, slurm_files
from morap_dist.util.errors import InputError

_STARTER_FILES = ("parts.csv", "problem.toml", "study.toml")


class Written(NamedTuple):
    """The names of new files, and the folder that they are in."""

    folder: Path
    names: list[str]


def write_starter(folder: Path, slurm: bool, kuberay: bool) -> Written:
    """Write the starter study, or only launch files if they are asked for and there is a study.

    `folder` may then be the study file itself. Raise InputError, and write nothing, if one of the
    files exists.
    """
    study, files = None, {}
    if slurm or kuberay:
        if folder.suffix == ".toml" and not folder.exists():
            raise InputError(f"{folder} does not exist. Name a study file or a folder.")
        study = folder if folder.is_file() else find_study(folder)
    if study is None:
        study = folder / "study.toml"
        files = {name: (STARTER / name).read_text(encoding="utf-8") for name in _STARTER_FILES}
    if slurm:
        files |= slurm_files(study)
    if kuberay:
        files |= kuberay_files(study)
    _write_new_files(study.parent, files)
    return Written(study.parent, list(files))


def _write_new_files(folder: Path, files: dict[str, str]) -> None:
    if taken := [name for name in files if os.path.lexists(folder / name)]:
        raise InputError(
            f"{folder} already holds {', '.join(taken)}. Nothing was written. Name another folder, "
            "or move what is there."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / name).write_bytes(text.encode(errors="surrogateescape"))
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written: {error.strerror}. Name another folder."
        ) from None
