"""Making the edit that a refusal or a note asks for leads to the right answer."""

import json
import re

import pytest

from morap_dist.problem.loading import load_definition
from morap_dist.util.errors import InputError
from tests.problem.catalogue.advised_edits import EDITS, PLAIN, WEIBULL, fan
from tests.problem.catalogue.following import PARTS, assert_series, lasting
from tests.problem.samples import saved


@pytest.mark.parametrize(("text", "words", "old", "new", "right"), EDITS, ids=range(len(EDITS)))
def test_the_advised_edit_gives_the_right_reliability(trial, text, words, old, new, right):
    table, _, keys = text.partition("===")
    trial.message(table, words, keys)
    assert old in text
    table, _, keys = text.replace(old, new, 1).partition("===")
    assert_series(trial.load(table, keys), right)
    assert words not in trial.notes


@pytest.mark.parametrize(
    ("text", "right"),
    [
        (fan("mtbf", 50_000), lasting(0.02)),
        (fan(WEIBULL, "2,10000"), lasting(0.01)),
        (fan(WEIBULL, "2,10000", "1,10000", keys=PARTS), lasting(0.11)),
    ],
)
def test_the_mission_time_that_is_asked_for_completes_the_problem(trial, text, right):
    table, _, keys = text.partition("===")
    assert "need a mission_time" in trial.refusal(table, keys, time=None)
    assert_series(trial.load(table, keys, time=1000), right)


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ('components = "tt.csv"', "Did you mean 't.csv'?"),
        ('components = "t.ods"', "Save it as xlsx with no password, or as CSV"),
        ("components = 3", "name a CSV"),
        ("skip_rows = [1]\ncomponents = [{ subsystem = 1, r = 0.9, cost = 2 }]", "List fewer"),
    ],
)
def test_a_problem_file_is_read_once_it_names_the_table(tmp_path, wrong, words):
    saved(tmp_path, PLAIN, "t.csv")
    saved(tmp_path, b"PK", "t.ods")
    with pytest.raises(InputError, match=re.escape(words)):
        load_definition(saved(tmp_path, wrong, "p.toml"))
    assert_series(load_definition(saved(tmp_path, 'components = "t.csv"', "p.toml")), 0.72)


def test_columns_are_read_in_the_form_that_the_refusal_shows(trial):
    table = fan("Life", 50_000).partition("===")[0]
    with pytest.raises(InputError, match="write") as caught:
        trial.load(table, columns="mtbf=Life")
    shown = json.loads(str(caught.value).partition("write ")[2].rstrip("."))
    assert_series(trial.load(table, columns=shown), lasting(0.02))
