"""What a sweep does about changes and damage. It runs in this process, on a real SQLite store."""

import shutil
from concurrent.futures import Future
from itertools import count
from pathlib import Path

import pytest
from mlflow.entities import ViewType

from morap_dist import load_problem, load_results
from morap_dist.tracking.connection import Connection
from morap_dist.tracking.experiment import open_experiment
from morap_dist.tracking.ledger import Ledger
from morap_dist.tracking.store import choose_store
from morap_dist.tracking.sweep import Sweep, Tally
from morap_dist.tracking.writer import Writer
from tests.report.folders import write_results
from tests.tracking.checks import NSGA2, artifact, assert_mirrored, children_in, runs_in

_names = count()


class Killed(BaseException):
    """Like the end of a process, it is no error that could be tried again."""


class Mortal:
    """A client that dies after so many calls that write."""

    def __init__(self, client, writes: int) -> None:
        self._client, self.writes = client, writes

    def __getattr__(self, name: str):
        if not name.startswith(("get", "search")):
            if not self.writes:
                raise Killed
            self.writes -= 1
        return getattr(self._client, name)


class Bench:
    """One study on the shared store."""

    def __init__(self, connection: Connection, client, parent: Path) -> None:
        self.name = f"study {next(_names)}"
        self.folder = parent / self.name
        self.connection, self.client = connection, client

    def write(self, seeds: int, solvers=(NSGA2,), problem="paper-5", **options):
        return write_results(self.folder, [problem], solvers, seeds, **options)

    def sweep(self, final=True, verify=False, writes=-1) -> int:
        """Returns how many runs it wrote."""
        connection, tally = self.connection, Tally()
        connection.client = Mortal(self.client, writes)
        results, ledger = load_results(self.folder), Ledger(self.folder, connection.store.name)
        found = open_experiment(connection, ledger, self.folder, results.record)
        sweep = Sweep(results, connection, found.experiment_id, self, ledger, tally, lambda: False)
        if final:
            sweep.write_all(verify)
        else:
            sweep.write_some(sweep.examine_some(sweep.families(final=False)))
        return tally.logged

    def put_child(self, experiment_id, entry, found, obsolete) -> Future:
        Writer(self.connection, experiment_id).put_child(entry, found, obsolete)
        future = Future()
        future.set_result(None)
        return future

    def check(self) -> None:
        assert_mirrored(self.folder, self.client)

    def children(self) -> dict:
        return children_in(self.client, self.name)

    def ids(self) -> dict[str, str]:
        return {key: run.info.run_id for key, run in self.children().items()}

    def superseded(self) -> list[str]:
        marked = runs_in(self.client, self.name, "tags.`morap.superseded` = 'true'")
        return sorted(run.info.run_name for run in marked)


@pytest.fixture(scope="module")
def new_bench(tmp_path_factory):
    home = tmp_path_factory.mktemp("store")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(home)
        connection = Connection(choose_store(home / "x", f"sqlite:///{home / 'sweeps.db'}"))
        client = connection.client
        yield lambda: Bench(connection, client, home)


@pytest.fixture
def bench(new_bench):
    return new_bench()


def test_seeds_are_added_removed_and_brought_back(bench):
    bench.write(2)
    assert bench.sweep() == 2
    first = bench.ids()
    bench.write(3)
    assert bench.sweep() == 1
    assert first.items() < bench.ids().items()
    bench.check()
    bench.write(2)
    assert bench.sweep() == 0
    assert bench.superseded() == ["paper-5/nsga2 seed=2"]
    bench.check()
    bench.write(3)
    bench.sweep()
    assert bench.superseded() == []
    bench.check()


def test_a_finished_study_writes_nothing(bench):
    bench.write(2, [NSGA2, {"use": "exact"}], fails=lambda *run: run == ("nsga2", 1))
    bench.sweep()
    bench.check()
    assert bench.sweep(writes=0) == bench.sweep(writes=0, verify=True) == 0


def test_runs_on_an_edited_table_are_kept_apart(bench, tmp_path):
    problem, text = tmp_path / "mine.toml", load_problem("paper-5").to_toml()
    problem.write_text(text)
    bench.write(1, problem=problem)
    bench.sweep()
    (old,) = bench.children().values()
    assert "0.85" in text
    problem.write_text(text.replace("0.85", "0.86"))
    name = bench.write(1, problem=problem).runs["configuration"][0]
    assert bench.sweep() == 1
    bench.check()
    assert bench.superseded() == [f"{name} (superseded)", f"{name} seed=0"]
    assert artifact(bench.client, old, "front.csv").startswith(b"design,")


def test_a_new_label_renames_the_same_runs(bench):
    bench.write(2)
    bench.sweep()
    before = bench.ids()
    bench.write(2, [NSGA2 | {"label": "x" * 100}])
    bench.sweep()
    bench.write(2, [NSGA2 | {"label": "mine"}])
    bench.sweep()
    assert bench.ids() == before
    bench.check()


def test_a_failed_run_that_succeeds_later_stays_one_run(bench):
    bench.write(2, fails=lambda *_: True)
    bench.sweep()
    bench.check()
    before = bench.ids()
    assert set(bench.write(2).runs["status"]) == {"done"}
    bench.sweep()
    assert bench.ids() == before
    bench.check()


def test_pooled_indicators_follow_added_runs(bench):
    alone = bench.write(1, pooled=True).runs["hypervolume_ratio"][0]
    bench.sweep(final=False)
    (child,) = bench.children().values()
    assert "hypervolume_ratio" not in child.data.metrics
    bench.sweep()
    assert list(bench.ids().values()) == [child.info.run_id]
    bench.check()
    assert bench.write(3, pooled=True).runs["hypervolume_ratio"][0] < alone
    bench.sweep(final=False)
    bench.sweep()
    bench.check()


def test_what_was_deleted_or_doubled_in_mlflow_is_mended(bench):
    bench.write(4)
    bench.sweep()
    client, before = bench.client, bench.ids()
    deleted, emptied, doubled, _ = bench.children().values()
    experiment_id = deleted.info.experiment_id
    client.delete_run(deleted.info.run_id)
    shutil.rmtree(bench.connection.store.database.parent / "mlartifacts" / emptied.info.run_id)
    client.create_run(experiment_id, tags=doubled.data.tags)
    assert bench.sweep(verify=True) == 2
    bench.check()
    client.delete_experiment(experiment_id)
    bench.sweep()
    bench.check()
    assert bench.ids() == before
    hidden = client.search_runs([experiment_id], run_view_type=ViewType.DELETED_ONLY)
    assert not any("morap.key" in run.data.tags for run in hidden)


@pytest.mark.parametrize("replacing", [False, True], ids=["first runs", "pooled reference moves"])
@pytest.mark.slow
def test_a_sweep_may_die_before_any_write(new_bench, monkeypatch, replacing):
    monkeypatch.setattr(
        "morap_dist.report.figures.standalone.configuration_front_png", lambda *_: b""
    )
    for writes in count():
        bench = new_bench()
        bench.write(1, pooled=replacing)
        if replacing:
            bench.sweep()
            bench.write(2, pooled=True)
        try:
            bench.sweep(writes=writes)
        except Killed:
            bench.sweep()
            bench.check()
        else:
            break
    assert writes > 10
