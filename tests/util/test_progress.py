import io
import time
from contextlib import redirect_stderr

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


def test_a_log_gets_a_studys_progress_but_no_spinner(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_TICK_SECONDS", 0.001)
    with progress.show_spinner("Solving"), progress.ProgressDisplay() as display:
        time.sleep(0.05)
        display.mark("Finished", 1_200, 1_200)
    assert set(capsys.readouterr().err.splitlines()) == {"Finished: 1,200/1,200 runs"}
