"""The oldest versions that the package allows are those that scripts/check_floors tests."""

import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.version import Version

ROOT = Path(__file__).parents[1]


def test_each_floor_is_pinned_for_the_check():
    lines = (ROOT / "constraints-floors.txt").read_text().splitlines()
    pins = dict(line.split("==") for line in lines if line and not line.startswith("#"))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for requirement in map(Requirement, project["dependencies"]):
        [floor] = [Version(each.version) for each in requirement.specifier if each.operator == ">="]
        assert Version(pins[requirement.name]).release[: len(floor.release)] == floor.release
