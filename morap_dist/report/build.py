"""Write a study's report: the page, and each figure and table as files of its own."""

import re
import shlex
from importlib.resources import files as package_files
from pathlib import Path
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined

from morap_dist.analysis.comparisons import COLUMNS
from morap_dist.analysis.stats.mann_whitney import LEVEL
from morap_dist.report.figures.rendering import render
from morap_dist.report.figures.style import figure_style
from morap_dist.report.files import write_files
from morap_dist.report.outline import Outline
from morap_dist.report.sections import PlannedFigure, Priority
from morap_dist.results.outputs import CANDIDATES_FILE, FIGURES, PAGE, SEARCH_FOLDER, TABLES
from morap_dist.util.csv import csv_text
from morap_dist.util.errors import InputError

if TYPE_CHECKING:
    from morap_dist.results.reader import ResultsReader

# Unless a full report is asked for, these keep a large study's report quick and its page small.
MOST_FIGURES, MOST_FIGURE_BYTES = 80, 4_000_000
MOST_ROWS, MOST_FOLDED = 250, 250
MOST_FINDINGS = 12
# A study that was given as a dict has no file but the folder's, whose header says how to run it.
_GIVEN_IN_PYTHON = re.compile(r"# This study was given in Python.*\n# +(morap \w+ inputs/.*)")


def write_report(results: "ResultsReader", *, full: bool = False) -> list[Path]:
    """Write `report.html`, and each figure and table under `report/`, in the results folder.

    Parameters
    ----------
    results
        The study, finished or not.
    full
        Whether to lift the limits on the number of figures and of rows on the page, and to give
        each problem of a suite its own section.

    Returns
    -------
    list[Path]
        The files written, the page first.

    Raises
    ------
    InputError
        If a file cannot be written.
    """
    outline = Outline(results, full)
    sections = outline.all_sections()
    figures = [figure for section in sections for figure in section.figures]
    with figure_style(many_pdfs=True):
        _draw(figures, full)
    files = {f"{FIGURES}/{each.name}.pdf": each.picture.pdf for each in figures if each.picture}
    for table in [outline.settings, *(table for each in sections for table in each.tables)]:
        files[f"{TABLES}/{table.name}.csv"] = table.csv().encode()
        files[f"{TABLES}/{table.name}.tex"] = table.latex().encode()
    if outline.comparisons is not None:
        rows = [[record[name] for name in COLUMNS] for record in outline.comparisons]
        files[f"{TABLES}/comparisons.csv"] = csv_text(list(COLUMNS), rows).encode()
    files[PAGE] = _page(results, outline, full).encode()
    try:
        return write_files(results.folder, files)
    except OSError as error:
        cause = error.__cause__ if isinstance(error.__cause__, OSError) else error
        raise InputError(
            f"Cannot write the report in {results.folder}: {cause.strerror}. "
            "Fix that, or copy the folder elsewhere, and run `morap report` on it."
        ) from None


def _draw(figures: list[PlannedFigure], full: bool) -> None:
    """Render the figures in order of priority, until the report reaches its size limits."""
    size = 0
    for drawn, figure in enumerate(sorted(figures, key=lambda each: each.priority)):
        spent = drawn >= MOST_FIGURES or size >= MOST_FIGURE_BYTES
        if not full and (spent or figure.priority == Priority.FOLDED_DETAIL):
            return
        figure.picture = render(figure.draw(), figure.name, figure.title)
        size += len(figure.picture.svg)


def _reproducing_command(results: "ResultsReader") -> str:
    """Return the command that writes the folder. Tuning adds suffixes to the study file's name."""
    if given := _GIVEN_IN_PYTHON.match(results.record.text):
        return f"{given[1]}   # in the results folder"
    name, command = results.record.name, "run"
    is_search = results.folder.name == SEARCH_FOLDER and name.endswith("-search")
    if "[tune" in results.record.text and is_search:
        name, command = name.removesuffix("-search"), "tune"
    elif (results.folder / CANDIDATES_FILE).exists():
        command = "tune"
    if command == "tune" and "[[solver]]" in results.record.text:
        name = name.removesuffix("-tune")
    return f"morap {command} {shlex.quote(f'{name}.toml')}"


def _page(results: "ResultsReader", outline: Outline, full: bool) -> str:
    environment = Environment(
        loader=PackageLoader("morap_dist.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    templates = package_files("morap_dist.report") / "templates"
    of_problems = [each for each in outline.sections if each.finding and not each.overall]
    featured = [] if outline.is_suite else of_problems[:MOST_FINDINGS]
    return environment.get_template("report.html").render(
        record=results.record,
        outline=outline,
        command=_reproducing_command(results),
        leading=featured + [each for each in outline.sections if each.overall],
        later=len(of_problems) - len(featured),
        example_key=next(iter(results.runs["key"]), None),
        level=f"{LEVEL:.0%}",
        most_rows=None if full else MOST_ROWS,
        most_folded=None if full else MOST_FOLDED,
        style=(templates / "report.css").read_text("utf-8"),
        script=(templates / "pointer.js").read_text("utf-8"),
    )
