import io
import time
from contextlib import redirect_stderr
from types import SimpleNamespace

from morap_dist.util import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_terminal_sees_the_spinner_and_above_it_what_a_solver_prints(monkeypatch, capsys):
    monkeypatch.setenv("TERM", "xterm")
    with redirect_stderr(Terminal()) as terminal, progress.show_spinner("Solving"):
        print("generation 1")
    assert "Solving" in terminal.getvalue() and "generation 1" in terminal.getvalue()
    assert capsys.readouterr().out == ""


def test_a_cell_ends_on_the_studys_runs_whatever_was_counted_after_them(monkeypatch):
    shown = []
    cell = SimpleNamespace(show=lambda line, *_: shown.append(line))
    monkeypatch.setattr(progress.CellOutput, "find", lambda: cell)
    with progress.ProgressDisplay() as display:
        display.mark("Finished", 4, 4)
        display.show("Logging to MLflow", 8, 8)
    assert shown[-1].startswith("Finished: 4 runs (")


def test_a_log_gets_a_studys_progress_but_no_spinner(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_TICK_SECONDS", 0.001)
    with progress.show_spinner("Solving"), progress.ProgressDisplay() as display:
        time.sleep(0.05)
        display.mark("Finished", 1_200, 1_200)
    assert set(capsys.readouterr().err.splitlines()) == {"Finished: 1,200/1,200 runs"}


def test_a_log_gets_no_line_twice_in_a_row(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_TICK_SECONDS", 0.001)
    monkeypatch.setattr(progress, "_LINE_SECONDS", 0.001)
    with progress.ProgressDisplay() as display:
        for done in (1, 2):
            display.mark("Running", done, 2)
            time.sleep(0.05)
    assert capsys.readouterr().err.splitlines() == ["Running: 1/2 runs", "Running: 2/2 runs"]
