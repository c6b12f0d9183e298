"""The keys of a problem file, given as keywords or in a dict."""

import tomllib
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import morap_dist as md
from morap_dist.problem.loading import load_definition
from tests.problem.samples import saved

TABLE = "subsystem,reliability,cost,weight,max_units\nA,0.9,2,3,\nB,0.8,1,2,4\nC,0.7,1,1,\n"
KEYS = """
max_units = 4
min_reliability = 0.6
common_cause = 0.1
mixing = true
objectives = ["reliability", "cost", "weight"]
[resources]
cost = "cost * n^2"
[limits]
weight = 30.1
[single_objective]
optimize = "cost"
limits = { cost = 50 }
[structure]
paths = [["A", "B"], ["C"]]
"""


@pytest.fixture
def table(tmp_path):
    return saved(tmp_path, TABLE, "t.csv")


@pytest.fixture
def file(tmp_path, table):
    return saved(tmp_path, f'components = "t.csv"\n{KEYS}', "p.toml")


def fingerprint(*arguments, **keys):
    return load_definition(*arguments, **keys).fingerprint()


def test_every_way_to_give_the_keys(table, file):
    keys, frame, expected = tomllib.loads(KEYS), pd.read_csv(table), fingerprint(file)
    assert fingerprint(table, **keys) == fingerprint(frame, **keys) == expected
    for components in (table, frame, frame.to_dict("records")):
        assert fingerprint({"components": components, **keys}) == expected
    assert fingerprint({"components": "t.csv", **keys}, folder=table.parent) == expected
    assert keys == tomllib.loads(KEYS)


def test_numpy_and_pandas_values(table, file):
    keys = tomllib.loads(KEYS) | {
        "max_units": np.int64(4),
        "min_reliability": np.float32(0.6),
        "common_cause": np.array(0.1),
        "mixing": np.True_,
        "objectives": pd.Index(["reliability", "cost", "weight"]),
        "limits": pd.Series({"weight": 30.1}, dtype="float32"),
        "structure": {"paths": (np.array(["A", "B"]), ("C",))},
    }
    assert fingerprint(table, **keys) == fingerprint(file)


def test_keywords_are_laid_over_a_file(file):
    definition = load_definition(
        file,
        resources={"weight": "n"},
        single_objective={"limits": {"weight": 9}},
        structure=None,
        min_reliability=Decimal("0.99999999999999999"),
    )
    assert [each.text for each in definition.formulas.values()] == ["cost * n^2", "n"]
    assert (definition.single_target, definition.structure) == ("cost", {})
    assert definition.single_limits == {"cost": 50, "weight": 9}
    assert repr(definition.limits["reliability"]) == "0.99999999999999999"


def test_another_table_for_a_built_in_problem(table, monkeypatch):
    monkeypatch.chdir(table.parent)
    plain = {"resources": {"cost": None, "weight": None}}
    definition = load_definition("paper-5", components="t.csv", **plain)
    assert (len(definition.subsystems), definition.limits) == (3, {"weight": 200})


@pytest.mark.parametrize(
    "change", [{"limits": {"max_units": 2}}, {"limits": {"weight": 9}}, {"k": 2}, {"max_units": 6}]
)
def test_a_loaded_problem_changes_as_its_file_does(file, change):
    problem = md.load_problem(file)
    assert md.load_problem(problem) is problem
    assert fingerprint(problem, **change) == fingerprint(file, **change) != problem.fingerprint


@pytest.mark.parametrize(
    ("source", "keys", "words"),
    [
        ("paper-5", {"max_unit": 3}, "unknown key 'max_unit'. Did you mean 'max_units'?"),
        ("paper-5", {"max_units": np.float64(2.5)}, "max_units = 2.5"),
        ("paper-5", {"max_units": 2, "limits": {"max_units": 3}}, "Keep one"),
        ("paper-5", {"resources": "n"}, "resources = 'n'"),
        ({"subsystem": [1], "cost": [2]}, {}, "Give pandas.DataFrame"),
        ({}, {}, "'components' is missing"),
        ({"components": "a.csv", "skip_rows": [3]}, {"components": "b.csv"}, "skip_rows=None"),
        (pd.Series([1]), {}, "a pandas DataFrame, or a dict"),
    ],
)
def test_refusals(source, keys, words):
    with pytest.raises(md.InputError) as caught:
        load_definition(source, **keys)
    assert words in str(caught.value)
