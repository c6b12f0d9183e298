"""The solvers on a system_model: against enumeration, with a memo, with noise, and on two cores."""

import numpy as np
import pandas as pd
import pytest

import morap_dist as md
from morap_dist.problem import memo
from morap_dist.problem.black_box import with_terms
from morap_dist.problem.model_run import Paused
from morap_dist.solvers.exact import enumeration
from morap_dist.solvers.registry import configure
from tests.problem.black_boxes import Plant, find_front, list_points

MORE = """
from concurrent.futures import ThreadPoolExecutor

def slow(design):
    time.sleep(0.004)
    return figures(design)

def starts_slowly(units, calls=[]):
    time.sleep(0 if calls else 0.3)
    calls.append(1)
    return figures(units)

def noisy(design, rng):
    draw = rng.random()
    with (SIGNALS / "draws").open("a") as log:
        print(draw, file=log)
    return figures(design) | {"luck": draw}

def outliers(units, rng):
    result = figures(units)
    result["outlay"] += rng.normal(size=len(units))
    # A search that meets one of these keeps it.
    result["unreliability"] *= np.where(rng.random(len(units)) < 0.02, 1e-6, 1)
    return result

def raises(units):
    return {"outlay": [1 // int(row.sum() < 15) for row in units]}

def sampler(problem, rng):
    genes = rng.integers(problem.lower, problem.upper + 1, (6, 20, 4))
    for batch in genes:
        try:
            with ThreadPoolExecutor(1) as pool:
                pool.submit(problem.evaluate, batch).result()
        except BaseException:
            pass
    return genes.reshape(-1, 4)
"""
SIGNED = {"objectives": ["reliability", "outlay"], "limits": {"imbalance": -1}}


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    return Plant(tmp_path_factory.mktemp("plant"), MORE)


@pytest.fixture(autouse=True)
def _beside_the_module(plant, monkeypatch):
    monkeypatch.chdir(plant.folder)


@pytest.mark.parametrize(
    ("solver", "settings"),
    [
        ("exact", {}),
        ("nsga2", {}),
        ("nsga2", {"islands": 4, "migration_interval": 2}),
        ("nsga2", {"islands": 3, "topology": "ring", "archive": True}),
        ("nsga2", {"encoding": "units"}),
    ],
)
def test_the_front_is_that_of_enumeration_and_no_design_is_computed_twice(plant, solver, settings):
    problem, every, names = plant.load(**SIGNED), plant.list_all(), ("unreliability", "outlay")
    result = md.solve(problem, solver, **settings)
    assert list_points(result.front, names) == find_front(every, names, every["imbalance"] <= -1)
    assert result.front["outlay"].min() < 0 and result.proven == (solver == "exact")
    designs = [design for design, _ in plant.take_calls()]
    assert len(designs) == len(set(designs))
    assert result.evaluations == (256 if result.proven else 15_100)


@pytest.mark.parametrize("solver", ["exact", "nsga2", "ky", "rm"])
@pytest.mark.parametrize("target", ["reliability", "outlay"])
def test_the_optimum_is_that_of_enumeration(plant, solver, target):
    single = {"optimize": target, "min_reliability": 0.7}
    problem, every = plant.load(limits={"imbalance": -1}, single_objective=single), plant.list_all()
    allowed = (every["imbalance"] <= -1) & (every["unreliability"] <= 0.3)
    name = target.replace("reliability", "unreliability")
    best = md.solve(
        problem, solver, single=True, **({"iterations": 100} if solver == "rm" else {})
    ).best
    assert best[name] == pytest.approx(every[name][allowed].min(), rel=1e-12)
    designs = [design for design, _ in plant.take_calls()]
    assert len(designs) == len(set(designs))


def test_solvers_say_why_they_cannot(plant):
    with pytest.raises(md.InputError, match=r"memetic steers by .* does not tell. Use nsga2"):
        md.solve(plant.load(), "memetic")
    with pytest.raises(md.InputError, match=r"all its 100,000,000 designs.*Use nsga2"):
        md.solve(plant.load(max_units=100))
    with pytest.raises(md.InputError, match="can prove nothing"):
        md.solve(plant.load("noisy"))
    assert not md.solve(plant.load("slow"), time_limit=0.05).proven


@pytest.mark.parametrize("solver", ["rm", "plant:sampler"])
def test_a_fault_ends_the_run_even_if_the_solver_catches_it(plant, solver):
    with pytest.raises(md.InputError, match=r"given the design '[34 ]+', raised ZeroDivisionError"):
        md.solve(plant.load("raises"), solver)


def test_a_reference_is_given_up_for_its_pace_and_not_for_a_slow_start(plant, monkeypatch):
    monkeypatch.setattr(enumeration, "_TELLING_SECONDS", 0.1)
    assert all(each.proven for each in enumeration.solve_reference(plant.load("starts_slowly")))
    front, _ = enumeration.solve_reference(plant.load("slow", max_units=20))
    assert not (front.proven or len(front.designs)) and len(plant.take_calls()) < 500


def test_two_processes_give_the_same_run(plant):
    problem, settings = plant.load("slow"), {"population": 24, "generations": 2}
    shared = md.solve(problem, "nsga2", workers=2, **settings).front
    assert len({process for _, process in plant.take_calls()}) == 2
    assert shared.equals(md.solve(plant.load("one_by_one"), "nsga2", **settings).front)


def test_a_full_memo_starts_again(plant, monkeypatch):
    expected = md.solve(problem := plant.load(), "nsga2", population=20).front
    monkeypatch.setattr(memo, "_MOST_BYTES", 3000)
    assert md.solve(problem, "nsga2", population=20).front.equals(expected)


@pytest.mark.parametrize("function", ["vectorised", "noisy"])
@pytest.mark.parametrize(
    ("use", "settings"),
    [
        ("nsga2", {"population": 12, "islands": 2, "generations": 6}),
        ("ky", {"max_evaluations": 30}),
        ("plant:sampler", {}),
    ],
)
def test_a_run_that_pauses_again_and_again_is_the_same(plant, monkeypatch, function, use, settings):
    monkeypatch.setattr("morap_dist.problem.model_run._WORK_PER_REPLAY", 0)
    solver = configure(
        use,
        settings,
        problem := plant.load(function, **({"replications": 2} if function == "noisy" else {})),
    )
    expected, calls, journal = solver.run(problem, 3), len(plant.take_calls()), ()
    while True:
        try:
            outcome = solver.run(with_terms(problem, journal=journal, pause_after=0), 3)
            break
        except Paused as pause:
            journal = (pause.piece, *journal)
    assert len(journal) > 3 and len(plant.take_calls()) == calls
    untimed = {"checkpoint_seconds": None}
    np.testing.assert_equal(vars(outcome) | untimed, vars(expected) | untimed)


def test_a_generation_shares_its_numbers_and_no_search_sees_the_final_ones(plant):
    def run(seed):
        (log := plant.folder / "draws").write_text("")
        front = md.solve(problem, "nsga2", seed=seed, population=12, islands=3, generations=4).front
        draws = list(dict.fromkeys(map(float, log.read_text().split())))
        return front, draws[:-7], draws[-7:]

    problem = plant.load("noisy", replications=7)
    (front, searched, final), (_, others, same) = run(0), run(1)
    assert len(searched) == len(others) == 5 and len({*searched, *others, *final}) == 17
    assert final == same
    assert front["luck"].tolist() == pytest.approx([np.mean(final)] * len(front))
    assert front["luck_se"][0] == pytest.approx(pd.Series(final).sem())
    assert not front["unreliability_se"].any() and "cost_se" not in front
    figures = md.evaluate(problem, front.iloc[0])
    assert {name: figures[name] for name in front} == front.iloc[0].to_dict()


def test_no_reported_figure_is_a_lucky_outlier(plant):
    problem, every = plant.load("outliers"), pd.DataFrame(plant.list_all()).set_index("design")
    solver = configure("nsga2", {"population": 20, "islands": 4, "generations": 100}, problem)
    outcome = solver.run(problem, 0)
    truth = every.loc[problem.design_texts(outcome.designs)]
    assert (outcome.searched[:, 0] < 0.99 * outcome.totals[:, 0]).any()
    assert outcome.history.points[:, 0].min() >= outcome.totals[:, 0].min()
    figures, errors = problem.columns(outcome.totals), problem.error_columns(outcome.errors)
    for name in ("unreliability", "outlay"):
        assert (abs(figures[name] - truth[name]) < 3 * errors[f"{name}_se"]).all()
    assert (figures["unreliability"] > 0.8 * truth["unreliability"]).all()


def test_a_timed_run_that_resumes_has_only_the_time_that_it_had_left(plant):
    solver = configure(
        "nsga2", {"population": 8, "max_seconds": 0.3}, problem := plant.load("slow")
    )
    with pytest.raises(Paused) as caught:
        solver.run(with_terms(problem, pause_after=0.2), 0)
    spent, journal = memo.sum_journal_seconds([caught.value.piece]), (caught.value.piece,)
    plant.take_calls()
    outcome = solver.run(with_terms(problem, journal=journal), 0)
    # A call takes at least 4 ms, and the clock is asked after a generation.
    assert len(plant.take_calls()) <= max(0.3 - spent, 0) / 0.004 + 8 < 40
    assert outcome.evaluations > 8
