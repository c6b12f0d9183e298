"""What `morap solve` prints and writes."""

import numpy as np
import pytest

import morap_dist as md
from morap_dist.indicators.knee import knee_index
from tests.cli.invocation import morap, table
from tests.problem.samples import CLEAN, saved

FIGURES = ["design", "reliability", "unreliability", "cost", "weight"]
NAMED = "subsystem,component,reliability,cost,weight"


@pytest.fixture
def parts(tmp_path):
    return [saved(tmp_path, CLEAN), "--limit", "weight=60"]


def test_json_and_csv_hold_the_librarys_front_to_the_last_digit():
    front = md.solve("paper-5").front.to_dict("records")
    found = morap("solve", "paper-5", "--format", "json").json
    assert list(found) == [
        *["problem", "measure", "mission_time", "time_unit"],
        *["solver", "seed", "evaluations", "proven", "front", "best", "knee", "bound"],
    ]
    assert (found["problem"], found["solver"], found["proven"]) == ("paper-5", "exact", True)
    assert (found["front"], found["best"]) == (front, front[-1])
    rows = morap("solve", "paper-5", "--format", "CSV").rows
    assert list(rows[0]) == FIGURES
    assert rows == [{name: str(value) for name, value in row.items()} for row in front]


def test_a_heuristic_takes_its_seed_and_settings_and_claims_no_proof():
    settings = ["--set", "population=11", "--set", "generations=3", "--seed", 7]
    done = morap("solve", "paper-7", "--solver", "nsga2", *settings, "--format", "json")
    same = md.solve("paper-7", "nsga2", seed=7, population=11, generations=3)
    assert done.json["front"] == same.front.to_dict("records")
    assert (done.json["evaluations"], done.json["proven"]) == (same.evaluations, False)
    assert "Not proven" in done.err


@pytest.mark.parametrize("how", [["--single"], ["--solver", "ky"], ["--solver", "rm"]])
def test_the_single_objective_form_gives_one_design(how):
    found = morap("solve", "paper-5-reconciled", *how, "--format", "json").json
    assert [row["design"] for row in found["front"]] == ["2 3 3 2 3"]
    assert (found["proven"], found["knee"]) == (how == ["--single"], None)
    assert found["bound"] == (found["best"]["reliability"] if found["proven"] else None)


def test_the_table_marks_the_design_farthest_beyond_the_line_between_the_ends(parts):
    front = morap("solve", *parts, "--format", "json").json["front"]
    costs, works = ([row[name] for row in front] for name in ("cost", "reliability"))
    beyond = works - np.interp(costs, [costs[0], costs[-1]], [works[0], works[-1]])
    [marked] = [line for line in morap("solve", *parts).out.splitlines() if "knee" in line]
    assert marked.endswith(front[beyond.argmax()]["design"])


@pytest.mark.parametrize("objectives", ['"cost"', '"cost", "weight"'])
def test_the_knee_stays_when_cost_changes_units(parts, tmp_path, objectives):
    knees = set()
    for factor in (1, 1e-6, 1.0837, 1e9):
        text = f'components = "parts.csv"\nobjectives = ["reliability", {objectives}]\n'
        path = saved(tmp_path, f'{text}resources.cost = "{factor} * cost * n"', "loop.toml")
        knees.add(morap("solve", path, *parts[1:], "--format", "json").json["knee"]["design"])
    assert len(knees) == 1


@pytest.mark.parametrize("costs", [[1, 2], [1, 2, 3], [1, 2.9, 3]])
def test_a_front_that_does_not_bulge_has_no_knee(costs):
    losses = -np.log([0.7, 0.8, 0.9])[: len(costs)]
    assert knee_index(np.column_stack([losses, costs]), 2) is None


@pytest.mark.parametrize("floor", ["reliability=0.9", "Reliability>=90%", "min_reliability=.9"])
def test_a_floor_keeps_the_part_of_the_front_above_it(parts, floor):
    whole = morap("solve", *parts, "--format", "csv").rows
    above = morap("solve", *parts, "--limit", floor, "--format", "csv").rows
    assert above == [row for row in whole if float(row["reliability"]) >= 0.9]
    assert 0 < len(above) < len(whole)


def test_designs_are_shown_by_name_in_each_format(parts):
    words = "Pump: 2 × B; Valve: 3 × A; Kühler: 3 × A"
    assert words in morap("solve", *parts, "--names").out
    assert morap("solve", *parts, "--names", "--format", "csv").rows[-1]["allocation"] == words
    best = morap("solve", *parts, "--names", "--format", "json").json["best"]
    assert best["design"] == "0+2 3 3"
    assert best["allocation"] == {"Pump": {"B": 2}, "Valve": {"A": 3}, "Kühler": {"A": 3}}


def test_a_long_front_is_thinned_to_its_ends_and_knee_unless_all_is_asked():
    found = morap("solve", "taboada-unmixed", "--format", "json").json
    thinned, whole = (morap("solve", "taboada-unmixed", *more).out for more in ([], ["--all"]))
    assert "of 577. For all, add --all" in thinned
    assert all(
        row["design"] in thinned for row in [found["front"][0], found["best"], found["knee"]]
    )
    assert all(row["design"] in whole for row in found["front"])


@pytest.mark.parametrize("more", [[], ["--names"], ["--all", "--names"], ["--single"]])
@pytest.mark.parametrize("problem", ["paper-7", "fyffe-unmixed", "five-stage", "star"])
def test_the_table_fits_80_columns(problem, more):
    assert morap("solve", problem, *more).width <= 80


def test_long_and_wide_names_and_many_resources_fit_80_columns(tmp_path):
    resources = ",".join(f"demand_on_supply_{letter}" for letter in "abcdef")
    rows = [f"{name},{name},0.9,1,2,3,4,5,6,7,8" for name in ("冷却水ポンプ" * 20, "x" * 200)]
    path = table(tmp_path, *rows, header=f"{NAMED},{resources}")
    done = morap("solve", path, "--limit", "max_units=3", "--names")
    assert done.width <= 80
    assert "Too wide to show: " in done.out
    assert morap("evaluate", path, "2 2").width <= 80


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-A1", "@SUM(A1)"])
def test_a_name_cannot_become_a_formula_in_a_spreadsheet(tmp_path, name):
    path = table(tmp_path, f"{name},0.9,1,1")
    [row] = morap("solve", path, "--limit", "weight=1", "--names", "--format", "csv").rows
    assert row["allocation"] == f"'{name}: 1 unit"
    assert morap("evaluate", path, "1", "--format", "csv").rows[1]["subsystem"] == f"'{name}"


def test_names_are_not_read_as_markup(tmp_path):
    path = table(tmp_path, "[bold]:smile:[/x],0.9,1,1")
    assert "[bold]:smile:[/x]: 1 unit" in morap("solve", path, "--limit", "cost=1", "--names").out


@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_the_plot_has_the_kind_that_its_name_says(parts, tmp_path, name, start):
    done = morap("solve", *parts, "--format", "csv", "--plot", tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)
    assert (len(done.rows), done.status) == (11, 0)


def test_the_plot_names_its_axes_and_the_knee(parts, tmp_path):
    morap("solve", *parts, "--plot", tmp_path / "front.svg")
    drawing = (tmp_path / "front.svg").read_text(encoding="utf-8")
    assert all(word in drawing for word in ("Reliability", "Cost", "knee"))


def test_workers_share_the_islands_and_change_no_output():
    command = ["solve", "fyffe", "--solver", "nsga2", "--set", "islands=4", "--format", "json"]
    assert morap(*command, "--workers", 3).json == morap(*command).json
