"""The manual's commands run and print what it shows, and its links lead somewhere."""

import math
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import morap_dist as md

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks(page):
    return BLOCK.findall((ROOT / "docs" / page).read_text(encoding="utf-8"))


def python(folder, *arguments):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def follow(page, folder):
    """Run a page's examples in turn, check its output, and return what Python printed last."""
    printed = ""
    for language, text in blocks(page):
        if language == "sh":
            commands = [shlex.split(line)[1:] for line in text.splitlines()]
            printed = "".join(python(folder, "-m", "morap_dist", *each) for each in commands)
        elif language == "toml" and text.startswith("# "):
            (saved := folder / text.splitlines()[0].removeprefix("# ")).write_text(text)
        elif language == "toml":
            saved.write_text(f"{saved.read_text()}\n{text}")
        elif language == "python":
            printed = python(folder, "-c", text)
        else:
            assert set(text.splitlines()) <= set(printed.splitlines())
    return printed


@pytest.mark.slow
def test_the_guide_from_a_sweep_to_its_conclusion(tmp_path):
    assert "first_share" in follow("comparing.md", tmp_path)
    assert r"\label{tab:populations}" in (tmp_path / "populations.tex").read_text()
    assert "0 computed" in python(tmp_path, "-m", "morap_dist", "run", "sweep.toml")
    assert "pm=0.02" in (tmp_path / "results/sweep/report.html").read_text()


def test_the_tutorial(tmp_path):
    assert "memetic" in follow("tutorial.md", tmp_path)
    assert (tmp_path / "demo" / "front.png").stat().st_size
    assert (tmp_path / "results" / "study" / "report.html").stat().st_size
    assert list(md.load_results(tmp_path / "results" / "study").runs["status"]) == ["done"] * 50


def test_the_example_of_an_own_solver(tmp_path, monkeypatch):
    (tmp_path / "my_solver.py").write_text(dict(blocks("own-solver.md"))["python"])
    monkeypatch.chdir(tmp_path)
    result = md.solve("paper-7", "my_solver:search", samples=2000)
    assert result.evaluations == 2000
    assert len(result.front) > 3


def test_the_example_of_a_subsystem_model(tmp_path):
    for _, text in blocks("own-model.md")[:2]:
        (tmp_path / text.splitlines()[0].removeprefix("# ")).write_text(text)
    result = md.solve(tmp_path / "pumps.toml")
    assert result.proven
    assert result.front["reliability"][0] == pytest.approx(math.exp(-0.3))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)
    assert page.name == "README.md" or f"(docs/{page.name})" in PAGES[0].read_text("utf-8")
