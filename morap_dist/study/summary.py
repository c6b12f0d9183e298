"""What a user must be told when a study ends, beside its results."""

from collections.abc import Iterator

import pyarrow.compute as pc

from morap_dist.problem.feasibility import why_infeasible
from morap_dist.results.index import FAILED
from morap_dist.results.reader import ResultsReader
from morap_dist.study.session import Ending
from morap_dist.util.formatting import wrap_text

_MOST_LISTED = 5


def succeeded(ending: Ending) -> bool:
    """Whether every run is done and logged, and some run found a feasible design."""
    sizes = ending.results.read_table("runs", ["front_size"])["front_size"]
    logged = not (ending.logged and ending.logged.error)
    return logged and not ending.results.index.count(FAILED) and bool(pc.max(sizes).as_py())


def remarks(ending: Ending) -> Iterator[str]:
    yield from _limited(list(_empty_handed(ending.results)), "problems")
    if failures := describe_failures(ending.results):
        yield f"{failures}\nThe same command tries them again. `morap replay` shows a traceback."
    if ending.mirror and ending.logged:
        yield from map(wrap_text, ending.logged.notices)
        if ending.logged.error:
            yield ending.mirror.advice(ending.logged)


def describe_failures(results: ResultsReader) -> str | None:
    """Each distinct error of each configuration, with the key of a run that shows it."""
    count = results.index.count(FAILED)
    if not count:
        return None
    runs = results.read_table("runs", ["key", "configuration", "seed", "status", "error"])
    failed = runs.filter(pc.equal(runs["status"], "failed"))
    groups = failed.group_by(["configuration", "error"], use_threads=False).aggregate(
        [("key", "first"), ("seed", "first"), ("key", "count")]
    )
    lines = [
        f"  {each['configuration']}, seed {each['seed_first']} (key {each['key_first']})"
        + f" and {each['key_count'] - 1:,} more" * (each["key_count"] > 1)
        + ":\n    "
        + wrap_text(printable(each["error"])[:400]).replace("\n", "\n    ")
        for each in groups.to_pylist()
    ]
    head = "1 run failed:" if count == 1 else f"{count:,} runs failed:"
    return "\n".join([head, *_limited(lines, "errors")])


def printable(text: str) -> str:
    """Users' text may hold control codes, which a terminal would obey."""
    return "".join(each if each.isprintable() else " " for each in text)


def _empty_handed(results: ResultsReader) -> Iterator[str]:
    runs = results.read_table("runs", ["problem", "configuration", "status", "front_size"])
    done = runs.filter(pc.equal(runs["status"], "done"))
    best = done.group_by("configuration", use_threads=False).aggregate([("front_size", "max")])
    empty = {each["configuration"] for each in best.to_pylist() if not each["front_size_max"]}
    names = dict.fromkeys(results.record.configuration(each).problem for each in sorted(empty))
    for name in names:
        problem, reference = results.problem(name), results.reference(name)
        if cause := why_infeasible(problem):
            yield wrap_text(f"No design of {name} is feasible: {cause}. Relax that limit.")
        elif reference.exact and not reference.front.designs:
            yield wrap_text(
                f"No design of {name} meets all its limits at once. `morap solve` says more."
            )
        elif cause := why_infeasible(problem, single=True):
            yield wrap_text(f"No design of {name} is feasible under [single_objective]: {cause}.")
        else:
            yield wrap_text(f"Some configurations on {name} found no feasible design in any run.")


def _limited(lines: list[str], things: str) -> list[str]:
    more = len(lines) - _MOST_LISTED
    return lines[:_MOST_LISTED] + [f"... and {more:,} more {things}."] * (more > 0)
