"""Pack a study with its results as one zip file, from which anyone can compute them again."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile, ZipInfo

import pyarrow as pa

from morap_dist.analysis.iohprofiler import export_histories
from morap_dist.results.index import MISSING
from morap_dist.results.inventory import INVENTORY, Inventory
from morap_dist.results.paths import COPY_FOLDERS, read_file
from morap_dist.results.reader import ResultsReader, open_results
from morap_dist.study.plan import Plan
from morap_dist.study.publishing.anonymity import Identity
from morap_dist.study.publishing.merge import write_union
from morap_dist.study.publishing.union import plan_union
from morap_dist.study.stored_study import format_study, parse_study
from morap_dist.util.errors import InputError, short_repr
from morap_dist.util.files import open_atomically
from morap_dist.util.formatting import pluralize

# The zip file's comment, by which it is told from a user's file.
_MARK = b"morap-dist archive"
_README = """\
This is a study of {runs}, made with morap-dist and Python {python}.

    pip install -r requirements.txt
    morap run study.toml                # finds the runs done, and logs them to a new MLflow store
    morap run study.toml --out again    # computes them all again

Running it runs any code of solvers and models that this archive holds.

{folder}/report.html is the report. Beside it, runs.parquet, fronts.parquet and history.parquet
hold the results, which pandas reads. iohprofiler/ has the histories for IOHinspector.
"""


def archive_folder(folder: Path, file: Path, keep_names: bool) -> None:
    """Write the archive of a results folder. It is whole or absent."""
    from morap_dist.report.build import write_report

    source = open_results(folder)
    _refuse_target(file)
    source.check_whole()
    if missing := source.index.count(MISSING):
        raise InputError(f"{folder} lacks {pluralize(missing, 'run')}. Let `morap run` finish it.")
    identity, name = Identity(source.folder.parent), source.record.name
    with TemporaryDirectory() as scratch:
        plan = plan_union([source], name, Path(scratch, "copies"))
        _refuse_named_files(plan, keep_names)
        for place, content in () if keep_names else _list_users_files(plan, folder):
            identity.refuse_in(place, content)
        home = f"results/{name}"
        text = format_study(_relocate(parse_study(plan.stored.text), home))
        plan, out = replace(plan, record=replace(plan.record, text=text)), Path(scratch, home)
        results = write_union(plan, [source], out, lambda rows: _hide_in_errors(rows, identity))
        write_report(results)
        texts = {"study.toml": text, **_describe(results, home)}
        with open_atomically(file) as handle, ZipFile(handle, "w") as packed:

            def add(path: str, content: bytes) -> None:
                # With no time and no owner.
                entry = ZipInfo(path)
                entry.external_attr = 0o100644 << 16
                packed.writestr(entry, content, ZIP_DEFLATED)

            packed.comment = _MARK
            for path, each in texts.items():
                add(path, each.encode())
            # The files that `start` names lie beside the study, wherever that is.
            for path, content in plan.stored.files.items():
                if path.startswith("inputs/"):
                    add(path.removeprefix("inputs/"), content)
            for path in (*Inventory(out).list_files(), INVENTORY):
                add(f"{home}/{path}", read_file(out / path))
            for path, each in export_histories(results):
                add(f"iohprofiler/{path}", each.encode())


def _refuse_target(file: Path) -> None:
    """Refuse to replace anything but an earlier archive."""
    if file.suffix.lower() != ".zip":
        raise InputError(f"{file}: give the archive a name that ends in .zip.")
    if os.path.lexists(file):
        with suppress(BadZipFile, OSError), ZipFile(file) as earlier:
            # One to which the user has added a file is theirs.
            if earlier.comment == _MARK and all(e.date_time[0] == 1980 for e in earlier.infolist()):
                return
        raise InputError(f"{file} exists, and morap did not write it so. Choose another name.")


def _list_users_files(plan: Plan, folder: Path) -> Iterator[tuple[str, bytes]]:
    """Yield the place and content of each. A problem's copy holds those of its models encoded."""
    for loaded in plan.problems.values():
        for model in loaded.problem.definition.code.values():
            yield from ((f"{n} of {model.use}", e) for n, e in model.sources.contents().items())
    yield from ((str(folder / path), each) for path, each in plan.copies().items())


def _refuse_named_files(plan: Plan, keep_names: bool) -> None:
    """Refuse a user's solver with a setting that names a file or a folder outside the archive."""
    for each in plan.record.configurations:
        sources = plan.solvers[each.id].sources
        for name, value in each.settings.items() if sources else ():
            is_kept = sources and (
                value in sources.listing or f"inputs/{value}" in plan.stored.files
            )
            if isinstance(value, str) and not is_kept:
                is_outside = os.path.isabs(value) or value.startswith("~/")  # noqa: PTH117
                if not keep_names and (is_outside or os.path.isfile(value)):  # noqa: PTH113
                    raise InputError(
                        f"{short_repr(each.name)} has {name} = {short_repr(value)}, which the "
                        "archive would lack. Declare that file in MORAP_FILES, name it from the "
                        "module's folder and run the study again, or add --keep-names."
                    )


def _relocate(value: Any, home: str) -> Any:
    """Return a folder's own study, or a part of it, with paths that start above that folder."""
    if isinstance(value, dict):
        return {key: _relocate(each, home) for key, each in value.items()}
    if isinstance(value, list):
        return [_relocate(each, home) for each in value]
    is_copy = isinstance(value, str) and value.startswith(tuple(f"../{e}" for e in COPY_FOLDERS))
    return home + value.removeprefix("..") if is_copy else value


def _hide_in_errors(rows: pa.Table, identity: Identity) -> pa.Table:
    errors = pa.array(
        [each and identity.hide(each) for each in rows["error"].to_pylist()], pa.string()
    )
    return rows.set_column(rows.column_names.index("error"), "error", errors)


def _describe(results: ResultsReader, home: str) -> dict[str, str]:
    """Return the files that tell a reader what the archive is, and what to install."""
    # Of merged folders, the first one's.
    versions = {name: each.partition(",")[0] for name, each in results.record.versions.items()}
    runs = pluralize(results.record.run_count, "run")
    return {
        "README.txt": _README.format(runs=runs, python=versions.pop("python"), folder=home),
        "requirements.txt": "".join(f"{name}=={each}\n" for name, each in versions.items()),
    }
