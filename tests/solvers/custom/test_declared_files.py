"""Declared files travel with a solver, and are part of its key."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import morap_dist as md
from morap_dist.solvers.registry import configure
from morap_dist.usercode import declared_files
from tests.study.harness import QUIET, morap, write_study

HERE = "import importlib, pathlib\nHERE = pathlib.Path(__file__).parent\n"


@pytest.mark.parametrize(
    ("declared", "file", "units"),
    [
        ("['n.txt']", "n.txt", "int((HERE / 'n.txt').read_text())"),
        ("'n.txt'", "n.txt", "int(open('n.txt').read())"),
        ("['data']", "data/deep/n.txt", "int((HERE / 'data/deep/n.txt').read_text())"),
        ("('data/*.txt',)", "data/n.txt", "int(next(HERE.glob('data/*')).read_text())"),
        (r"['data\\n.txt']", "data/n.txt", "int((HERE / 'data' / 'n.txt').read_text())"),
        ("['helper.py']", "helper.py", "importlib.import_module('helper').N"),
        ("['plugins']", "plugins/one.py", "importlib.import_module('plugins.one').N"),
    ],
)
def test_they_travel_and_an_edit_changes_the_key(
    mine, problem, tmp_path, caplog, declared, file, units
):
    path, solvers, folder = tmp_path / file, [], Path.cwd()
    path.parent.mkdir(parents=True, exist_ok=True)
    top = f"{HERE}MORAP_FILES = {declared}\nN = {units}"
    for number in (1, 2):
        path.write_text(f"N = {number}" if file.endswith(".py") else str(number))
        solvers.append(pickle.dumps(mine(f"return [min(N, {units})] * 5", top=top)))
    shutil.rmtree(tmp_path)
    first, second = map(pickle.loads, solvers)
    assert first.identity() != second.identity()
    for solver, design in ((first, "1 1 1 1 1"), (second, "2 2 2 2 2")):
        assert problem.design_texts(solver.run(problem, 0).designs) == [design]
    assert (Path.cwd(), caplog.text) == (folder, "")


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        ("['absent.txt']", r"mine.py, line 2: MORAP_FILES names 'absent.txt', but .* no such file"),
        ("['../outside.txt']", "not inside"),
        ("['/outside.txt']", "not inside"),
        ("[name + '.txt' for name in 'ab']", "a list of names in quotes"),
        ("['n.txt']", r"past the limit.*The largest is .*n\.txt"),
    ],
)
def test_a_bad_declaration_is_named(mine, tmp_path, monkeypatch, declared, message):
    monkeypatch.setattr(declared_files, "MAX_DATA_BYTES", 3)
    (tmp_path / "n.txt").write_text("1234")
    with pytest.raises(md.InputError, match=message):
        mine("pass", top=f"MORAP_FILES = {declared}")


@pytest.mark.parametrize(
    ("file", "line"),
    [("helper.py", "importlib.import_module('helper')"), ("n.txt", "open(HERE / 'n.txt')")],
)
def test_the_warning_and_the_error_say_what_to_declare(mine, problem, tmp_path, caplog, file, line):
    (tmp_path / file).touch()
    solver, advice = mine(line, top=HERE), f'MORAP_FILES = ["{file}"]'
    assert advice in caplog.text
    mine(line, top=HERE + advice).run(problem, 0)
    (tmp_path / file).unlink()
    with pytest.raises((ImportError, OSError)) as raised:
        solver.run(problem, 0)
    assert raised.value.__notes__[0].endswith(advice)


@pytest.mark.slow
def test_a_study_reruns_after_an_edit_and_replays_from_its_own_copy(mine, tmp_path):
    data = tmp_path / "units.npy"
    np.save(data, [1] * 5)
    mine("return np.load(HERE / 'units.npy')", top=f"{HERE}MORAP_FILES = ['*.npy']")
    study = write_study(tmp_path, '[[solver]]\nuse = "mine:search"', seeds=1)
    for units in (1, 2):
        np.save(data, [units] * 5)
        runs = md.run_study(study, tmp_path / "out", workers=1, **QUIET).runs
        assert runs.best_design.tolist() == [" ".join(str(units) * 5)]
    data.unlink()
    assert "identical" in morap("replay", tmp_path / "out", runs.key[0]).output


def test_a_solver_that_declares_nothing_has_its_released_key(problem):
    folder = Path(__file__).parents[2] / "results/format-1/solvers/48b10b7e8cfa99a5"
    solver = configure("sampler:search", {"designs": 1}, problem, folder=folder)
    assert solver.identity()["settings"]["solver"][:16] == "b846950fe82e48cc"
