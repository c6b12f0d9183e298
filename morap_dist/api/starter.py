"""`init`: write a study to start from, and the files that run one on Slurm or KubeRay."""

import glob
import json
import os
import re
import shlex
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from jinja2 import StrictUndefined, Template

from morap_dist.util.errors import InputError
from morap_dist.util.text_file import read_toml

_STARTER = Path(__file__).parents[1] / "starter"
_STARTER_FILES = ("parts.csv", "problem.toml", "study.toml")


def init(folder: str | Path, *, slurm: bool = False, kuberay: bool = False) -> list[Path]:
    """Write a starter study, problem and component table to edit, as `morap init` does.

    Parameters
    ----------
    folder : str or Path
        It is made if it does not exist. With `slurm` or `kuberay` it may hold your own study, or be
        that file. Then only the files that launch it are written.
    slurm, kuberay : bool, default False
        Whether to write a Slurm batch script, or a KubeRay RayJob and its Dockerfile, beside the
        study. The image gets only the files that the study reads.

    Returns
    -------
    list of Path
        The files written.

    Raises
    ------
    InputError
        If one of the files exists, in which case none is written, or the folder cannot be written.
        With `kuberay`, also if the study reads a file outside its folder.

    Examples
    --------
    >>> import tempfile
    >>> import morap_dist as md
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [path.name for path in md.init(folder)]
    ['parts.csv', 'problem.toml', 'study.toml']
    """
    folder, study, files = Path(folder).expanduser(), None, {}
    if slurm or kuberay:
        study = _find_study(folder)
    if study is None:
        study, files = folder / "study.toml", {name: _read(name) for name in _STARTER_FILES}
    if slurm:
        files["slurm.sbatch"] = _fill_slurm_script(study)
    if kuberay:
        inputs = _list_inputs(study) if study.exists() else map(Path, _STARTER_FILES)
        files |= _fill_kuberay_files(study, inputs)
    _write_new_files(study.parent, files)
    return [study.parent / name for name in files]


def _find_study(folder: Path) -> Path | None:
    """Return the file if it is one, else the folder's study.toml or only study file, or None."""
    if folder.is_file():
        return folder
    if folder.suffix == ".toml" and not folder.exists():
        raise InputError(f"{folder} does not exist. Name a study file or a folder.")
    if (usual := folder / "study.toml").is_file():
        return usual
    studies = [path for path in sorted(folder.glob("*.toml")) if _command_for(path)]
    if len(studies) > 1:
        raise InputError(
            f"{folder} holds several studies: {', '.join(path.name for path in studies)}. "
            "Name the file in place of the folder."
        )
    return studies[0] if studies else None


def _fill_slurm_script(study: Path) -> str:
    """Return the batch script. Its template is a working script as it stands."""
    text = _read("slurm.sbatch")
    values = {"python": sys.executable, "study": str(study.absolute())}
    values["command"] = _command_for(study) or "run"
    assignment = re.compile(rf"^({'|'.join(values)})=.*", re.MULTILINE)
    return assignment.sub(lambda line: f"{line[1]}={shlex.quote(values[line[1]])}", text)


def _fill_kuberay_files(study: Path, inputs: Iterable[Path]) -> dict[str, str]:
    """Return a RayJob and the Dockerfile of its image, by their names."""
    words = ["morap", _command_for(study) or "run", f"/home/morap/study/{study.name}"]
    words += ["--out", f"/results/{study.stem}", "--address", "auto"]
    values = {name: metadata.version(name) for name in ("ray", "numpy", "numba")}
    values["python"] = f"{sys.version_info.major}.{sys.version_info.minor}"
    # A JSON string is a YAML string.
    values["entrypoint"] = json.dumps(shlex.join(words), ensure_ascii=False)
    values["copies"] = "\n".join(_format_copies(inputs))
    return {
        name: Template(_read(name), undefined=StrictUndefined, keep_trailing_newline=True).render(
            values
        )
        for name in ("rayjob.yaml", "Dockerfile")
    }


def _list_inputs(path: Path) -> Iterator[Path]:
    """Yield the files that a study reads, from its folder. None of the user's code is run."""
    from morap_dist.study.schema import list_inputs, read_study

    folder = path.parent.resolve()
    for each in list_inputs(read_study(folder / path.name)):
        named = Path(os.path.normpath(each))
        if not (named.is_relative_to(folder) and each.resolve().is_relative_to(folder)):
            raise InputError(
                f"{path} reads {each.resolve()}, which the image cannot hold. Move it into "
                f"{folder}, and name it by a relative path."
            )
        yield named.relative_to(folder)


def _format_copies(files: Iterable[Path]) -> Iterator[str]:
    """Yield the lines of a Dockerfile that copy these files and no other, one for each folder."""
    by_folder = defaultdict(list)
    for file in sorted(set(files)):
        by_folder[file.parent].append(glob.escape(str(file)).replace("\\", "[\\\\]"))
    for folder, patterns in by_folder.items():
        # Docker reads each word as a shell would, and a source then as a pattern.
        words = [re.sub(r"""[\\$'"]""", r"\\\g<0>", w) for w in [*patterns, f"{'study' / folder}/"]]
        yield f"COPY --chown=1000 {json.dumps(words, ensure_ascii=False)}"


def _command_for(study: Path) -> str | None:
    """Return the command that runs a study file, or None if the file is no study."""
    with suppress(InputError):
        tables = read_toml(study)
        if "solver" in tables:
            return "run"
        if "tune" in tables:
            return "tune"
    return None


def _read(name: str) -> str:
    return (_STARTER / name).read_text(encoding="utf-8")


def _write_new_files(folder: Path, files: dict[str, str]) -> None:
    if taken := [name for name in files if os.path.lexists(folder / name)]:
        raise InputError(
            f"{folder} already holds {', '.join(taken)}. Nothing was written. Name another folder, "
            "or move what is there."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            with (folder / name).open("xb") as file:
                file.write(text.encode(errors="surrogateescape"))
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written: {error.strerror}. Name another folder."
        ) from None
