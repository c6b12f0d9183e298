"""What `--log` chooses, and what the saved views hold. `test_ui.py` opens them in a browser."""

import base64
import csv
import io
import json
import zlib
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import morap_dist as md
from morap_dist.analysis.comparison import compare_study
from morap_dist.analysis.metrics import HYPERVOLUME
from morap_dist.study.execution.queue import Missing, PendingRuns
from morap_dist.study.plan import Planner
from morap_dist.study.schema import read_study
from morap_dist.study.session import Options, Session
from morap_dist.tracking import scope as scopes
from morap_dist.tracking.picture import draw_front
from morap_dist.tracking.scope import Scope
from morap_dist.tracking.status import logging_status
from morap_dist.tracking.view import VIEW_PREFIX, saved_views
from tests.report.folders import write_problem, write_results
from tests.tracking.checks import NSGA2, artifact, runs_in
from tests.tracking.in_process import Study


@pytest.fixture
def bulk(sqlite_store, tmp_path):
    return Study(*sqlite_store, "bulk", tmp_path)


def plan(solvers, seeds=1, problems=("paper-5",)):
    study = read_study({"name": "s", "seeds": seeds, "problems": problems, "solver": solvers})
    return Planner(study).plan(study.blocks).record


def first_page(study, view, more=""):
    """The rows that the UI would load for a view, with something added to its search."""
    experiment = study.client.get_experiment_by_name(study.experiment)
    packed = json.loads(experiment.tags[VIEW_PREFIX + view])["state"].removeprefix("deflate;")
    state = json.loads(zlib.decompress(base64.b64decode(packed)))
    order = f"{state['orderByKey']} {'ASC' if state['orderByAsc'] else 'DESC'}"
    search = state["searchFilter"] + more
    return study.client.search_runs([experiment.experiment_id], search, 1, 100, [order])


def read_csv(study, run, name):
    return list(csv.DictReader(artifact(study.client, run, name).decode().splitlines()))


def test_configurations_come_first_and_later_passes_add_runs_and_fronts(study, monkeypatch):
    def with_fronts():
        found = runs_in(study.client, study.name, "params.seed != '' and metrics.front_cost > 0")
        return sorted(run.data.params["seed"] for run in found)

    monkeypatch.setattr(scopes, "_MOST_SEEDS_WITH_FRONTS", 1)
    results = study.write([3, 5, 8], fails=lambda _, seed: seed == 8)
    assert study.sync(log="configurations") == 0 and not study.children()
    assert study.sync(log="configurations", writes=0, verify=True) == 0
    assert logging_status(results)[1:] == (3, 0)
    [parent] = first_page(study, "morap")
    table = read_csv(study, parent, "runs.csv")
    assert [(row["key"], row["status"]) for row in table] == [
        *zip(results.runs.key, results.runs.status, strict=True)
    ]
    assert [float(row["delta"]) for row in table[:2]] == results.runs.delta[:2].tolist()

    assert (study.sync(), with_fronts()) == (3, ["3"])
    ids = study.ids()
    assert (study.sync(log="fronts"), with_fronts()) == (1, ["3", "5"])
    assert (study.sync(), with_fronts()) == (0, ["3", "5"])
    assert study.ids() == ids and first_page(study, "morap")[0].info.run_id == parent.info.run_id
    study.check()
    study.sync(log="configurations")
    assert logging_status(study.write([3, 5, 8, 9]))[1:] == (2, 2)


@pytest.mark.parametrize(
    ("sizes", "fronts"), [([40], 30), ([30] * 100, 30), ([30] * 101, 29), ([1] * 2990 + [99], 10)]
)
def test_the_first_seeds_have_fronts_up_to_a_limit_for_the_study(sizes, fronts):
    record = plan([NSGA2])
    [one] = record.configurations
    record = replace(record, configurations=tuple(replace(one, seeds=each) for each in sizes))
    last = record.configurations[-1]
    assert Scope(record).count_fronts(last) == fronts
    assert Scope(record, "fronts").count_fronts(last) == sizes[-1]


def test_each_view_has_one_kind_of_row_and_the_reports_order(bulk):
    solver = NSGA2 | {"population": 16, "islands": [1, 2], "topology": "ring"}
    bulk.write(3, [solver, NSGA2])
    bulk.sync()
    results = bulk.write(2, [solver, NSGA2 | {"population": 30}], problem="paper-5")
    bulk.sync()
    ranked = results.runs.groupby("configuration").hypervolume_ratio.median().sort_values()
    parents = first_page(bulk, "morap")
    assert [run.data.tags["morap.name"] for run in parents] == [*ranked.index[::-1]]
    assert [run.data.params["seed"] for run in first_page(bulk, "morap-runs")] == [*"000111"]
    for view, kind, count in (("morap-fronts", "configuration", 3), ("morap-run-fronts", "run", 6)):
        kinds = [run.data.tags["morap.kind"] for run in first_page(bulk, view)]
        assert kinds == ["reference", *[kind] * count]
    [ring] = first_page(bulk, "morap", " and params.topology = 'ring'")
    assert ring.data.params["islands"] == "2"


def test_many_configurations_on_several_problems_are_summed_up(study, monkeypatch):
    monkeypatch.setattr(scopes, "PAGE_ROWS", 3)
    problems = [write_problem(study.folder.parent, "it's"), "paper-5"]
    problems[0] = study.folder.parent / problems[0]
    for sizes in ([4, 6], [4, 30]):
        results = write_results(study.folder, problems, [NSGA2 | {"population": sizes}], 1)
        study.sync()
    ranks = compare_study(results, HYPERVOLUME).ranking.mean_ranks
    rows = first_page(study, "morap")
    shown = [
        (e.data.tags["morap.name"], e.data.metrics["mean_rank_hypervolume_ratio"]) for e in rows
    ]
    assert shown == list(ranks.items()) and rows[0].data.params["population"] == "30"
    assert {run.data.params["problem"] for run in first_page(study, "morap-fronts")} == {"it's"}
    assert study.sync(writes=0) == 0


def test_a_parent_has_the_median_convergence_and_the_most_reliable_design(bulk, tmp_path):
    types = [("Pump", "A", 0.9, 2), ("Pump", "B", 0.8, 1), ("=Valve", "V", 0.7, 1)]
    keys = ("subsystem", "component", "reliability", "cost")
    components = [dict(zip(keys, each, strict=True)) for each in types]
    limits = {"single_objective": {"limits": {"cost": 5}}, "max_units": 3, "mixing": True}
    problem = tmp_path / write_problem(tmp_path, "named", components=components, **limits)
    results = bulk.write(5, problem=problem, fails=lambda _, seed: seed == 0)
    bulk.sync()
    [parent], runs = first_page(bulk, "morap"), results.runs
    assert parent.data.metrics["single_objective"] == runs.single_objective.fillna(0).median()
    assert parent.data.metrics["single_objective"] < parent.data.metrics["best_reliability"]
    history = results.history.pivot(index="evaluations", columns="key", values="hypervolume_ratio")
    points = bulk.client.get_metric_history(parent.info.run_id, "convergence_hypervolume_ratio")
    expected = history.assign(failed=0).median(axis=1)
    assert {each.step: each.value for each in points} == expected.to_dict()

    best = runs.loc[runs.best_unreliability.idxmin()]
    assert best.best_design == "3+0 3"
    for run in (parent, bulk.children()[best.key]):
        assert run.data.tags["morap.best_units"] == "Pump: 3×A; =Valve: 3"
    assert read_csv(bulk, parent, "best_design.csv") == [
        {"subsystem": "Pump", "units": "3×A"},
        {"subsystem": "'=Valve", "units": "3"},
    ]


def test_a_running_configuration_gets_its_medians_whenever_its_runs_have_doubled(study):
    study.interim, shown = {}, []
    for ended in (2, 3, 4):
        runs = study.write(5, missing=lambda _, seed, ended=ended: seed >= ended).runs
        study.sync(final=False)
        [parent] = first_page(study, "morap")
        shown.append(parent.data.metrics["runs_done"])
    assert shown == [2, 2, 4] and parent.data.metrics["delta"] == runs.delta.median()
    study.write(5)
    study.sync()
    study.check()
    assert first_page(study, "morap")[0].info.run_id == parent.info.run_id


@pytest.mark.parametrize(
    ("solvers", "last"),
    [
        ([NSGA2, {"use": "ky"}], "paper-5/ky"),
        ([NSGA2 | {"population": [8, 16], "mutation_rate": [0.1, 0.2]}], "pop=16 mut=0.2"),
        (
            [{"use": "ky"}, NSGA2 | {"population": [80, 160], "mutation_rate": [0.01, 0.02]}],
            "nsga2 160 0.02",
        ),
        (
            [NSGA2 | {"label": "x" * 30 + str(n), "population": n} for n in (8, 9)],
            f"paper-5/2: {'x' * 30}9",
        ),
    ],
)
def test_names_differ_within_what_the_ui_shows(solvers, last):
    scope = Scope(record := plan(solvers))
    names = [scope.name(each) for each in record.configurations]
    assert names[-1] == last and len({each[:19] for each in names}) == len(names)


def test_the_views_of_a_wide_sweep_fit_every_store():
    sweeps = {"population": [8, 16], "mutation_rate": [0.1, 0.2], "crossover_rate": [0.5, 0.9]}
    sweeps |= {"islands": [1, 2], "topology": ["ring", "star"], "generations": [3, 4]}
    for text in saved_views(Scope(plan([NSGA2 | sweeps]))).values():
        assert len(text) <= 5000 and {"state", "searchFilter"} <= json.loads(text).keys()


def test_another_value_of_log_is_refused_before_any_work(tmp_path):
    study = {"seeds": 1, "problems": ["paper-5"], "solver": [NSGA2]}
    with pytest.raises(md.InputError, match="log = 'all': choose one of runs, configurations"):
        md.run_study(study, tmp_path / "out", log="all")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("losses", [(2, 0.1, 1e-3), (3e-13, 2e-13, 1e-13), (900, 30, 0), (1, 1, 1)])
def test_the_picture_has_the_front_at_any_scale(losses):
    def coloured(own):
        png = draw_front(md.load_problem("paper-5"), "a title", ("exact", totals), ("run", own))
        pixels = np.asarray(Image.open(io.BytesIO(png)).convert("RGB"), int)[60:]
        return np.argwhere(np.ptp(pixels, axis=2) > 100)

    totals = np.column_stack([losses, [1, 2, 3], [0, 0, 0]]).astype(float)
    cheap, dear = (coloured(totals[[each]]).mean(axis=0) for each in (0, 2))
    assert dear[1] > cheap[1] + 400 and (dear[0] < cheap[0] - 200) == (losses[2] < losses[0])
    assert not len(coloured(totals[:0]))


def test_a_study_says_once_that_it_would_log_far_longer_than_it_solves(tmp_path, capsys):
    def notices(runs, seconds, **options):
        session = Session(tmp_path, Options(workers=1, **options))
        [one] = plan([NSGA2]).configurations
        missing = Missing({"paper-5": [PendingRuns(one, np.arange(runs))]}, runs)
        session._mirror.wake = lambda: None
        on_batch = session._follow_batches(session._mirror, missing)
        for _ in range(3):
            on_batch()
            session._timings.add(one, [seconds])
        return " ".join(capsys.readouterr().err.split()).count("--log configurations")

    server = {"tracking_uri": "http://127.0.0.1:9"}
    assert notices(1000, 0.005, **server) == notices(10**6, 1e-5) == 1
    assert notices(1000, 0.005) == notices(1000, 1, **server) == 0
    assert notices(1000, 0.005, log="fronts", **server) == 0
