"""Read a results folder's own study, so that it needs no file outside that folder."""

import re
from pathlib import Path
from typing import Any

from morap_dist.problem.builtin.index import built_in_problems
from morap_dist.problem.generate.recipe import generated_content
from morap_dist.results.manifest import FILES
from morap_dist.results.paths import STUDY_COPY
from morap_dist.results.reader import ResultsReader
from morap_dist.study.stored_study import parse_study
from morap_dist.usercode.origins import is_in_site
from morap_dist.usercode.sources import installed_sources
from morap_dist.util.errors import InputError
from morap_dist.util.plain_values import as_list
from morap_dist.util.text_file import read_text


def read_stored_study(results: ResultsReader) -> dict[str, Any]:
    """Return the tables of a results folder's study, in which every path leads to its copies."""
    record, path = results.record, results.layout.study_copy
    if record.command.startswith("morap tune"):
        raise InputError(
            f"{results.folder} holds a tuning. Run its winner in a study, and give that folder."
        )
    if results.find_changed([STUDY_COPY]) or not path.is_file():
        raise InputError(f"{path} is damaged, edited or missing. `morap run` writes it again.")
    content = parse_study(read_text(path))
    # Earlier releases kept a study file as it was, and so does a folder that it lies in.
    content["solver"] = as_list(content["solver"])
    for table in (content, *content["solver"]):
        if "problems" in table:
            table["problems"] = [_find_problem(e, results) for e in as_list(table["problems"])]
    for block in content["solver"]:
        use = block["use"]["function"] if isinstance(block["use"], dict) else block["use"].strip()
        own = [each for each in record.configurations if each.solver == use]
        paths = block.get("path")
        if use == FILES and not (isinstance(paths, dict) and all(map(_is_copy, paths.values()))):
            raise _not_self_contained(results, "outside fronts")
        is_copy = isinstance(block["use"], dict) and _is_copy(block["use"]["folder"])
        if ":" in use and own and not is_copy:
            installed = installed_sources(use.partition(":")[0].partition(".")[0])
            if not (installed and is_in_site(installed.root)):
                block["use"] = {"function": use, "folder": f"../{own[0].source}"}
    return content


def _is_copy(path: str) -> bool:
    return bool(re.match(r"\.\./\w+/[0-9a-f]{16}\b", path))


def _find_problem(item: Any, results: ResultsReader) -> Any:
    """Return an item of a `problems` list, with the folder's copy in place of a user's file."""
    table = item if isinstance(item, dict) else {"use": item}
    use = table.get("use", "").strip()
    if not use or _is_copy(use) or use in built_in_problems() or generated_content(use):
        return item
    problems = results.record.problems
    own = [e for e in problems if not (e.family in built_in_problems() or e.generated)]
    own = [each for each in own if each.family == Path(use).stem] or own
    if len({each.family for each in own}) != 1:
        raise _not_self_contained(results, use)
    limits = {"limits": table["limits"]} if "limits" in table else {}
    bare = next(
        (each for each in own if each.limits.keys() == table.get("limits", {}).keys()), own[0]
    )
    return {"use": f"../problems/{bare.id}.toml", **limits}


def _not_self_contained(results: ResultsReader, what: str) -> InputError:
    return InputError(
        f"{results.layout.study_copy} names {what} outside its folder. Run the study into that "
        "folder once more, from a file outside it. That computes nothing."
    )
