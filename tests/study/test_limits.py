"""A study past a limit is refused before the work that the limit guards is begun."""

import pytest

import morap_dist as md
from morap_dist.study import problems, ranges, schema
from tests.study.harness import plan_of, write_study

NSGA2 = "[[solver]]\nuse = 'nsga2'\n"
TUNE = "[tune]\nuse = 'nsga2'\nsettings.population = [10, 20]\n"
RANGE = "{ low = 2, high = 1_000_000, count = 10_000 }"
LARGE = "generate = 'series', subsystems = 10_000"


def forbid(monkeypatch, owner, name):
    monkeypatch.setattr(owner, name, lambda *_, **__: pytest.fail(f"{name} was called"))


def refusal(path):
    with pytest.raises(md.InputError) as raised:
        md.tune(path, dry_run=True) if "[tune]" in path.read_text() else plan_of(path)
    assert str(raised.value).startswith(str(path))
    return str(raised.value)


@pytest.mark.parametrize("table", [NSGA2, TUNE], ids=["study", "tuning"])
def test_long_lists_are_not_parsed(tmp_path, monkeypatch, table):
    forbid(monkeypatch, schema, "parse_toml")
    seeds, sweep = f"[{'7,' * 5_000_001}]", f"{NSGA2}population = [{'8,' * 10_000}]\n"
    assert "limit of 1,000,000" in refusal(write_study(tmp_path, table, seeds))
    assert "limit of 1,000,000" in refusal(write_study(tmp_path, table + sweep * 101))


@pytest.mark.parametrize(
    ("blocks", "listed"),
    [
        (f"{NSGA2}population = {RANGE}\n" * 2_000, "'paper-5'"),
        (TUNE, f"{{ use = 'paper-5', limits.weight = {RANGE} }}," * 2_000),
    ],
    ids=["settings", "limits"],
)
def test_many_ranges_are_not_listed(tmp_path, monkeypatch, blocks, listed):
    forbid(monkeypatch, ranges.Range, "_spread")
    assert "in ranges, past the limit of 100,000" in refusal(
        write_study(tmp_path, blocks, 2, listed)
    )


@pytest.mark.parametrize(
    ("blocks", "listed", "expected"),
    [
        (NSGA2, f"{{ {LARGE}, instances = 5_000 }}", "800,000,000 ways"),
        (TUNE, f"{{ {LARGE}, instances = 100 }}", "16,000,000 ways"),
        (NSGA2, f"{{ {LARGE}, limits.weight = {[*range(100)]} }}", "16,000,000 ways"),
        (NSGA2, ",".join(f"'series-s10000-i{n}'" for n in range(1, 101)), "16,000,000 ways"),
        (NSGA2, "{ generate = 'series', types = 19, mixing = true, instances = 200 }", " ways"),
        (
            "".join(f"{NSGA2}problems = {{ {LARGE}, seed = {n} }}\n" for n in range(100)),
            "'paper-5'",
            "16,000,000 ways",
        ),
        (NSGA2, "'paper-5'," * 5_001, "5,001 problems"),
        (
            f"{NSGA2}problems = {{ use = 'paper-5', limits.weight = {[*range(5_000)]} }}\n" * 21,
            "'paper-5'",
            "105,000 configurations",
        ),
        (
            NSGA2 + "".join(f"{name} = {[*range(1_000)]}\n" for name in "abcd"),
            "'paper-5'",
            "1,000,000,000,000 configurations",
        ),
        (TUNE, "{ generate = 'series', instances = 2_500 }", "102,500 configurations"),
    ],
    ids=range(10),
)
def test_no_problem_of_too_large_a_study_is_loaded(tmp_path, monkeypatch, blocks, listed, expected):
    forbid(monkeypatch, problems.ProblemLoader, "load_one")
    assert expected in refusal(write_study(tmp_path, blocks, 2, listed))


def test_a_sweep_of_a_large_problem_is_refused_once_its_size_is_known(tmp_path, monkeypatch):
    loaded, load = [], problems.load_problem
    monkeypatch.setattr(problems, "load_problem", lambda *a, **k: loaded.append(a) or load(*a, **k))
    monkeypatch.setattr(problems, "MAX_WAYS", 1_000)
    listed = f"{{ use = 'paper-5', limits.weight = {[*range(200, 500)]} }}"
    assert "ways to fill a subsystem" in refusal(write_study(tmp_path, NSGA2, 2, listed))
    assert len(loaded) == 1
