"""Run text as a notebook runs its cells. As a program, print the key of every example."""

import ast
import itertools
import json
import linecache
import sys
import textwrap
from pathlib import Path

from morap_dist.usercode.callables import name_function

_numbers = itertools.count()


def read_examples():
    """Return the cells of examples.txt by their titles. Each defines `f`, which takes nothing."""
    _, *parts = Path(__file__).with_name("examples.txt").read_text("utf-8").split("# %% ")
    return dict(part.split("\n", 1) for part in parts)


def run_cells(*cells, namespace=None, source=True):
    namespace = {"__name__": "__main__"} if namespace is None else namespace
    for text in map(textwrap.dedent, cells):
        name = f"<cell-{next(_numbers)}>"
        if source:
            linecache.cache[name] = (len(text), None, text.splitlines(keepends=True), name)
        for statement in ast.parse(text).body:
            exec(compile(ast.Module([statement], []), name, "exec"), namespace)
    return namespace


def key(function):
    name = name_function(function)
    return f"{name} {name.sources.digest}"


if __name__ == "__main__":
    noise = "\n" * int(sys.argv[1])
    examples = read_examples().items()
    keys = {title: key(run_cells("unused = 1", noise + text)["f"]) for title, text in examples}
    print(json.dumps(keys))
