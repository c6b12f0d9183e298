"""Input past each stated limit. Run as a program, it loads each under a cap on memory and time."""

import itertools
import json
import math
import resource
import sys
import time
import zipfile
from pathlib import Path

import psutil

from morap_dist.problem.loading import load_problem
from morap_dist.util.errors import InputError

SPARE_MEMORY = 768 * 2**20
# Of processor time, which a busy machine does not use up.
SECONDS = 20
HEADER = "subsystem,reliability,cost,weight\n"


def table(rows, header=HEADER):
    return lambda path: path.write_text(header + "".join(rows()))


def problem(text, subsystems=1, types=1):
    def write(path):
        rows = itertools.product(range(subsystems), range(types))
        lines = (f"{s},{0.3 + t / 2000},{1 + t * t},{types - t}\n" for s, t in rows)
        path.with_name("parts.csv").write_text(HEADER + "".join(lines))
        path.write_text(f'components = "parts.csv"\n{text() if callable(text) else text}')

    return write


def formula(text):
    return problem(f"max_units = 2\nresources.cost = '{text}'")


def structure(key, value, subsystems=1):
    return problem(lambda: f"max_units = 2\nstructure.{key} = {value()!r}", subsystems)


def sparse_file(path):
    with path.open("wb") as file:
        file.truncate(10 * 2**30)


def workbook(chunk, count):
    def write(path):
        with (
            zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
            book.open("xl/sharedStrings.xml", "w") as part,
        ):
            for _ in range(count):
                part.write(chunk * (2**20 // len(chunk)))

    return write


def complete_graph(nodes):
    return [[*ends, at] for at, ends in enumerate(itertools.combinations(range(nodes), 2))]


CASES = {
    "file size.csv": sparse_file,
    "file size.toml": sparse_file,
    "line length.csv": table(lambda: ["1," * 10**7]),
    "columns.csv": table(lambda: ["1," * 6000]),
    "rows.csv": table(lambda: ["1,0.9,1,1\n" * 5_000_000]),
    "rows just past.csv": table(lambda: ["1,0.9,1,1\n" * 1_000_001]),
    "cells.csv": table(lambda: [("1," * 4000 + "1\n") * 5000], HEADER[:-1] + ",x" * 4000 + "\n"),
    "many subsystems.csv": table(lambda: (f"{s},0.9,1,1\n" for s in range(900_000))),
    "many types.csv": table(lambda: ["1,0.9,1,1\n" * 900_000]),
    "many entries.toml": lambda path: path.write_text(
        "components = [" + "".join(f"{{subsystem={s},r=0.9,cost=1}}," for s in range(900_000)) + "]"
    ),
    "subsystems.toml": problem("max_units = 2", subsystems=10_001),
    "types.toml": problem("max_units = 2", types=1_001),
    "unpacked size.xlsx": workbook(b" ", 130),
    "elements.xlsx": workbook(b"<si/>", 20),
    "units that the limits allow.toml": problem("limits.cost = 1e9"),
    "batches.toml": problem("max_units = 1000", subsystems=20, types=600),
    "mixes.toml": problem("max_units = 1000\nmixing = true\nlimits.weight = 1e6", types=200),
    "voting mixes.toml": problem("max_units = 60\nk = 30\nmixing = true", types=20),
    "all ways.toml": problem("max_units = 1000", subsystems=5_000),
    "resources.toml": problem("[resources]\n" + "".join(f"r{i} = 'n'\n" for i in range(33))),
    "formula length.toml": formula("n+" * 10**6 + "n"),
    "formula nesting.toml": formula("(" * 400 + "n" + ")" * 400),
    "nested lists.toml": problem("name = " + "[" * 10**5 + "]" * 10**5),
    "nested keys.toml": problem("a." * 10**5 + "a = 1"),
    "structure length.toml": structure("formula", lambda: f"series({'0,' * 10**6}0)"),
    "structure nesting.toml": structure("formula", lambda: "series(" * 9999 + "0" + ")" * 9999),
    "dense network.toml": structure("edges", lambda: complete_graph(30), 435),
    "large vote.toml": structure(
        "formula", lambda: f"at_least(2000, {', '.join(map(str, range(4000)))})", 4000
    ),
}


def cap(kind, amount):
    resource.setrlimit(kind, (amount, resource.getrlimit(kind)[1]))


if __name__ == "__main__":
    # Whatever a first load imports or maps is not charged to the cases.
    load_problem("fyffe")
    cap(resource.RLIMIT_AS, psutil.Process().memory_info().vms + SPARE_MEMORY)
    for name, write in CASES.items():
        path = Path(sys.argv[1], name)
        write(path)
        cap(resource.RLIMIT_CPU, math.ceil(time.process_time()) + SECONDS)
        try:
            outcome = f"loaded {load_problem(path, {'weight': 1e9}).name}"
        except (InputError, MemoryError) as error:
            outcome = f"{type(error).__name__}: {error}"
        path.unlink()
        print(json.dumps([name, outcome]), flush=True)
