"""Plan the one study that has the runs of several results folders, from their own copies."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from morap_dist.results.inventory import Inventory
from morap_dist.results.manifest import FILES, Configuration, Seeds, digest, list_seeds
from morap_dist.results.paths import COPY_FOLDERS, STUDY_COPY, read_file
from morap_dist.results.reader import ResultsReader
from morap_dist.solvers.outside.settings import name_copies
from morap_dist.study.plan import Plan, Planner
from morap_dist.study.publishing.own_study import read_stored_study
from morap_dist.study.schema import read_study
from morap_dist.study.stored_study import format_study
from morap_dist.util.errors import InputError, short_repr
from morap_dist.util.files import write_atomically
from morap_dist.util.plain_values import as_list

Table = dict[str, Any]
# Their values may differ for the same runs. The designs of a `start` count in the id.
_IDLE_SETTINGS = ("placement", "on_trust", "start")


def plan_union(sources: Sequence[ResultsReader], name: str, scratch: Path) -> Plan:
    """Return the plan of all the sources' configurations and seeds, or raise InputError.

    Its study names copies that are gathered in the empty folder `scratch`.
    """
    _refuse_clashing_names(sources)
    files: dict[str, bytes] = {}
    for source in reversed(sources):
        files |= _read_copies(source)
    studies = [read_stored_study(each) for each in sources]
    _join_outside_fronts(sources, studies, files)
    text = format_study({"name": name} | _join_studies(studies))
    for path, content in (files | {STUDY_COPY: text.encode()}).items():
        write_atomically(scratch / path, content)
    try:
        study = read_study(scratch / STUDY_COPY)
        plan = Planner(study).plan(study.blocks)
    except InputError as error:
        place = " with ".join(str(each.folder) for each in sources)
        cause = str(error).replace(str(scratch / STUDY_COPY), place).replace(f"{scratch}/", "")
        raise InputError(cause) from None
    versions = defaultdict[str, dict[str, None]](dict)
    for package, listed in (item for each in sources for item in each.record.versions.items()):
        versions[package] |= dict.fromkeys(listed.split(", "))
    joined = {package: ", ".join(own) for package, own in versions.items()}
    return replace(plan, record=replace(plan.record, versions=plan.record.versions | joined))


def _refuse_clashing_names(sources: Sequence[ResultsReader]) -> None:
    """Refuse folders in which one name stands for two problems, solvers or sets of settings."""
    known: dict[tuple[str, str], tuple[ResultsReader, Table]] = {}
    for source in sources:
        for key, meaning in _list_meanings(source):
            first, other = known.setdefault(key, (source, meaning))
            if first is not source and meaning != other:
                part = next(n for n in {**other, **meaning} if other.get(n) != meaning.get(n))
                values = f": {other.get(part)!r} and {meaning.get(part)!r}" * (" " not in part)
                raise InputError(
                    f"The {key[0]} {short_repr(key[1])} is not the same in {first.folder} and "
                    f"{source.folder}. They differ in {part}{values}. If both are wanted, rename "
                    "one in its study and run that again, which computes nothing."
                )


def _list_meanings(source: ResultsReader) -> Iterator[tuple[tuple[str, str], Table]]:
    """Yield each kind of name with a name, and all that it stands for."""
    for problem in source.record.problems:
        yield ("problem", problem.name), {"its table, formulas or limits": problem.id}
    for each in source.record.configurations:
        code = {"solver": each.solver, "the solver's files": not each.is_outside and each.source}
        settings = {k: v for k, v in each.settings.items() if k not in _IDLE_SETTINGS}
        identity = {"the solver's revision, inputs or start": not each.is_outside and each.id}
        for naming in each.namings:
            yield ("label", f"{each.problem}/{naming.label}"), code
            variant = naming.label if each.is_outside else naming.variant
            yield ("configuration", f"{each.problem}/{variant}"), settings | identity
    for old, new in source.record.names.items():
        yield ("entry of [names]", old), {"name": new}


def _read_copies(source: ResultsReader) -> dict[str, bytes]:
    """Return a folder's copies of problems, solvers and outside fronts, by their paths in it."""
    for path in source.find_changed(COPY_FOLDERS):
        raise InputError(f"{path} is damaged or missing. `morap run` writes this copy again.")
    names = set(Inventory(source.folder).list_files()) - {STUDY_COPY}
    return {
        name: read_file(source.folder / name)
        for name in names
        if name.startswith((*COPY_FOLDERS, "inputs/"))
    }


def _join_outside_fronts(
    sources: Sequence[ResultsReader], studies: Sequence[Table], files: dict[str, bytes]
) -> None:
    """Give a label's fronts on a problem one folder in `files`, and point the studies at it."""
    joined = defaultdict[tuple[str, str], dict[str, bytes]](dict)
    for source, each in ((s, each) for s in sources for each in s.record.configurations):
        own = _list_fronts(each, files)
        for naming in each.namings if own else ():
            known = joined[naming.label, source.record.problem(each.problem).id]
            for name, content in own.items():
                if known.setdefault(name, content) != content:
                    raise InputError(
                        f"{source.folder} has another file than an earlier folder for seed "
                        f"{Path(name).stem} of {short_repr(each.name)}. Run both on the same files."
                    )
    for block in (each for study in studies for each in study["solver"] if each["use"] == FILES):
        label = block.get("label", FILES)
        for problem in block["path"]:
            folder = f"outside/{digest([label, problem])}"
            files |= {f"{folder}/{name}": each for name, each in joined[label, problem].items()}
        block["path"] = {
            problem: f"../{name_copies(f'outside/{digest([label, problem])}', files)}"
            for problem in block["path"]
        }


def _list_fronts(configuration: Configuration, files: dict[str, bytes]) -> dict[str, bytes]:
    start = f"{configuration.source}/"
    names = (name for name in files if name.startswith(start)) if configuration.is_outside else ()
    return {name.removeprefix(start): files[name] for name in names}


def _join_studies(studies: Sequence[Table]) -> Table:
    """Return a study in which each solver has, on each problem, the seeds of all the studies."""
    blocks: dict[str, Table] = {}
    problems: dict[str, Any] = {}
    seeds = defaultdict[str, dict[str, Seeds]](dict)
    for study, block in ((each, block) for each in studies for block in each["solver"]):
        rest = {key: each for key, each in block.items() if key not in ("seeds", "problems")}
        paths = rest.pop("path") if block["use"] == FILES else {}
        known = blocks.setdefault(key := _identify(rest), rest)
        known |= {"path": known.get("path", {}) | paths} if paths else {}
        given = block.get("seeds", study.get("seeds", 1))
        for problem in as_list(block.get("problems", study.get("problems"))):
            problems.setdefault(name := _identify(problem), problem)
            seeds[key][name] = _join_seeds(seeds[key].get(name, 0), given)
    tables = []
    for key, block in blocks.items():
        groups = defaultdict(list)
        for name, own in seeds[key].items():
            groups[own].append(problems[name])
        tables += [block | {"seeds": own, "problems": listed} for own, listed in groups.items()]
    shared = {key: tables[0][key] for key in ("seeds", "problems")}
    tables = [
        {k: v for k, v in each.items() if k not in shared or v != shared[k]} for each in tables
    ]
    return _join_other_keys(studies) | shared | {"solver": tables}


def _join_other_keys(studies: Sequence[Table]) -> Table:
    """Return the keys that change no run. Where the studies differ in one, the first counts."""
    joined = {key: each for study in reversed(studies) for key, each in study.items()}
    questions = {_identify(each): each for s in studies for each in as_list(s.get("compare", []))}
    joined |= {
        "compare": list(questions.values()),
        "names": {old: new for study in studies for old, new in study.get("names", {}).items()},
        "run_timeout": all("run_timeout" in s for s in studies)
        and max(s["run_timeout"] for s in studies),
    }
    return {key: each for key, each in joined.items() if each and key not in ("name", "tune")}


def _identify(value: Any) -> str:
    # Not JSON, which would round a floor of many nines.
    return repr(
        sorted((k, _identify(v)) for k, v in value.items()) if isinstance(value, dict) else value
    )


def _join_seeds(first: Seeds, second: Seeds) -> Seeds:
    """Return the seeds of both, as a count if they start at 0 and have no gap."""
    if isinstance(first, int) and isinstance(second, int):
        return max(first, second)
    both = tuple(sorted({*list_seeds(first), *list_seeds(second)}))
    return len(both) if both[-1] == len(both) - 1 else both
