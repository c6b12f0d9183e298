"""`morap init`: write a starter study, problem and component table, and files to launch a study."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

_ROLES = {
    "parts.csv": "the component types",
    "problem.toml": "the limits and rules",
    "study.toml": "the solvers, settings and seeds",
    "slurm.sbatch": "starts Ray on a Slurm allocation and runs the study",
    "rayjob.yaml": "runs the study on Kubernetes; not tried on a real cluster",
    "Dockerfile": "the image that rayjob.yaml needs",
}
_NEXT_STEPS = {
    "problem.toml": "morap solve",
    "study.toml": "morap run",
    "slurm.sbatch": "sbatch --nodes 2",
    "rayjob.yaml": "Follow the first lines of",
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
    from morap_dist.api import starter
    from morap_dist.cli.output.console import print_result

    paths = starter.init(folder, slurm=slurm, kuberay=kuberay)
    steps = ((_NEXT_STEPS[path.name], path) for path in paths if path.name in _NEXT_STEPS)
    lines = [
        f"Wrote in {paths[0].parent}:",
        *(f"  {path.name:14}{_ROLES[path.name]}" for path in paths),
        "Next:",
        *(f"  {step} {shlex.quote(str(path))}" for step, path in steps),
    ]
    print_result("\n".join(lines) + "\n")
