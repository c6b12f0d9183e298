"""A resource keeps its total, and each of our fields its meaning, whatever the resource's name."""

import csv
import io

import pytest

import morap_dist as md
from tests.cli.invocation import morap

KINDS = {
    "repaired": {"objectives": ["availability", "cost"], "row": {"availability": 0.9}},
    "mixed": {"redundancy": "mixed", "mission_time": 10, "row": {"failure_rate": 0.01}},
    "chosen reliability": {"reliability_range": [0.5, 0.9], "row": {}},
}
# No other figure of these problems has this value, for one unit or for two.
AMOUNT = 7.25


def outputs(folder, kind, name):
    """Return every record that `solve` and `evaluate` give of two units, as lists of pairs."""
    keys = dict(KINDS[kind])
    row = {"subsystem": "a", "cost": 1, name: AMOUNT, **keys.pop("row")}
    keys |= {"components": [row], "min_units": 2, "max_units": 2}
    problem = md.load_problem(keys | {"limits": {name: 20, "cost": 9}}, name="p")
    (path := folder / "p.toml").write_text(problem.to_toml())
    result = md.solve(problem, "nsga2", population=4, generations=1)
    solve = [
        "solve",
        path,
        "--solver=nsga2",
        "--set=population=4",
        "--set=generations=1",
        "--names",
    ]
    figures = md.evaluate(problem, result.best)
    records = [result.best, result.front.iloc[-1].to_dict(), figures, figures["subsystems"][0]]
    records.append(morap(*solve, "--format=json").json["best"])
    pairs = [list(each.items()) for each in records]
    for command in (solve, ["evaluate", path, result.best["design"]]):
        header, first, *_ = csv.reader(io.StringIO(morap(*command, "--format=csv").out))
        pairs.append(list(zip(header, first, strict=True)))
    return pairs


@pytest.mark.parametrize("kind", KINDS)
def test_a_resource_named_like_any_field_hides_nothing(tmp_path, kind):
    plain = [dict(each) for each in outputs(tmp_path, kind, "zeta")]
    fields = {name for record in plain for name in record} - {"zeta", "zeta_slack", "cost"}
    accepted = set()
    for name in sorted(fields):
        try:
            records = outputs(tmp_path, kind, name)
        except md.InputError:
            continue
        accepted.add(name)
        for pairs, usual in zip(records, plain, strict=True):
            record = dict(pairs)
            assert len(record) == len(pairs) == len(usual)
            assert float(record[f"resources.{name}" if name in usual else name]) == 2 * AMOUNT
            if name in usual and name not in ("slack", "subsystems"):
                assert record[name] == usual[name]
    assert {"slack", "measure", "active_units", "standby_units"} <= accepted
    assert md.evaluate(tmp_path / "p.toml", plain[0])["slack"]["cost"] == 7
