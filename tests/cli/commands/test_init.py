"""`morap init --slurm` and `--kuberay`. scripts/cluster/slurm runs the script on a real Slurm."""

import os
import shlex
import subprocess
import sys
from importlib import metadata

import pytest
import yaml

from morap_dist import InputError
from tests.study.harness import morap, write_study

SOLVER = "[[solver]]\nuse = 'ky'"


def names_in(folder):
    return {each.name for each in folder.iterdir()}


def test_a_new_folder_gets_the_starter_study_and_the_launch_files(tmp_path):
    assert morap("init", tmp_path, "--slurm", "--kuberay").exit_code == 0
    starter = {"parts.csv", "problem.toml", "study.toml"}
    assert names_in(tmp_path) == starter | {"slurm.sbatch", "rayjob.yaml", "Dockerfile"}
    assert f'"ray[default]=={metadata.version("ray")}"' in (tmp_path / "Dockerfile").read_text()
    (tmp_path / "slurm.sbatch").write_text("mine")
    with pytest.raises(InputError, match=r"already holds slurm\.sbatch"):
        morap("init", tmp_path, "--slurm")
    assert (tmp_path / "slurm.sbatch").read_text() == "mine"


@pytest.mark.parametrize(("tables", "command"), [(SOLVER, "run"), ("[tune]", "tune")])
def test_the_files_go_beside_the_users_study_whatever_its_name(tmp_path, tables, command):
    study = write_study(tmp_path, tables).rename(tmp_path / "it's $(my) #1: é\\1.toml")
    assert morap("init", tmp_path, "--slurm", "--kuberay").exit_code == 0
    assert names_in(tmp_path) == {study.name, "slurm.sbatch", "rayjob.yaml", "Dockerfile"}

    settings = (tmp_path / "slurm.sbatch").read_text().partition("requeues=")[0]
    show = settings + 'printf "%s\\n" "$python" "$command" "$study"'
    shown = subprocess.run(["bash", "-c", show], capture_output=True, check=True).stdout
    assert os.fsdecode(shown).splitlines() == [sys.executable, command, str(study)]

    _, job = yaml.safe_load_all((tmp_path / "rayjob.yaml").read_text())
    words = shlex.split(job["spec"]["entrypoint"])
    assert words[1:3] == [command, f"/home/morap/study/{study.name}"]
    assert words[3:5] == ["--out", f"/results/{study.stem}"]
    assert job["spec"]["rayClusterSpec"]["rayVersion"] == metadata.version("ray")


def test_among_several_studies_the_user_names_one(tmp_path):
    for name in ("a.toml", "b.toml"):
        write_study(tmp_path, SOLVER).rename(tmp_path / name)
    with pytest.raises(InputError, match=r"a\.toml, b\.toml"):
        morap("init", tmp_path, "--slurm")
    with pytest.raises(InputError, match="does not exist"):
        morap("init", tmp_path / "c.toml", "--slurm")
    assert morap("init", tmp_path / "b.toml", "--slurm").exit_code == 0
    assert "b.toml" in (tmp_path / "slurm.sbatch").read_text()
