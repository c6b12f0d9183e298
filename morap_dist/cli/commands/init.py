"""`morap init`: write a starter study, problem and component table, and files to launch a study."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from morap_dist.util.errors import InputError

_STARTER_FILES = ("parts.csv", "problem.toml", "study.toml")
_ROLES = {
    "parts.csv": "the component types",
    "problem.toml": "the limits and rules",
    "study.toml": "the solvers, settings and seeds",
    "slurm.sbatch": "starts Ray on a Slurm allocation and runs the study",
    "rayjob.yaml": "runs the study on Kubernetes; not tried on a real cluster",
    "Dockerfile": "the image that rayjob.yaml needs",
}


def init(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="DIR",
            help="Made if it does not exist. With --slurm or --kuberay it may hold your own study, "
            "or be that file.",
        ),
    ],
    slurm: Annotated[
        bool, typer.Option("--slurm", help="Write a Slurm batch script beside the study.")
    ] = False,
    kuberay: Annotated[
        bool, typer.Option("--kuberay", help="Write a KubeRay RayJob beside the study.")
    ] = False,
) -> None:
    """Write a starter study, problem and component table to edit."""
    from morap_dist.cli.output.console import print_result
    from morap_dist.study.launch_files import STARTER, find_study, kuberay_files, slurm_files

    study, files, steps = None, {}, []
    if slurm or kuberay:
        if folder.suffix == ".toml" and not folder.exists():
            raise InputError(f"{folder} does not exist. Name a study file or a folder.")
        study = folder if folder.is_file() else find_study(folder)
    if study:
        folder = study.parent
    else:
        study = folder / "study.toml"
        files = {name: (STARTER / name).read_text(encoding="utf-8") for name in _STARTER_FILES}
        steps = [("morap solve", "problem.toml"), ("morap run", study.name)]
    if slurm:
        files |= slurm_files(study)
        steps.append(("sbatch --nodes 2", "slurm.sbatch"))
    if kuberay:
        files |= kuberay_files(study)
        steps.append(("Follow the first lines of", "rayjob.yaml"))
    _write_new_files(folder, files)
    lines = [
        f"Wrote in {folder}:",
        *(f"  {name:14}{_ROLES[name]}" for name in files),
        "Next:",
        *(f"  {step} {shlex.quote(str(folder / name))}" for step, name in steps),
    ]
    print_result("\n".join(lines) + "\n")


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
