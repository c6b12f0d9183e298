"""`morap run` on machines that are set up in awkward ways."""

import getpass
import os
import re
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest
from packaging.version import Version

import morap_dist as md
from tests.study.harness import (
    CACHE_HOME,
    QUIET_FLAGS,
    Command,
    Steered,
    assert_as_if_run_here,
    write_study,
)

OWN_MOUNTS = ["unshare", "--map-root-user", "--mount"]
UV = shutil.which("uv", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


def can_mount():
    probe = [*OWN_MOUNTS, "mount", "--bind", "-o", "ro", sys.prefix, sys.prefix]
    return shutil.which("unshare") and not subprocess.run(probe, capture_output=True).returncode


def addresses_in(trace):
    """The addresses of a trace, but for the probes with which an older Ray looks for free ports.

    A probe binds a socket to every interface and never listens on it.
    """
    has_probes = Version(metadata.version("ray")) < Version("2.61")
    addresses, bound = set(), {}
    for line in trace.splitlines():
        found = set(re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]*)"', line))
        if has_probes and (call := re.match(r"(\d+) +(bind|listen)\((\d+)", line)):
            socket = call[1], call[3]
            if call[2] == "listen":
                found = bound.get(socket, {"unknown"})
            else:
                bound[socket], found = found, found - {"0.0.0.0"}
        addresses |= found
    return addresses


def assert_only_progress(errors):
    for line in errors.splitlines():
        assert re.fullmatch(r"[A-Z][\w .]+(: [\d/]+ runs)?", line), errors


@pytest.mark.skipif(not shutil.which("strace"), reason="strace is not installed")
def test_on_one_core_with_a_long_tmpdir_ray_stays_on_loopback_and_out_of_home(tmp_path):
    home, temporary, work = tmp_path / "home", tmp_path / ("long" * 30), tmp_path / "work"
    for folder in (home, temporary, work):
        folder.mkdir()
    # Ray would put this ahead of the standard module on its workers' path.
    (work / "random.py").write_text("raise SystemExit")
    study = Steered(work, 3)
    study.set("slow")
    study.module.write_text(f'{study.module.read_text()}\nMORAP_FILES = ["signals/slow"]\n')
    environment = {
        **dict.fromkeys(name for name in os.environ if name.startswith(("RAY_", "MLFLOW_"))),
        "FORCE_COLOR": "1",
        "HOME": str(home),
        "TMPDIR": str(temporary),
        "XDG_CACHE_HOME": str(CACHE_HOME),
    }
    core, trace = str(min(os.sched_getaffinity(0))), tmp_path / "trace"
    before = ["taskset", "-c", core, "strace", "-f", "--seccomp-bpf", "-qq", "-o", str(trace)]
    before += ["-e", "trace=connect,bind,listen,sendto", "-e", "signal=none", "-s", "0"]
    options = {"before": before, "env": environment, "cwd": work}
    with Command(tmp_path / "log", "run", study.path.name, *QUIET_FLAGS, **options) as command:
        assert command.finish() == 0, command.errors
    addresses = addresses_in(trace.read_text())
    assert addresses and addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert len(set(study.calls().pid)) == 1
    assert_as_if_run_here(md.load_results(work / "results" / "study"), study.path)
    assert not list(home.iterdir()) and not list(temporary.iterdir())
    assert "3/3 runs" in command.errors
    assert_only_progress(command.errors)


@pytest.mark.skipif(not (UV and can_mount()), reason="needs uv and a mount namespace")
@pytest.mark.slow
def test_under_uv_run_from_a_subfolder_with_a_read_only_install_and_home(tmp_path):
    home, temporary, work = tmp_path / "home", tmp_path / "tmp", tmp_path / "project" / "studies"
    for folder in (home, temporary, work):
        folder.mkdir(parents=True)
    (work.parent / "pyproject.toml").write_text("[project]\nname = 'mine'\nversion = '1'\n")
    study = write_study(work, "[[solver]]\nuse = 'nsga2'")
    # The kernels fall back on this folder. Those already compiled spare the test a minute.
    (temporary / f"morap-dist-{getpass.getuser()}").symlink_to(CACHE_HOME / "morap-dist")
    frozen = [home, Path(md.__file__).parent, sys.prefix]
    script = "".join(f'mount --bind -o ro "{each}" "{each}" && ' for each in frozen) + 'exec "$@"'
    before = [*OWN_MOUNTS, "sh", "-c", script, "sh"]
    before += [UV, "run", "--offline", "--no-cache", "--no-project", "--python", sys.executable]
    environment = {"HOME": str(home), "TMPDIR": str(temporary)}
    environment |= dict.fromkeys(["XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "MPLCONFIGDIR"])
    options = {"before": before, "env": environment, "cwd": work}
    with Command(tmp_path / "log", "run", study.name, **options) as command:
        assert command.finish() == 0, command.errors
    assert_only_progress(command.errors)
    out = work / "results" / "study"
    assert_as_if_run_here(md.load_results(out), study)
    assert (out / "report.html").exists() and len(list(out.rglob("front.csv"))) == 2
