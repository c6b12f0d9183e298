"""The stated limits: what is past them is refused cheaply, and what is within them loads."""

import json
import subprocess
import sys

import pytest

from morap_dist.problem.catalogue.cells import Origin
from morap_dist.problem.catalogue.syntax.layout import gather_rows
from morap_dist.problem.loading import load_problem
from morap_dist.util.errors import InputError
from tests.problem import oversized


@pytest.fixture(scope="module")
def capped_run(tmp_path_factory):
    command = [sys.executable, oversized.__file__, tmp_path_factory.mktemp("oversized")]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
@pytest.mark.parametrize("case", oversized.CASES)
def test_input_past_a_limit_is_refused_within_the_caps(capped_run, case):
    outcomes = dict(map(json.loads, capped_run.stdout.splitlines()))
    assert case in outcomes, f"status {capped_run.returncode}: {capped_run.stderr}"
    assert outcomes[case].startswith("InputError")
    assert "past the limit" in outcomes[case]


def test_no_row_is_read_once_a_limit_is_surely_passed():
    def records():
        yield 1, ["subsystem", "reliability", "cost"]
        yield from ((number, [str(number), "0.9", "1"]) for number in range(2, 12_000))
        pytest.fail("the reader went on")

    with pytest.raises(InputError, match="past the limit of 10,000 subsystems"):
        gather_rows(records(), Origin("t.csv", "line"))


def test_a_50_mb_table_of_2000_subsystems_with_20_types_each_loads(tmp_path):
    notes = "see the data sheet " * 66
    rows = (f"{s},{0.5 + t / 50},{1 + t},{notes}\n" for s in range(2000) for t in range(20))
    path = tmp_path / "large.csv"
    path.write_text("subsystem,reliability,cost,notes\n" + "".join(rows))
    assert path.stat().st_size > 50e6
    subsystems = load_problem(path, {"max_units": 2}).subsystems
    path.unlink()
    assert [len(each.components) for each in subsystems] == [20] * 2000
