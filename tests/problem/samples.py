"""One small component table, and ways to save and load what is made of it."""

import pytest

from morap_dist.problem.loading import load_definition
from morap_dist.util.errors import InputError

HEADER = "subsystem,component,reliability,cost,weight\n"
BODY = "Pump,A,0.9,7.5,7\nPump,B,0.95,12,6\nValve,A,0.85,8,7\nKühler,A,0.8,6.25,9\n"
CLEAN = HEADER + BODY
CELLS = [line.split(",") for line in CLEAN.splitlines()]


def saved(folder, content, name="parts.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(folder, content, name="parts.csv"):
    return load_definition(saved(folder, content, name), {"weight": 60})


def refusal(folder, content, name="parts.csv"):
    """The message, which must name a file in the folder."""
    with pytest.raises(InputError) as caught:
        read(folder, content, name)
    assert str(caught.value).startswith(str(folder))
    return str(caught.value)


def assert_clean(definition):
    assert [(each.name, len(each.components)) for each in definition.subsystems] == [
        ("Pump", 2),
        ("Valve", 1),
        ("Kühler", 1),
    ]
    assert definition.resources == ("cost", "weight")
    assert all(each.rules() == definition.subsystems[0].rules() for each in definition.subsystems)
    assert definition.columns["reliability"].tolist() == [0.9, 0.95, 0.85, 0.8]
    assert definition.columns["failure_probability"].tolist() == [0.1, 0.05, 0.15, 0.2]
    assert definition.columns["cost"].tolist() == [7.5, 12, 8, 6.25]
    assert definition.columns["weight"].tolist() == [7, 6, 7, 9]
