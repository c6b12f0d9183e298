"""The [tune] table: what it means, and what is refused before any run."""

from pathlib import Path

import pytest

from morap_dist import InputError
from morap_dist.study.ranges import Range
from morap_dist.study.schema import read_study
from morap_dist.tuning.task import TuningTask
from tests.tuning.tasks import task_of, write_tune

NSGA2 = 'use = "nsga2"'
POPULATION = "population = { low = 10, high = 50 }"


def test_the_shipped_file_is_valid():
    task = TuningTask(read_study(Path(__file__).parents[2] / "experiments" / "tune.toml"))
    assert "max_evaluations" in task.fixed
    assert set(task.seeds).isdisjoint(task.test_seeds)


def test_the_solver_decides_whether_a_range_holds_whole_numbers(tmp_path):
    settings = "population = { low = 10.0, high = 50.0 }\nmutation_rate = { low = 0, high = 1 }"
    searched = task_of(tmp_path, settings, NSGA2).searched
    assert repr(searched["population"]) == repr(Range(10, 50, False))
    assert repr(searched["mutation_rate"]) == repr(Range(0.0, 1.0, False))
    assert repr(task_of(tmp_path).searched["aim"]) == repr(Range(0.0, 1.0, False))


def test_one_choice_is_a_fixed_value(tmp_path):
    task = task_of(tmp_path, f'{POPULATION}\ntopology = ["star", "star"]', NSGA2)
    assert (task.fixed, list(task.searched)) == ({"topology": "star"}, ["population"])


def test_the_test_seeds_avoid_a_list_of_seeds(tmp_path):
    top = 'seeds = [0, 2, 5]\nproblems = "paper-5"'
    assert task_of(tmp_path, POPULATION, f"{NSGA2}\ntest_seeds = 4", top).test_seeds == (1, 3, 4, 6)


def test_a_solver_of_one_design_is_judged_by_that(tmp_path):
    assert task_of(tmp_path, "cooling = [0.1, 0.2]", 'use = "rm"').metric == "single_objective"


def test_a_file_that_is_also_a_study_gets_another_folder(tmp_path):
    assert task_of(tmp_path, f"{POPULATION}\n[[solver]]\n{NSGA2}", NSGA2).study.name == "tune-tune"


def test_defaults_that_cannot_run_are_given(tmp_path):
    settings = "islands = 60\nmigrants = 1\npopulation = { low = 120, high = 200 }"
    with pytest.raises(InputError, match=r"defaults cannot run.*\[tune.defaults\]"):
        task_of(tmp_path, settings, NSGA2)
    task = task_of(tmp_path, f"{settings}\n[tune.defaults]\npopulation = 150", NSGA2)
    assert task.default_solver.parameters()["population"] == 150


@pytest.mark.parametrize(
    ("settings", "table", "message"),
    [
        ("populaton = [10, 20]", NSGA2, "Did you mean 'population'"),
        ("population = 10", NSGA2, "nothing to search"),
        ("population = []", NSGA2, "give a value, a list"),
        ("population = [[10, 20]]", NSGA2, "give a value, a list"),
        ("population = { low = 50, high = 10 }", NSGA2, "low = 50 is not below high = 10"),
        ("population = { low = 10, high = 5000 }", NSGA2, "fewer than 10 generations"),
        ("size = { low = 1, high = 10_000_000_000_000_000 }", 'use = "aimed:search"', "within ±10"),
        ("population = { low = 10 }", NSGA2, "population: 'high' is missing"),
        ("population = { min = 10, max = 20 }", NSGA2, "unknown key 'min'.*low, high, log"),
        ("population = { low = 10, high = inf }", NSGA2, "high = inf"),
        ("population = { low = 1, high = 10 }", NSGA2, "population = 1: it should be greater"),
        ("population = { low = 10.5, high = 20 }", NSGA2, "population = 10.5"),
        ("mutation_rate = { low = 0.1, high = 2 }", NSGA2, "mutation_rate = 2: it should be less"),
        ("mutation_rate = { low = 0, high = 1, log = true }", NSGA2, "must start above 0"),
        ('topology = ["ring", "mesh"]', NSGA2, "topology = 'mesh'"),
        (f"{POPULATION}\n[tune.defaults]\nislands = 2", NSGA2, "'islands' is not searched"),
        (POPULATION, "", "'use' is missing"),
        (POPULATION, 'use = "nsga"', "Did you mean 'nsga2'"),
        (POPULATION, f"{NSGA2}\ncandidate = 5", "Did you mean 'candidates'"),
        (POPULATION, f"{NSGA2}\nmax_evaluations = 5", r"go below \[tune.settings\]"),
        (POPULATION, f"{NSGA2}\nseeds = 5", "Move it above"),
        (POPULATION, f"{NSGA2}\ncandidates = 1_000_000", "candidates = 1000000.*2000"),
        (POPULATION, f"{NSGA2}\nbatch = true", "batch = True"),
        (POPULATION, f"{NSGA2}\ntest_seeds = 4_000_000", "8,000,000 runs, past the limit"),
        (POPULATION, f'{NSGA2}\nlabel = "defaults"', "other than 'defaults'"),
        (POPULATION, f'{NSGA2}\nmetric = "hypervolume"', "Did you mean 'hypervolume_ratio'"),
        ("cooling = [0.1, 0.2]", 'use = "rm"\nmetric = "delta"', "rm finds one design"),
        ("time_limit = [1, 2]", 'use = "exact"', "nothing to tune"),
        ("aims = [0.1, 0.2]", 'use = "aimed:search"', "Did you mean 'aim'"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, settings, table, message):
    with pytest.raises(InputError, match=message) as refusal:
        task_of(tmp_path, settings, table)
    assert "tune.toml" in str(refusal.value)


@pytest.mark.parametrize(
    ("top", "message"),
    [("seeds = 5", "'problems' is missing"), ('problems = "paper-5"', "one seed")],
)
def test_problems_and_seeds_are_needed(tmp_path, top, message):
    with pytest.raises(InputError, match=message):
        task_of(tmp_path, top=top)


def test_a_plain_study_is_sent_to_morap_run(tmp_path):
    path = write_tune(tmp_path)
    path.write_text(f'problems = "paper-5"\n[[solver]]\n{NSGA2}')
    with pytest.raises(InputError, match=r"no \[tune\] table.*morap run"):
        TuningTask(read_study(path))


def test_every_plan_of_a_tuning_has_the_studys_timeout(tmp_path):
    task = task_of(tmp_path, top='seeds = 6\nproblems = ["paper-5"]\nrun_timeout = 7')
    block = task.block("defaults", task.defaults, task.test_seeds)
    assert task.planner.plan([block]).run_timeout == 7
