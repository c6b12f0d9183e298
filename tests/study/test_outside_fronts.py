"""Fronts that another program found are read from files, checked, and compared like any others."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import morap_dist as md
from morap_dist.indicators.registry import INDICATORS
from morap_dist.study.plan import Planner
from morap_dist.study.schema import read_study
from tests.report.folders import Report, write_results
from tests.study.harness import QUIET, run_tasks_here

BRIEF = {"use": "nsga2", "population": 8, "generations": 5}
FILES = {"use": "files", "label": "theirs", "path": "{problem}/{seed}.csv"}


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_tasks_here(monkeypatch)


@pytest.fixture(scope="module")
def exact():
    front = md.solve("paper-5").front
    return front.assign(
        **{f"x{at}": front.design.str.split().str[at].astype(int) for at in range(5)}
    )


def save(text, seed=0, problem="paper-5"):
    Path(problem).mkdir(exist_ok=True)
    Path(problem, f"{seed}.csv").write_bytes(text if isinstance(text, bytes) else text.encode())


def matrix(values, form="%.5g", separator=","):
    np.savetxt(text := io.StringIO(), values, form, separator)
    return text.getvalue()


def plan(problem="paper-5", **keys):
    study = read_study({"problems": [problem], "solver": [FILES | keys]})
    return Planner(study).plan(study.blocks)


def read(text, problem="paper-5", **keys):
    save(text, problem=problem)
    planned = plan(problem, **keys)
    [solver] = planned.solvers.values()
    return solver.run(planned.problems[problem].problem, 0)


def run(*solvers, seeds=1, problems=("paper-5",), **options):
    study = {"seeds": seeds, "problems": problems, "solver": solvers or [FILES]}
    return md.run_study(study, "out", **QUIET | options)


UNITS = [f"x{at}" for at in range(5)]
SAVED = {
    "our own": lambda f: f[["design", "reliability", "unreliability", "cost"]].to_csv(),
    "designs alone": lambda f: f.design.to_csv(index=False),
    "lists": lambda f: pd.DataFrame(
        {"solution": f[UNITS].values.tolist(), "R": f.reliability}
    ).to_csv(),
    "German": lambda f: f[["design", "cost"]].to_csv(sep=";", decimal=",").encode("utf-16"),
    "titled": lambda f: f"Run 3, MOPSO\n\n{f[[*UNITS, 'cost']].to_csv(index=False)}\nSaved by me\n",
    "by name": lambda f: (
        f[UNITS[::-1]].to_csv(index=False, header=list("54321")).replace("\n", ",cost\n", 1)
    ),
    "by number": lambda f: f[UNITS[::-1]].to_csv(index=False),
    "pandas": lambda f: pd.DataFrame(f[UNITS].to_numpy()).to_csv(),
    "csvwrite": lambda f: matrix(f[UNITS]),
    "decisions and objectives": lambda f: matrix(f[[*UNITS, "reliability", "cost"]]),
    "tabs": lambda f: matrix(f[UNITS], separator="\t"),
    "save -ascii": lambda f: matrix(f[UNITS], "%16.7e", ""),
}


@pytest.mark.parametrize("form", SAVED)
def test_designs_as_people_save_them_give_the_original_front(form, exact):
    outcome = read(SAVED[form](exact.sample(frac=1, random_state=1)))
    assert outcome.words == exact.design.tolist()
    assert outcome.totals[:, 1].tolist() == exact.cost.tolist()
    assert (outcome.columns["infeasible_rows"], outcome.columns["differing_rows"]) == (0, 0)


def test_designs_with_rounded_figures_have_the_original_indicators(exact):
    own = run(BRIEF, seeds=3)
    for seed, key in enumerate(own.runs.key):
        save(own.fronts[own.fronts.key == key].iloc[:, 1:].to_csv(float_format="%.5g"), seed)
    results = run(BRIEF, FILES, seeds=3)
    ours, theirs = (results.runs.query("label == @name") for name in ("nsga2", "theirs"))
    assert (
        ours[list(INDICATORS)].to_numpy().tolist() == theirs[list(INDICATORS)].to_numpy().tolist()
    )
    assert theirs.differing_rows.tolist() == [0] * 3
    assert theirs[["evaluations", "seconds"]].isna().all(axis=None)
    assert md.replay(results, theirs.key.iloc[0])


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.lists(st.lists(st.integers(0, 2), min_size=14, max_size=14), min_size=1, max_size=6))
def test_any_designs_give_their_own_front_whether_or_not_they_have_genes(rows):
    words = [
        " ".join("+".join(map(str, e)) for e in np.split(row, [5, 9])) for row in np.array(rows)
    ]
    figures = {each: md.evaluate("taboada", each) for each in words}
    points = {
        (e["unreliability"], e["cost"], e["weight"]) for e in figures.values() if e["feasible"]
    }
    front = {p for p in points if not any(q != p and all(np.less_equal(q, p)) for q in points)}
    outcome = read(matrix([[0] * 14, *rows]), "taboada")
    assert {
        tuple(figures[e][n] for n in ("unreliability", "cost", "weight")) for e in outcome.words
    } == front
    assert outcome.columns["infeasible_rows"] == 1 + sum(not figures[e]["feasible"] for e in words)


@pytest.mark.parametrize("order", [slice(None), [5, 6, 7, 8, 9, 0, 1, 2, 3, 4]])
def test_units_with_their_reliabilities(order):
    row = np.array([[3, 2, 2, 3, 3, 0.75, 0.85, 0.9, 0.7, 0.75]])[:, order]
    assert read(matrix(row), "rrap-series").words == ["3@0.75 2@0.85 2@0.9 3@0.7 3@0.75"]


def test_what_does_not_hold_is_counted_and_reported():
    save("design,reliability,cost\n2 2 3 3 3,0.9999,146.1\n5 5 5 5 5,,\n1 1 1 1 1,-0.3,\n", 0)
    save("", 1)
    results = run(BRIEF, FILES, seeds=3)
    first, empty, missing = results.runs.query("label == 'theirs'").itertuples()
    assert (first.front_size, first.infeasible_rows, first.differing_rows) == (2, 1, 2)
    assert first.best_reliability == md.evaluate("paper-5", "2 2 3 3 3")["reliability"]
    assert "line 3: weight" in first.remark and "line 2: its reliability is 0.953" in first.remark
    assert (empty.status, empty.front_size) == ("done", 0)
    assert missing.status == "failed" and "paper-5/2.csv" in missing.error
    text = md.compare(results).to_latex()
    assert "1 row had to be left out" in text and "2 rows gave a figure that differs" in text


@pytest.mark.parametrize(
    "change, columns",
    [
        (lambda f: np.column_stack([-f.reliability, f.cost]), ["-reliability", "cost"]),
        (lambda f: f[["unreliability", "cost"]], ["unreliability", "cost"]),
        (lambda f: f[["unreliability", "cost"]][-1:], ["unreliability", "cost"]),
        (lambda f: f[["cost", "reliability"]], ["cost", "reliability"]),
    ],
)
def test_a_bare_matrix_in_another_form_is_refused_until_its_columns_are_named(
    change, columns, exact
):
    text = matrix(change(exact))
    with pytest.raises(md.InputError, match=r"paper-5/0\.csv") as refusal:
        read(text)
    assert f"columns = {columns}".replace("'", '"') in str(refusal.value)
    assert read(text, columns=columns).totals[-1, 1] == pytest.approx(exact.cost.max(), rel=1e-4)


def test_rounded_figures_are_trusted_but_not_beyond_a_proven_front(exact):
    save(matrix([*exact[["reliability", "cost"]].to_numpy(), [0.99, 100]]))
    results = run()
    [row] = results.runs.itertuples()
    assert (row.hypervolume_ratio, row.exact_share, row.found_optimum) == (1, 1, True)
    assert row.infeasible_rows == 1 and f"line {len(exact) + 1}: it lies beyond" in row.remark
    assert row.best_design.startswith("on trust") and results.fronts.weight.isna().all()
    assert md.replay(results, row.key)


def test_figures_on_trust_stay_out_of_a_pooled_reference():
    save("R,cost\n0.99,100\n")
    files = FILES | {"path": str(Path.cwd() / FILES["path"])}
    results = write_results(Path("pooled"), ["paper-5"], [BRIEF, files], 1, pooled=True)
    assert results.runs.hypervolume_ratio[0] == 1 and results.runs.front_size[1] == 1


def test_trust_and_unknown_budgets_are_said_wherever_they_are_compared():
    problems = ["paper-5", "paper-5-reconciled"]
    for problem in problems:
        front = md.solve(problem).front
        for seed in range(4):
            save(matrix(front[["reliability", "cost"]][seed:]), seed, problem)
    results = run(BRIEF, FILES, seeds=4, problems=problems, report=True)
    for answer in (md.compare(results), md.compare(results, by="label", names={"theirs": "PSO"})):
        assert sum("(on trust)" in str(name) for name in answer.table.columns) == 1
        assert "on trust" in answer.to_latex() and "budgets may differ" in answer.to_latex()
    assert results.comparisons.b.str.endswith("theirs (on trust)").all()
    assert not results.comparisons.unequal_budgets.any()
    assert results.suite.targets.query("solver != 'nsga2'").targets_reached.gt(0).all()
    report = Report(results)
    assert "theirs" not in report.findings.replace("theirs (on trust)", "")
    assert not any(
        each in report.text for each in ("Budgets are unequal", " 0 evaluations", " nan")
    )
    with pytest.raises(md.InputError, match="No seeded solver"):
        md.compare(results, metric="seconds", where={"label": "theirs"})


def test_a_stated_budget_is_compared(exact):
    save(exact.design.to_csv())
    results = run(BRIEF, FILES | {"max_evaluations": 5000})
    assert results.comparisons.unequal_budgets.all()
    assert results.history.evaluations.iloc[-1] == results.runs.evaluations.iloc[-1] == 5000


def test_content_counts_in_the_keys_and_paths_do_not():
    def identify(**keys):
        return plan(**keys).record.configurations[0].id

    save("2 2 3 3 3")
    Path("run-001.txt").write_text("2 2 3 3 3")
    before = identify()
    assert identify(path=Path.cwd() / "run-{seed+1}.txt") == before
    save("2 2 3 3 2")
    assert identify() != before


@pytest.mark.parametrize(
    "text, keys, message",
    [
        ("2,2,3,3,3\n2,2.5,3,3,3", {}, "line 2: '2.5' in column 2 is no number of units"),
        ("2,2,3,3,3\n2,2,3", {}, "line 2: column 4 is empty"),
        ("#REF!,100\n0.95,146", {}, "line 1: column 1 has '#REF!'"),
        ("0.9,100\n0.9?,146", {}, "line 2: column 1 has"),
        ("2,2,3,3", {}, "4 columns of numbers"),
        ("design\n2 2 3 3 3\n2+1 2 3", {}, "line 3: design '2\\+1 2 3' has 3 words"),
        ("reliability,weight\n0.9,7", {}, "no cost"),
        ("0.9,100\n0.95,NaN", {}, "line 2: column 2 is empty"),
        ("0.9,100", {"columns": ["reliability", "cots"]}, "Did you mean 'cost'"),
        ("0.9,100", {"columns": ["units"]}, "has 2 columns"),
        ("0.9,100", {"path": "{run}.csv"}, "Use {problem}"),
        ("0.9,100", {"path": ["a", "b"]}, "name the files in one text"),
        ("0.9,100", {"population": 5}, "unknown key 'population'"),
        ("0.9,100", {"path": "0.csv", "problems": ["paper-5", "paper-7"]}, "its own files"),
    ],
)
def test_refusals(text, keys, message):
    with pytest.raises(md.InputError, match=message):
        read(text, **keys)
