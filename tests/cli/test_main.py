"""The entry point, `init`, and what the light commands leave unimported."""

import subprocess
import sys

import pytest

import morap_dist as md
from morap_dist.cli.main import COMMANDS


def morap(*arguments, python=(), **options):
    command = [sys.executable, *python, "-m", "morap_dist", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, **options)


@pytest.mark.parametrize(
    ("arguments", "spared"),
    [
        (["--help"], {"ray", "mlflow", "numba", "pandas", "numpy"}),
        (["solve", "paper-5", "--solver", "nsga2"], {"ray", "mlflow", "pandas", "matplotlib"}),
    ],
)
def test_light_commands_import_nothing_heavy(arguments, spared):
    done = morap(*arguments, python=["-X", "importtime"], check=True)
    imported = {line.rpartition("|")[2].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & spared


def test_help_lists_every_command_within_80_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    text = morap("--help", check=True).stdout
    assert all(f" {name} " in text for name in COMMANDS)
    assert max(map(len, text.splitlines())) <= 80


def test_version():
    assert morap("--version").stdout == f"morap {md.__version__}\n"


def test_init_writes_a_problem_and_overwrites_nothing(tmp_path):
    folder = tmp_path / "my demo"
    assert f"morap run '{folder}/study.toml'" in morap("init", folder, check=True).stdout
    assert len(md.load_problem(folder / "problem.toml").subsystems) == 6
    (folder / "study.toml").unlink()
    (folder / "parts.csv").write_text("mine")
    again = morap("init", folder)
    assert again.returncode == 2
    assert "already holds parts.csv, problem.toml" in again.stderr
    assert (folder / "parts.csv").read_text() == "mine"
    assert not (folder / "study.toml").exists()


def test_init_names_a_folder_that_cannot_be_made(tmp_path):
    (tmp_path / "file").touch()
    done = morap("init", tmp_path / "file" / "demo")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "cannot be written" in done.stderr
