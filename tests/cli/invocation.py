"""Run `morap` in this process, through its real entry point, on an 80-column terminal."""

import csv
import io
import json
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest import mock

import pytest
from rich.cells import cell_len

from morap_dist.cli.main import main
from morap_dist.cli.output import console


class Finished(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.out)))

    @property
    def width(self):
        return max(map(cell_len, self.out.splitlines()))


def morap(*arguments):
    with (
        mock.patch("sys.argv", ["morap", *map(str, arguments)]),
        mock.patch.object(console.out, "_width", 80),
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()) as err,
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return Finished(ended.value.code or 0, out.getvalue(), err.getvalue())


def table(folder, *rows, header="subsystem,reliability,cost,weight"):
    path = folder / "parts.csv"
    path.write_text("\n".join([header, *rows]), encoding="utf-8")
    return path
