"""No command destroys a file that it did not write, and no damaged folder passes for whole."""

import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import morap_dist as md
from morap_dist.results.inventory import Inventory
from morap_dist.results.reader import open_results
from morap_dist.results.writer import FolderWriter
from morap_dist.study.run import plan_study
from morap_dist.study.schema import read_study
from tests.report.folders import write_results
from tests.study.harness import QUIET, morap, run_tasks_here, write_study

KY = {"use": "ky", "max_evaluations": 200}
SAMPLER = (
    "def search(problem, rng):\n    problem.evaluate([problem.lower])\n    return [problem.lower]\n"
)
REPORT = {
    "report.html": b'<section id="findings"><a href="report/tables/ours.csv">',
    "report/tables/ours.csv": b"a,b",
}
TUNING = {
    "tuned.toml": b"# Tuned for delta.\n[[solver]]\n",
    "tuning.csv": b"candidate,batch,state,",
}
OUTPUTS = {*REPORT, *TUNING, "runs.parquet", "fronts.parquet", "history.parquet"}
INVENTORY = "morap-files.json"


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def finish(folder, seeds):
    solvers = [KY, KY | {"max_evaluations": 100}]
    return write_results(folder, ["paper-5", "paper-7"], solvers, seeds)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole") / "out"
    results = finish(folder, 2)
    with FolderWriter(folder) as writer:
        list(writer.write_tables(results))
        writer.write(TUNING)
    Inventory(folder).write_report(REPORT)
    return folder


@pytest.fixture
def folder(whole, tmp_path):
    return shutil.copytree(whole, tmp_path / "out")


@pytest.fixture(params=["listed", "with no inventory", "with a cut inventory"])
def any_folder(request, folder):
    if request.param == "with no inventory":
        (folder / INVENTORY).unlink()
    elif request.param == "with a cut inventory":
        cut(folder / INVENTORY)
    return folder


def cut(path):
    os.truncate(path, path.stat().st_size // 2)


def swap(first, second):
    first.rename(aside := first.with_name("aside"))
    second.rename(first)
    aside.rename(second)


@pytest.mark.parametrize(
    "name", ["manifest.json", "report.html", "runs.parquet", "inputs/study.toml"]
)
@pytest.mark.parametrize("dry_run", [False, True])
def test_a_folder_with_a_users_file_in_the_way_is_refused(tmp_path, name, dry_run):
    study = write_study(tmp_path, "[[solver]]\nuse = 'ky'")
    for each in ("inputs", "batches", "problems"):
        (tmp_path / each).mkdir()
    (tmp_path / name).write_text("{}")
    before = contents(tmp_path)
    with pytest.raises(md.InputError, match=f"its {name} would be replaced"):
        md.run_study(study, tmp_path, dry_run=dry_run, **QUIET)
    with pytest.raises(md.InputError, match="is a file"):
        md.run_study(study, tmp_path / name, dry_run=dry_run, **QUIET)
    with pytest.raises(md.InputError, match="is not a results folder"):
        md.load_results(tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "name", ["inputs", "problems", "references", "batches", "report", "tracking", "mlartifacts"]
)
def test_a_file_with_the_name_of_one_of_our_folders_is_refused_before_any_run(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(md.InputError, match=f"{name} is a file"):
        md.run_study({"problems": ["paper-5"], "solver": [KY]}, tmp_path)
    assert contents(tmp_path) == {name: b"mine"}


def test_an_edited_study_removes_only_our_outputs_and_keeps_its_earlier_text(any_folder):
    mine = {"report/tables/mine.csv": b"1", ".partial-notes": b"2", "problems/mine.toml": b"3"}
    for name, content in mine.items():
        (any_folder / name).write_bytes(content)
    text = (any_folder / "inputs/study.toml").read_bytes()
    finish(any_folder, 2)
    assert contents(any_folder).keys() >= OUTPUTS
    finish(any_folder, 1)
    after = contents(any_folder)
    assert not OUTPUTS & after.keys() and after.items() >= mine.items()
    assert [after[name] for name in after if name.startswith("inputs/earlier-")] == [text]


def test_a_report_is_refused_whole_if_a_users_file_is_in_its_way(any_folder):
    (any_folder / "report/tables/z.csv").write_bytes(b"mine")
    before = contents(any_folder)
    with pytest.raises(md.InputError, match=r"its report/tables/z\.csv would be replaced"):
        Inventory(any_folder).write_report(dict.fromkeys([*REPORT, "report/tables/z.csv"], b"new"))
    assert contents(any_folder) == before


def test_a_file_of_ours_that_the_user_edited_is_never_lost(folder, caplog):
    edits = {name: f"my {name}".encode() for name in [*OUTPUTS, "inputs/study.toml"]}
    for name, content in edits.items():
        (folder / name).write_bytes(content)
    results = finish(folder, 3)
    assert (folder / "tuned.toml").read_bytes() == edits["tuned.toml"]
    with FolderWriter(folder) as writer:
        list(writer.write_tables(results))
        writer.write(TUNING)
    Inventory(folder).write_report(REPORT)
    after = contents(folder)
    assert set(after.values()) >= set(edits.values()) and after.items() >= (REPORT | TUNING).items()
    assert len(pd.read_parquet(folder / "runs.parquet")) == 12
    assert f"report.html is damaged or was edited. It is now {folder}/changed/" in caplog.text


def test_a_winner_that_is_run_as_a_study_stays(folder):
    with FolderWriter(folder) as writer:
        writer.drop_tuning_files(TUNING["tuned.toml"].decode())
    assert TUNING.keys() & contents(folder).keys() == {"tuned.toml"}


def test_a_report_that_stopped_midway_is_replaced_and_leaves_no_draft(folder, monkeypatch):
    before, new = contents(folder), dict.fromkeys([*REPORT, "report/figures/new.pdf"], b"new")

    def stop_at_the_page(draft, path, replace=Path.replace):
        if path.name == "report.html":
            raise KeyboardInterrupt
        return replace(draft, path)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", stop_at_the_page)
        Inventory(folder).write_report(new)
    for resume in (lambda: Inventory(folder).write_report(REPORT), lambda: finish(folder, 2)):
        (folder / "report/.partial-0123").touch()
        resume()
        assert contents(folder).keys() == before.keys()


@pytest.mark.parametrize("damage", ["cut", "gone", "swapped", "all gone"])
def test_lost_batches_are_named_and_replace_nothing(any_folder, damage, caplog):
    first, second = any_folder.glob("batches/*/*")
    {
        "cut": lambda: cut(first),
        "gone": first.unlink,
        "swapped": lambda: swap(first, second),
        "all gone": lambda: shutil.rmtree(any_folder / "batches"),
    }[damage]()
    before = contents(any_folder)
    for command in (md.write_report, md.sync):
        with pytest.raises(md.InputError, match=r"(missing|damaged).* lacks \d runs.* `batches`"):
            command(any_folder)
    assert contents(any_folder) == before
    assert len(md.load_results(any_folder).runs) < 8 and "The folder lacks" in caplog.text


def test_a_copy_without_batches_or_tables_is_not_taken_for_an_unfinished_study(folder):
    for path in folder.rglob("*.parquet"):
        path.unlink()
    with pytest.raises(md.InputError, match="2 batches are missing"):
        open_results(folder).check_whole()


def test_an_unfinished_study_has_lost_nothing(any_folder, caplog):
    earlier = md.load_results(any_folder)
    write_results(any_folder, ["paper-5"], [KY], 9, missing=lambda label, seed: seed > 2)
    open_results(any_folder).check_whole()
    assert len(earlier.runs) == 8 and not caplog.text


@pytest.mark.parametrize("damage", ["cut at a section", "cut", "gone", "swapped"])
def test_a_stored_problem_is_checked_against_its_name(any_folder, damage):
    first, second = any_folder.glob("problems/*")
    {
        "cut at a section": lambda: first.write_text(first.read_text().partition("\n[limits]")[0]),
        "cut": lambda: cut(first),
        "gone": first.unlink,
        "swapped": lambda: swap(first, second),
    }[damage]()
    before = contents(any_folder)
    with pytest.raises(md.InputError, match=r"problems/\w+\.toml is damaged or missing"):
        md.write_report(any_folder)
    assert contents(any_folder) == before
    assert len(finish(any_folder, 2).comparisons)


@pytest.mark.parametrize("damage", ["cut", "gone", "swapped"])
def test_a_damaged_reference_is_computed_again(whole, folder, damage, caplog):
    first, second = folder.glob("references/*")
    {"cut": lambda: cut(first), "gone": first.unlink, "swapped": lambda: swap(first, second)}[
        damage
    ]()
    for name in ("paper-5", "paper-7"):
        assert (
            open_results(folder).reference(name).stamp == open_results(whole).reference(name).stamp
        )
    assert f"{first} is damaged or missing" in caplog.text
    shown = morap("status", folder)
    assert shown.exit_code == 1 and f"{first} is damaged" in shown.stdout


def test_swapped_tables_are_not_read(whole, folder):
    swap(folder / "fronts.parquet", folder / "history.parquet")
    pd.testing.assert_frame_equal(md.load_results(folder).fronts, md.load_results(whole).fronts)


def test_the_manifest_of_an_earlier_form_is_not_taken_for_the_present_one(whole, folder):
    finish(folder, 3)
    shutil.copy(whole / "manifest.json", folder)
    with pytest.raises(md.InputError, match=r"manifest\.json is damaged or was edited"):
        open_results(folder).check_whole()


def test_a_cut_copy_of_a_solver_is_neither_replayed_nor_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_tasks_here(monkeypatch)
    (tmp_path / "sampler.py").write_text(SAMPLER)
    study = {"seeds": 1, "problems": ["paper-5"], "solver": [{"use": "sampler:search"}]}
    results = md.run_study(study, "out", **QUIET)
    assert results.record.command.startswith("morap run inputs/study.toml --out .")
    [module] = tmp_path.glob("out/solvers/*/sampler.py")
    module.write_text(SAMPLER.rpartition("    return")[0])
    with pytest.raises(md.InputError, match=r"sampler\.py is damaged"):
        md.replay(results, results.runs.key[0])
    with pytest.raises(md.InputError, match=r"sampler\.py is damaged"):
        md.run_study("out/inputs/study.toml", "out", **QUIET)


def test_another_study_of_the_same_name_gets_another_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def place(problems, out=None, as_dict=False):
        study = {"problems": problems, "solver": [KY]}
        path = write_study(tmp_path, "[[solver]]\nuse = 'ky'", 1, ",".join(map(repr, problems)))
        plan, folder = plan_study(read_study(study if as_dict else path), out)
        with FolderWriter(folder) as writer:
            writer.adopt(plan.record, plan.copies())
        return folder.as_posix()

    assert place(["paper-5"]) == "results/study"
    assert place(["paper-7"], as_dict=True) == "results/study-2"
    assert place(["bridge"]) == "results/study-3"
    assert place(["paper-7", "five-stage"]) == "results/study-2"
    assert place(["paper-5"], as_dict=True) == "results/study"
    with pytest.raises(md.InputError, match="holds another study"):
        place(["paper-7"], out="results/study")
    shutil.rmtree("results/study")
    assert place(["bridge"]) == "results/study-3"
