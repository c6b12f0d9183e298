"""Names from users' files stay text wherever the report puts them."""

import shutil
import subprocess

import pytest

from morap_dist.report.build import write_report
from morap_dist.report.figures.style import label, labels
from morap_dist.report.outline import FileStems
from morap_dist.report.tables.table import ReportTable, latex_text, text_column
from tests.browser import browser, page  # noqa: F401
from tests.report.folders import Report, write_problem, write_results

SCRIPT = "</script><img src=x onerror=alert(1)>"
PROBLEM = "=1+2 <i>../{{7*7}}"
LABELS = [SCRIPT, r"_$\input{x}$ 5% & #^~", '@SUM(A1) [é] "`*']


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("names")
    problems = [write_problem(folder, "p", name=PROBLEM)]
    solvers = [
        {"use": "nsga2", "label": name, "population": 30 + 2 * at, "generations": 20}
        for at, name in enumerate(LABELS)
    ]
    results = write_results(folder, problems, solvers, 3)
    write_report(results)
    return Report(results)


def test_in_the_page_and_its_figures(report):
    tags = [tag for tag, _ in report.elements]
    assert not {"img", "i"} & set(tags) and tags.count("script") == 2
    legend = f"exact front {' '.join(LABELS)} Point at a marker"
    assert legend in report.text and f"Fronts on {PROBLEM}." in report.text


def test_in_a_browser(page, report):  # noqa: F811
    alerts = []
    page.on("dialog", lambda dialog: (alerts.append(dialog.message), dialog.dismiss()))
    page.goto((report.folder / "report.html").as_uri())
    page.locator(".pointable g[clip-path] use").first.click(force=True)
    assert SCRIPT in page.locator("#tip").inner_text()
    assert not (alerts or page.errors or page.blocked or page.locator("img").count())


def test_no_csv_cell_is_a_formula(report):
    cells = {
        cell
        for name in (*report.tables, "comparisons")
        for row in report.rows(name)
        for cell in row.values()
    }
    assert {f"'{PROBLEM}", f"'{LABELS[2]}", SCRIPT} <= cells
    assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))]


def test_latex_by_hand():
    assert latex_text("a_b & 5% \\x{}\n#$^~") == (
        r"a\_b \& 5\% \textbackslash{}x\{\} \#\$\textasciicircum{}\textasciitilde{}"
    )
    long_table = ReportTable(
        "a b",
        "Title",
        "",
        [text_column("Name", "name")],
        [{"name": f"row{at}"} for at in range(50)],
    ).latex()
    assert long_table.count(r"\begin{table}") == 2 and long_table.count("row") == 50


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_tables_compile_and_fit_the_page(report, tmp_path):
    tables = "".join(report.latex(name) + r"\clearpage" for name in sorted(report.tables))
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx}"
    document = rf"{preamble}\begin{{document}}{tables}\end{{document}}"
    assert r"\label{tab:answer-hypervolume-ratio}" in document and r"\textbf" in document
    (tmp_path / "paper.tex").write_text(document, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, input=b"", capture_output=True, check=False)
    assert done.returncode == 0 and b"Overfull" not in done.stdout, done.stdout[-2000:]


def test_file_names_are_safe_and_distinct():
    stem = FileStems()
    names = [stem(name, "fronts") for name in ("../Größe", "GROE", "泵", "阀", "x" * 300)]
    assert names == ["groe-fronts", "groe-fronts-2", "fronts", "fronts-2", "x" * 60 + "-fronts"]


def test_long_and_unprintable_names_fit_a_figure():
    assert label("a\x00b\nc") == "a b c"
    first, second = labels(["a" * 99 + middle + "b" * 99 for middle in "12"], 20, 1)
    assert first != second and len(first) <= 24
