"""A folder that an earlier release wrote must open. Never write format-1 again: add a folder."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import morap_dist as md
from morap_dist.results.paths import FORMAT_VERSION, TABLE_FILES, TABLES
from tests.study.harness import Command, morap, plan_of, write_study
from tests.tracking.checks import assert_mirrored

STORED = Path(__file__).parent / "format-1"
RELEASES = sorted(STORED.parent.glob("format-*"))


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "results")


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_the_current_format_has_a_stored_folder():
    assert STORED.with_name(f"format-{FORMAT_VERSION}").is_dir()


@pytest.mark.parametrize(
    "stored", sorted(STORED.parent.glob("format-*")), ids=lambda path: path.name
)
def test_the_batches_of_a_release_give_the_tables_that_it_wrote(stored, tmp_path, caplog):
    without_tables = shutil.ignore_patterns(*TABLE_FILES, "mlflow.db", "mlartifacts")
    results = md.load_results(shutil.copytree(stored, tmp_path / "results", ignore=without_tables))
    for name in TABLES:
        written, read = pd.read_parquet(stored / f"{name}.parquet"), getattr(results, name)
        pd.testing.assert_frame_equal(read[written.columns], written, rtol=1e-12, atol=1e-15)
    for problem in results.record.problems:
        assert results.problem(problem.name).fingerprint.startswith(problem.id)
    assert not caplog.text


def test_the_command_of_a_release_is_inferred():
    assert md.load_results(STORED).record.command == "morap run example.toml"
    of_a_dict = md.load_results(STORED.with_name("format-1-1e50609"))
    assert of_a_dict.record.command.startswith("morap run inputs/study.toml --out .")


def test_it_has_every_kind_of_run_and_reading_changes_nothing(folder):
    before, results = contents(folder), md.load_results(folder)
    runs = results.runs.set_index("configuration")
    assert set(runs.status) == {"done", "failed"} and set(runs.reference) == {"exact", "pooled"}
    assert runs.best_design["paper-5-reconciled/ky"].iloc[0] == "2 3 3 2 3"
    assert len(results.comparisons)
    assert "13 of 15 runs done, 2 failed, 0 missing" in morap("status", folder).stdout
    assert contents(folder) == before


def test_its_problems_keep_their_ids_so_that_a_rerun_finds_their_runs(folder):
    for problem in md.load_results(folder).record.problems:
        copy = folder / "problems" / f"{problem.id}.toml"
        study = write_study(folder.parent, "[[solver]]\nuse = 'ky'", 1, f"'{copy}'")
        assert [each.id for each in plan_of(study).record.problems] == [problem.id]


@pytest.mark.slow
def test_of_the_commands_on_a_folder_only_replay_imports_its_solver(folder, tmp_path):
    [module], imported = folder.glob("solvers/*/sampler.py"), tmp_path / "imported"
    module.write_text(f"{module.read_text()}\nopen({str(imported)!r}, 'w').close()\n")
    within_reach = {"cwd": module.parent, "env": {"PYTHONPATH": str(module.parent)}}
    for name, status in (("report", 0), ("sync", 0), ("status", 1)):
        with Command(tmp_path / "log", name, folder, **within_reach) as command:
            assert command.finish() == status, command.errors
    assert "sampler" in (folder / "report.html").read_text()
    assert_mirrored(folder)
    assert not imported.exists()
    morap("replay", folder, md.load_results(folder).runs.query("label == 'sampler'").key.iloc[0])
    assert imported.exists()


@pytest.mark.parametrize("command", ["run", "dry-run", "status", "report", "sync", "ui", "replay"])
def test_a_newer_format_is_refused_untouched(folder, command):
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest |= {"format_version": FORMAT_VERSION + 1, "study": "laid out in another way"}
    (folder / "manifest.json").write_text(json.dumps(manifest))
    run = ["run", write_study(folder.parent, "[[solver]]\nuse = 'ky'"), "--out", folder]
    special = {"run": run, "dry-run": [*run, "--dry-run"], "replay": ["replay", folder, "abcd"]}
    before = contents(folder)
    with pytest.raises(md.InputError, match="from a newer version of morap-dist"):
        morap(*special.get(command, [command, folder]))
    assert contents(folder) == before


@pytest.mark.parametrize("key", ["", "abc", "not a key"])
def test_replay_needs_the_key_of_one_run(key):
    with pytest.raises(md.InputError, match=r"No runs in .* have the key"):
        morap("replay", STORED, key)
