"""The guide to Python runs from top to bottom, and names every public function."""

import re

import pytest

import morap_dist as md
from tests.test_manual import ROOT, blocks, python


@pytest.mark.slow
def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    code = "\n".join(text for _, text in blocks("python.md"))
    # The report is tested elsewhere, and would take half of the time.
    (tmp_path / "guide.py").write_text(code.replace("tracking=", "report=False, tracking="))
    printed = python(tmp_path, "guide.py")
    assert printed.startswith("2+0 2 2 True")
    assert "cooling/sample" in printed
    assert (tmp_path / "comparison.pdf").stat().st_size


def test_every_public_name_is_described():
    quoted = set(re.findall(r"`(?:md\.)?(\w+)", (ROOT / "docs/python.md").read_text("utf-8")))
    assert {*md.__all__, *md.plots.__all__} <= quoted
