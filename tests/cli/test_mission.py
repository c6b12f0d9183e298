"""A result names the mission that its reliabilities are for, with the unit."""

import pytest

import morap_dist as md
from tests.cli.invocation import morap, table


@pytest.mark.parametrize(
    ("header", "words", "unit"),
    [("MTBF (years)", "72 years", "year"), ("MTBF", "72 in the table's unit of time", None)],
)
def test_every_form_of_a_result_names_the_mission(tmp_path, header, words, unit):
    table(tmp_path, "Pump,50,1", header=f"subsystem,{header},cost")
    path = tmp_path / "plant.toml"
    path.write_text('components = "parts.csv"\nmax_units = 2\nmission_time = 72')
    for command in (["solve", path], ["evaluate", path, "1"]):
        assert f"\nMission: {words}\n" in morap(*command).out
        document = morap(*command, "--format=json").json
        assert (document["mission_time"], document["time_unit"]) == (72, unit)
    result = md.solve(path)
    assert (result.mission_time, result.time_unit) == (72, unit)
    assert words in repr(result) and "Mission: 72 " in result._repr_html_()


def test_a_problem_with_no_mission_names_none():
    assert "Mission" not in morap("solve", "paper-5").out
    assert md.evaluate("paper-5", "2 2 3 3 3")["mission_time"] is None
