"""Load a table under a problem file, and follow the advice that the reader gives."""

import math
import shlex
import tomllib

import pytest

from morap_dist.cli.options import parse_columns
from morap_dist.problem.export import definition_toml
from morap_dist.problem.loading import load_definition
from morap_dist.util.errors import InputError
from tests.problem.samples import saved

PARTS = 'rows = "parts"\n'
REPAIRED = 'objectives = ["availability", "cost"]\n'


def lasting(*exposures):
    return math.exp(-sum(exposures))


class Trial:
    """One table with its problem file. Each load also checks the problem's stored copy."""

    def __init__(self, folder, caplog):
        self.folder, self.caplog = folder, caplog

    def load(self, table, keys="", time=1000, columns=None):
        self.caplog.clear()
        saved(self.folder, table, "t.csv")
        mission = f"mission_time = {time}\n" if time else ""
        path = saved(self.folder, f'components = "t.csv"\nmax_units = 3\n{mission}{keys}', "p.toml")
        definition = load_definition(path, columns=columns)
        self.notes = "\n".join(self.caplog.messages)
        self._check_stored_copy(definition)
        return definition

    def refusal(self, table, keys="", time=1000):
        with pytest.raises(InputError) as caught:
            self.load(table, keys, time)
        return str(caught.value)

    def message(self, table, words, keys="", time=1000):
        """The refusal, or else the one note, that holds these words."""
        try:
            self.load(table, keys, time)
            messages = self.caplog.messages
        except InputError as error:
            messages = [str(error)]
        assert any(words in each for each in messages), messages
        return next(each for each in messages if words in each)

    def follow(self, table, words, keys="", time=1000, unknown="?"):
        """Paste what the message prints. Its --column options must give the same problem.

        `unknown` is what the user writes for each ?, or a list with a text for each.
        """
        lines = self.message(table, words, keys, time).partition("\n")[2]
        lines, _, options = lines.partition("\n# or: ")
        texts = shlex.split(options)[1::2]
        for each in [unknown] if isinstance(unknown, str) else unknown:
            lines = lines.replace('"?"', f'"{each}"', 1)
            texts = "\n".join(texts).replace("=?", f"={each}", 1).splitlines()
        replaces_time = "mission_time" in tomllib.loads(lines)
        assert tomllib.loads(lines)
        definition = self.load(table, f"{keys}{lines}", None if replaces_time else time)
        if texts:
            by_options = self.load(table, keys, time, parse_columns(texts))
            assert by_options.fingerprint() == definition.fingerprint()
        return definition

    def _check_stored_copy(self, definition):
        messages = list(self.caplog.records)
        copy = load_definition(saved(self.folder, definition_toml(definition), "copy.toml"))
        assert copy.fingerprint() == definition.fingerprint()
        self.caplog.records[:] = messages


def assert_series(definition, reliability, cost=None):
    """Check the design with one unit of each subsystem's first type."""
    first = definition.first_type[:-1]
    assert definition.columns["reliability"][first].prod() == pytest.approx(reliability, rel=1e-9)
    if cost is not None:
        assert definition.columns["cost"][first].sum() == pytest.approx(cost)
