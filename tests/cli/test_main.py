"""The entry point: its exit statuses, its encodings, and what light commands leave unimported."""

import errno
import io
import os
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

import morap_dist as md
from morap_dist.cli.main import COMMANDS, main
from tests.cli.invocation import morap, table

NO_SPACE = os.strerror(errno.ENOSPC)


@pytest.mark.parametrize(
    ("arguments", "spared"),
    [
        (["--help"], {"ray", "mlflow", "numba", "pandas", "numpy"}),
        (["solve", "paper-5", "--solver", "nsga2"], {"ray", "mlflow", "pandas", "matplotlib"}),
        (["solve", "paper-5"], {"ray", "mlflow", "pandas", "matplotlib"}),
    ],
)
def test_light_commands_import_nothing_heavy(arguments, spared):
    command = [sys.executable, "-X", "importtime", "-m", "morap_dist", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & spared


def test_help_lists_every_command_within_80_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    done = morap("--help")
    assert all(f" {name} " in done.out for name in COMMANDS)
    assert done.width <= 80


def test_version():
    assert morap("--version") == (0, f"morap {md.__version__}\n", "")


def print_to(stream, *arguments):
    """Run a command with this standard output, and return its status."""
    with (
        mock.patch("sys.argv", ["morap", *map(str, arguments)]),
        mock.patch("sys.stdout", stream),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return ended.value.code or 0


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "utf-16"])
@pytest.mark.parametrize("command", [["solve", "--names"], ["evaluate", "1"]])
def test_csv_is_utf8_whatever_the_console(tmp_path, command, encoding):
    path = table(tmp_path, "Kühler 冷却,0.9,1,1")
    arguments = [command[0], path, *command[1:], "--limit=weight=2", "--format=csv"]
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    assert print_to(console, *arguments) == 0
    assert console.buffer.getvalue().decode() == morap(*arguments).out
    assert "Kühler 冷却" in morap(*arguments).out


def test_a_table_spells_out_the_signs_that_the_console_lacks():
    console = io.TextIOWrapper(io.BytesIO(), "ascii")
    assert print_to(console, "solve", "fyffe-unmixed", "--single", "--names") == 0
    assert b"weight <= " in console.buffer.getvalue()
    assert b" x type " in console.buffer.getvalue()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_output_to_a_full_disk_is_a_failure_and_no_bad_input(capsys):
    with Path("/dev/full").open("w") as full:
        assert print_to(full, "solve", "paper-5") == 1
    assert capsys.readouterr().err == f"error: Cannot write the output: {NO_SPACE}.\n"


def test_a_plot_on_a_full_disk_is_a_failure_that_keeps_the_earlier_one(tmp_path):
    (plot := tmp_path / "front.svg").write_text("earlier")
    with mock.patch("os.fsync", side_effect=OSError(errno.ENOSPC, NO_SPACE)):
        done = morap("solve", "paper-5", "--plot", plot)
    assert (done.status, plot.read_text()) == (1, "earlier")
    assert str(tmp_path) in done.err and NO_SPACE in done.err


@pytest.mark.parametrize("file", ["kernel.nbi", None])
def test_the_full_folder_is_named_even_if_the_error_names_no_file(tmp_path, monkeypatch, file):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    room = shutil.disk_usage(tmp_path)
    monkeypatch.setattr(
        shutil, "disk_usage", lambda path: room._replace(free=0 if path == tmp_path else 1e9)
    )
    error = OSError(errno.ENOSPC, NO_SPACE, file and str(tmp_path / file))
    with mock.patch("morap_dist.api.result.solve_with", side_effect=error):
        done = morap("solve", "paper-5")
    assert done == (1, "", f"error: {NO_SPACE}. Free some space in {tmp_path}.\n")


def test_init_writes_a_problem_and_overwrites_nothing(tmp_path):
    folder = tmp_path / "my demo"
    assert f"morap run '{folder}/study.toml'" in morap("init", folder).out
    assert len(md.load_problem(folder / "problem.toml").subsystems) == 6
    (folder / "study.toml").unlink()
    (folder / "parts.csv").write_text("mine")
    again = morap("init", folder)
    assert again.status == 2
    assert "already holds parts.csv, problem.toml" in again.err
    assert (folder / "parts.csv").read_text() == "mine"
    assert not (folder / "study.toml").exists()


def test_init_names_a_folder_that_cannot_be_made(tmp_path):
    (tmp_path / "file").touch()
    done = morap("init", tmp_path / "file" / "demo")
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert "cannot be written" in done.err
