"""`morap init --slurm` and `--kuberay`. scripts/cluster/slurm runs the script on a real Slurm."""

import json
import os
import shlex
import subprocess
import sys
from importlib import metadata

import pytest
import yaml

import morap_dist as md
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


def copied(folder):
    """The words of each line of the Dockerfile that copies from the study's folder."""
    lines = (folder / "Dockerfile").read_text().splitlines()
    own = [line for line in lines if line.startswith(("COPY", "ADD")) and "--from" not in line]
    return [json.loads(line.removeprefix("COPY --chown=1000 ")) for line in own]


def test_the_image_gets_the_files_that_the_study_reads_and_no_other(tmp_path):
    md.init(tmp_path / "data", kuberay=True)
    assert copied(tmp_path / "data") == [["parts.csv", "problem.toml", "study.toml", "study/"]]
    files = {
        "mine.py": "import helper\nMORAP_FILES = ['seen.txt']\nraise SystemExit",
        **dict.fromkeys(["helper.py", "seen.txt", "tuned.py", "$it's [1]*.csv"], ""),
        **dict.fromkeys([".env", "notes.txt", "unused.py", "other.csv"], ""),
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    blocks = "[[solver]]\nuse = 'mine:search'\nproblems = 'data/problem.toml'\n"
    write_study(tmp_path, f"{blocks}[tune]\nuse = 'tuned:f'", 2, """'fyffe', "$it's [1]*.csv" """)
    md.init(tmp_path, kuberay=True)
    assert copied(tmp_path) == [
        [
            r"\$it\'s [[]1][*].csv",
            "helper.py",
            "mine.py",
            "seen.txt",
            "study.toml",
            "tuned.py",
            "study/",
        ],
        ["data/parts.csv", "data/problem.toml", "study/data/"],
    ]


def test_a_file_outside_the_folder_cannot_go_into_the_image(tmp_path):
    (folder := tmp_path / "study").mkdir()
    (tmp_path / "parts.csv").touch()
    (folder / "link.csv").symlink_to(tmp_path / "parts.csv")
    for name in ("../parts.csv", "link.csv"):
        write_study(folder, SOLVER, 2, repr(name))
        with pytest.raises(InputError, match=r"parts\.csv, which the image cannot hold"):
            md.init(folder, slurm=True, kuberay=True)
    assert names_in(folder) == {"study.toml", "link.csv"}


# Stands in for Python, srun and scontrol. The study waits for the time limit, unless it is to end.
STAND_IN = """#!/bin/bash
echo "${0##*/} $*" >>calls
case "$*" in
    *--head*) exec sleep 60 ;;
    *morap_dist*) stat -c %a "$RAY_TMPDIR" "$NUMBA_CACHE_DIR" >modes
        [ -z "$ENDS" ] || exit 0
        kill -USR1 $PPID; exec sleep 60 ;;
esac
"""


def test_only_the_time_limit_uses_up_a_slurm_jobs_requeues(tmp_path):
    md.init(tmp_path, slurm=True)
    assert "\n#SBATCH --no-kill\n" in (tmp_path / "slurm.sbatch").read_text()
    (programs := tmp_path / "bin").mkdir()
    for name in ("python", "srun", "scontrol"):
        (programs / name).write_text(STAND_IN)
        (programs / name).chmod(0o755)
    environment = dict.fromkeys(["SLURM_JOB_ID", "SLURM_JOB_NUM_NODES", "SLURM_CPUS_ON_NODE"], "2")
    environment |= dict.fromkeys(["MORAP_VENV", "MORAP_SCRATCH"], str(tmp_path))
    environment |= {"PATH": f"{programs}:{os.environ['PATH']}", "SLURMD_NODENAME": "node1"}

    def requeues(restarts, ends=""):
        attempt = {"MORAP_REQUEUES": "2", "SLURM_RESTART_COUNT": str(restarts), "ENDS": ends}
        (tmp_path / "calls").write_text("")
        subprocess.run(
            ["bash", "slurm.sbatch"], cwd=tmp_path, env=environment | attempt, timeout=50
        )
        return "scontrol requeue 2" in (tmp_path / "calls").read_text()

    # Slurm's own restarts lie between the attempts.
    assert [requeues(5), requeues(9), requeues(10)] == [True, True, False]
    assert (tmp_path / "modes").read_text().split() == ["700", "700"]
    assert [requeues(0), requeues(1, ends="yes")] == [True, False]
    assert not list(tmp_path.glob(".morap-*"))
