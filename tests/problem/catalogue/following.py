"""Load a table under a problem file, and paste the lines that its refusal prints."""

import math
import shlex
import tomllib

import pytest

from morap_dist.cli.options import parse_columns
from morap_dist.problem.export import definition_toml
from morap_dist.problem.loading import load_definition
from morap_dist.problem.validation import read_stored_problem
from morap_dist.util.errors import InputError
from tests.problem.samples import saved

PARTS = 'rows = "parts"\n'
REPAIRED = 'objectives = ["availability", "cost"]\n'


def lasting(*exposures):
    return math.exp(-sum(exposures))


def table_text(table):
    """A table that is written on one line, with " / " between its rows."""
    return table.replace(" / ", "\n")


class Trial:
    """One table with its problem file. Each load also checks the stored copy, and for notes."""

    def __init__(self, folder, caplog):
        self.folder, self.caplog = folder, caplog

    def text(self, keys):
        time = "" if "mission_time" in keys else "mission_time = 1000\n"
        return f'components = "t.csv"\nmax_units = 3\n{time}{keys}'

    def load(self, table, keys="", columns=None):
        saved(self.folder, table if isinstance(table, bytes) else table_text(table), "t.csv")
        return self._load(self.text(keys), columns)

    def _load(self, text, columns=None):
        definition = load_definition(saved(self.folder, text, "p.toml"), columns=columns)
        copy = read_stored_problem(saved(self.folder, definition_toml(definition), "copy.toml"))
        assert (copy.fingerprint(), copy.mission) == (definition.fingerprint(), definition.mission)
        assert not self.caplog.messages
        return definition

    def refusal(self, table, keys=""):
        with pytest.raises(InputError) as caught:
            self.load(table, keys)
        return str(caught.value)

    def follow(self, table, words, keys="", reading=0):
        """Paste a refusal's lines, or those of a later reading, as the message says to."""
        message = self.refusal(table, keys)
        assert words in message
        block = message.partition("\nPut these lines")[2].partition("\n")[2]
        lines = block.split("\n# Or")[reading]
        if reading:
            lines = lines.partition("\n")[2].replace("# ", "")
        replaced = tomllib.loads(lines)
        assert replaced
        own = self.text(keys).splitlines()
        own = [line for line in own if line.split(" ")[0].split(".")[0] not in replaced]
        definition = self._load("\n".join([lines, *own]))
        if options := lines.partition("# As options: ")[2]:
            by_options = self._load(self.text(keys), parse_columns(shlex.split(options)[1::2]))
            assert by_options.fingerprint() == definition.fingerprint()
        return definition


def assert_series(definition, reliability, cost=None):
    """Check the design with one unit of each subsystem's first type."""
    first = definition.first_type[:-1]
    assert definition.columns["reliability"][first].prod() == pytest.approx(reliability, rel=1e-7)
    if cost is not None:
        assert definition.columns["cost"][first].sum() == pytest.approx(cost)
