"""`md.tune` on a dict with a function of its own."""

import pytest

import morap_dist as md


def aim_at(target):
    def search(problem, rng, aim=0.1):
        useful = 1 + int((problem.max_evaluations - 1) * (1 - abs(aim - target)) ** 8)
        genes = rng.integers(problem.lower, problem.upper + 1, (useful, len(problem.lower)))
        problem.evaluate(genes)
        return genes

    return search


def study_of(use):
    settings = {"max_evaluations": 300, "aim": (0.1, 0.4, 0.7)}
    table = {"use": use, "candidates": 2, "test_seeds": 8, "settings": settings}
    return {"seeds": 3, "problems": [md.load_problem("paper-5")], "tune": table}


def test_a_dry_run_counts_and_writes_nothing(tmp_path):
    assert md.tune(study_of(aim_at(0.7)), tmp_path / "out", dry_run=True) == (9, 16)
    assert not any(tmp_path.iterdir())


@pytest.mark.slow
def test_the_winner_is_ready_for_solve_and_a_second_call_computes_nothing(tmp_path):
    search, options = aim_at(0.7), {"tracking": False, "report": False, "workers": 1}
    tuned = md.tune(study_of(search), tmp_path / "out", **options)
    assert tuned.winner == {"use": search, "label": "tuned", "max_evaluations": 300, "aim": 0.7}
    assert tuned.tests.verdict.tolist() == ["better"] and "better" in tuned._repr_html_()
    assert tuned.candidates.query("state == 'winner'").aim.tolist() == [0.7]
    run = tuned.results.runs.query("label == 'tuned'").iloc[0]
    again = md.solve("paper-5", search, seed=int(run.seed), **tuned.settings)
    assert again.best["design"] == run.best_design
    pasted = tmp_path / "out" / "next.toml"
    pasted.write_text('problems = ["paper-5"]\n' + pasted.with_name("tuned.toml").read_text())
    assert md.run_study(pasted, tmp_path / "next", dry_run=True).runs == 1
    resumed = md.tune(study_of(aim_at(0.7)), tmp_path / "out", **options)
    assert resumed.results.runs.equals(tuned.results.runs)
    assert resumed.search.runs.equals(tuned.search.runs)
