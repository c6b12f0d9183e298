"""Study files: what they expand to, and what is said about those that cannot be used."""

import shutil
from pathlib import Path

import pytest

from morap_dist import InputError
from morap_dist.problem.builtin.index import built_in_path
from tests.study.harness import plan_of, write_study

NSGA2 = '[[solver]]\nuse = "nsga2"\n'
EXPERIMENTS = Path(__file__).parents[2] / "experiments"


def names(path):
    return [each.name for each in plan_of(path).record.configurations]


def ids(path):
    return [each.id for each in plan_of(path).record.configurations]


def test_the_papers_study_has_480_runs_at_the_papers_settings():
    record = plan_of(EXPERIMENTS / "paper.toml").record
    assert record.run_count == 480
    assert {each.variant for each in record.configurations} == {"nsga2", "islands", "ky", "rm"}
    for problem, expected in (("paper-5", (50, 100)), ("paper-7-reconciled", (100, 150))):
        for label, islands in (("nsga2", 1), ("islands", 4)):
            settings = record.configuration(f"{problem}/{label}").settings
            assert (settings["population"], settings["generations"]) == expected
            assert settings["islands"] == islands


def test_lists_of_settings_and_limits_are_swept_as_a_grid(tmp_path):
    problems = '{ use = "paper-5", limits = { weight = [150, 160.5], cost = 300 } }'
    blocks = f"{NSGA2}population = [10, 20]\nmutation_rate = [0.1, 1]\ngenerations = 5"
    record = plan_of(write_study(tmp_path, blocks, 3, problems)).record
    assert [each.name for each in record.configurations] == [
        f"paper-5[weight={weight},cost=300]/nsga2 population={population} mutation_rate={rate}"
        for weight in (150, 160.5)
        for population in (10, 20)
        for rate in (0.1, 1)
    ]
    assert record.run_count == 24
    assert {each.swept for each in record.configurations} == {("population", "mutation_rate")}
    assert [(each.limits["weight"], each.swept) for each in record.problems] == [
        (150, ("weight",)),
        (160.5, ("weight",)),
    ]


def test_blocks_with_one_label_are_told_apart_by_their_settings(tmp_path):
    blocks = f"{NSGA2}\n{NSGA2}population = 10\n[[solver]]\nuse = 'ky'\nproblems = 'paper-7'"
    assert names(write_study(tmp_path, blocks)) == [
        "paper-5/nsga2",
        "paper-5/nsga2 population=10",
        "paper-7/ky",
    ]


def test_exact_runs_once_and_listed_seeds_are_a_set(tmp_path):
    path = write_study(tmp_path, f"{NSGA2}[[solver]]\nuse = 'exact'", [9, 2**63 - 1, 4, 9])
    seeds = [list(each.seed_list) for each in plan_of(path).record.configurations]
    assert seeds == [[4, 9, 2**63 - 1], [0]]


def test_an_id_follows_content_and_settings_but_no_name_or_placement(tmp_path):
    for name in ("paper-5.toml", "paper-5.csv"):
        shutil.copy(built_in_path("paper-5").with_name(name), tmp_path)
    (tmp_path / "paper-5.toml").rename(tmp_path / "mine.toml")
    plain = ids(write_study(tmp_path, f"{NSGA2}islands = 2"))
    respelt = f"{NSGA2}label = 'x'\nislands = 2\nplacement = 'spread'\npopulation = '100'"
    assert ids(write_study(tmp_path, respelt, 7, '"mine.toml"')) == plain
    assert ids(write_study(tmp_path, f"{NSGA2}islands = 3")) != plain
    limited = '{ use = "paper-5", limits = { weight = 199 } }'
    assert ids(write_study(tmp_path, f"{NSGA2}islands = 2", 2, limited)) != plain


@pytest.mark.parametrize("use", ["nsga2", "memetic"])
def test_every_population_gets_the_budget_of_the_default_one(tmp_path, use):
    block = f"[[solver]]\nuse = '{use}'\npopulation = [50, '100', 400, 1372]"
    record = plan_of(write_study(tmp_path, block)).record
    budgets = [
        (each.settings["generations"], each.settings["max_evaluations"])
        for each in record.configurations
    ]
    assert budgets == [(None, 15_100), (150, None), (None, 15_100), (None, 15_100)]
    assert record.configurations[0].name == f"paper-5/{use} population=50"


def test_a_budget_that_is_given_stands_and_the_default_population_keeps_its_key(tmp_path):
    assert ids(write_study(tmp_path, NSGA2)) == ["c69c424a5ec3496b"]
    for budget in ("generations = 0", "generations = 150", "max_evaluations = 900"):
        [found] = plan_of(
            write_study(tmp_path, f"{NSGA2}population = 5000\n{budget}")
        ).solvers.values()
        stated = {key: found.parameters()[key] for key in ("generations", "max_evaluations")}
        assert [f"{key} = {n}" for key, n in stated.items() if n is not None] == [budget]


def test_repeats_are_run_once_and_said_so(tmp_path):
    problems = '"paper-5", "paper-5", { use = "paper-5", limits = { weight = 200 } }'
    plan = plan_of(write_study(tmp_path, f"{NSGA2}\n{NSGA2}label = 'again'", 2, problems))
    assert [each.name for each in plan.record.configurations] == ["paper-5/nsga2"]
    assert "same problem as 'paper-5'" in plan.notes[0]
    assert "(again) repeats runs of 'nsga2'" in plan.notes[1]


def test_problems_with_one_name_stay_apart(tmp_path):
    for folder, cost in (("a", 1), ("b", 2)):
        (tmp_path / folder).mkdir()
        row = f"{{ subsystem = 'pump', reliability = 0.9, cost = {cost} }}"
        (tmp_path / folder / "p.toml").write_text(f"max_units = 3\ncomponents = [{row}]")
    assert names(write_study(tmp_path, NSGA2, 1, '"a/p.toml", "b/p.toml"')) == [
        "p/nsga2",
        "p (2)/nsga2",
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_a_windows_editor_gives_the_same_study(tmp_path, encoding):
    clean = write_study(tmp_path, f"{NSGA2}label = 'très'\npopulation = [10, 20]")
    saved = tmp_path / "study.toml.txt"
    saved.write_text(clean.read_text(), encoding, newline="\r\n")
    assert plan_of(saved).record == plan_of(clean).record


def test_a_pasted_label_may_have_no_break_spaces_and_joined_emoji(tmp_path):
    path = write_study(tmp_path, f'{NSGA2}label = " my\\u00a0\\U0001f469\\u200d\\U0001f3a8"')
    assert names(path) == ["paper-5/my \U0001f469\u200d\U0001f3a8"]


HEAD = 'problems = ["paper-5"]\n'
SWEPT = f"problems = [{{ use = 'paper-5', limits = %s }}]\n{NSGA2}"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "there is no solver"),
        (NSGA2, "'problems' is missing"),
        (f"seed = 3\n{HEAD}{NSGA2}", "unknown key 'seed'. Did you mean 'seeds'?"),
        (f"{HEAD}[[solvers]]\nuse = 'ky'", "Did you mean 'solver'?"),
        (f"{HEAD}generations = 5\n{NSGA2}", "settings go below its [[solver]]"),
        (f"{HEAD}{NSGA2}seeds = 3", "Move it above"),
        (f"seeds = 0\n{HEAD}{NSGA2}", "seeds = 0: give a count"),
        (f"seeds = true\n{HEAD}{NSGA2}", "seeds = True: give a count"),
        (f"seeds = []\n{HEAD}{NSGA2}", "list whole numbers"),
        (f"seeds = [1, -1]\n{HEAD}{NSGA2}", "list whole numbers"),
        (f"{HEAD}solver = ['nsga2']", "Write [[solver]]"),
        (f"{HEAD}[[solver]]\npopulation = 5", "[[solver]] 1: 'use' is missing"),
        (f"{HEAD}[[solver]]\nuse = ['ky', 'rm']", "name one solver in each"),
        (f"{HEAD}[[solver]]\nuse = 'nsga'", "Did you mean 'nsga2'?"),
        (f"{HEAD}{NSGA2}{NSGA2}populaton = 5", "2 (nsga2): unknown key 'populaton'. Did you mean"),
        (f"{HEAD}{NSGA2}lable = 'a'", "Did you mean 'label'?"),
        (f"{HEAD}{NSGA2}problem = 'paper-7'", "Did you mean 'problems'?"),
        (f"{HEAD}{NSGA2}population = [10, 1]", "population = 1"),
        (f"{HEAD}{NSGA2}population = [10, 1373]", "fewer than 10 generations. Give all"),
        (f"{HEAD}{NSGA2}topology = 'Ring'", "'ring'"),
        (f"{HEAD}{NSGA2}label = ''", "of 1 to 100 characters"),
        (f"{HEAD}{NSGA2}population = []", "list at least one value"),
        (f"{HEAD}{NSGA2}population = [[10]]", "population = [10]"),
        (
            f"{HEAD}{NSGA2}population = 8\nislands = 4\nmigrants = 3\ntopology = 'ring'",
            "more than an island holds",
        ),
        (f'{HEAD}{NSGA2}label = "a\\u001b[2J"', "one line of text"),
        (f"{HEAD}{NSGA2}[[solver]]\nuse = 'ky'\nlabel = 'nsga2'", "has this label too"),
        (f"{HEAD}[[solver]]\nuse = 'absent:search'", "no module 'absent'"),
        (f"problems = ['papr-5']\n{NSGA2}", "problem 1: 'papr-5' is neither"),
        (f"problems = [5]\n{NSGA2}", "problem 1 is 5"),
        (f"problems = [{{ use = 'paper-5', limit = 3 }}]\n{NSGA2}", "Did you mean 'limits'?"),
        (SWEPT % "{ wieght = [1] }", "Did you mean 'weight'?"),
        (SWEPT % "{ weight = ['a'] }", "limits.weight = 'a': use a number"),
        (SWEPT % "{ weight = [100, -1] }", "-1"),
        ("components = 'parts.csv'", "Use `morap solve`"),
        (f"{HEAD}{NSGA2}mutation_rate = 0,5", "line 4"),
        (f"seeds = 10_000_000_000\n{HEAD}{NSGA2}", "past the limit of 5,000,000 runs"),
        (f"seeds = 3_000_000\n{HEAD}{NSGA2}population = [4, 6]", "6,000,000 runs, past"),
        (SWEPT % f"{{ weight = {[*range(99)]}, cost = {[*range(99)]} }}", "9,801 problems, past"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_fault_is_named_with_its_file_and_mend(tmp_path, text, expected):
    path = tmp_path / "bad.toml"
    path.write_text(text)
    with pytest.raises(InputError) as raised:
        plan_of(path)
    assert str(raised.value).startswith(str(path)) and expected in str(raised.value)


def test_the_scaling_study_gives_four_solvers_one_budget_on_over_100_generated_problems():
    record = plan_of(EXPERIMENTS / "scaling.toml").record
    assert (len(record.problems), record.run_count) == (110, 110 * 4 * 30)
    assert {each.generated["generate"] for each in record.problems} == {
        "series",
        "ladder",
        "network",
    }
    assert {each.settings["max_evaluations"] for each in record.configurations} == {10_000}
