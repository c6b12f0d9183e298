"""Make the files that run a study on Slurm or KubeRay, filled in for this installation."""

import json
import re
import shlex
import sys
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from jinja2 import StrictUndefined, Template

from morap_dist.util.errors import InputError
from morap_dist.util.toml_file import read_toml

STARTER = Path(__file__).parents[1] / "starter"


def find_study(folder: Path) -> Path | None:
    """Return the folder's study.toml, else its only study file, or None if it has none."""
    if (usual := folder / "study.toml").is_file():
        return usual
    studies = [path for path in sorted(folder.glob("*.toml")) if _command_for(path)]
    if len(studies) > 1:
        raise InputError(
            f"{folder} holds several studies: {', '.join(path.name for path in studies)}. "
            "Name the file in place of the folder."
        )
    return studies[0] if studies else None


def slurm_files(study: Path) -> dict[str, str]:
    """Return the batch script by its name. The template is a working script as it stands."""
    text = (STARTER / "slurm.sbatch").read_text(encoding="utf-8")
    values = {"python": sys.executable, "study": str(study.absolute())}
    values["command"] = _command_for(study) or "run"
    assignment = re.compile(rf"^({'|'.join(values)})=.*", re.MULTILINE)
    filled = assignment.sub(lambda line: f"{line[1]}={shlex.quote(values[line[1]])}", text)
    return {"slurm.sbatch": filled}


def kuberay_files(study: Path) -> dict[str, str]:
    """Return a RayJob and the Dockerfile of its image, by their names."""
    words = ["morap", _command_for(study) or "run", f"/home/morap/study/{study.name}"]
    words += ["--out", f"/results/{study.stem}", "--address", "auto"]
    values = {name: metadata.version(name) for name in ("ray", "numpy", "numba")}
    values["python"] = f"{sys.version_info.major}.{sys.version_info.minor}"
    # A JSON string is a YAML string.
    values["entrypoint"] = json.dumps(shlex.join(words), ensure_ascii=False)
    return {
        name: Template(
            (STARTER / name).read_text(encoding="utf-8"),
            undefined=StrictUndefined,
            keep_trailing_newline=True,
        ).render(values)
        for name in ("rayjob.yaml", "Dockerfile")
    }


def _command_for(study: Path) -> str | None:
    """Return the command that runs a study file, or None if the file is no study."""
    with suppress(InputError):
        tables = read_toml(study)
        if "solver" in tables:
            return "run"
        if "tune" in tables:
            return "tune"
    return None
