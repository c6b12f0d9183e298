import importlib
import signal
import sys
import time

import pytest

from morap_dist.util.interrupts import SafeInterrupts

INTERRUPT = "signal.raise_signal(signal.SIGINT)\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    def write_and_import(interrupts):
        text = f"import signal, time\n{INTERRUPT * interrupts}time.sleep(0.1)\n"
        (tmp_path / "interrupted.py").write_text(text)
        monkeypatch.syspath_prepend(tmp_path)
        importlib.import_module("interrupted")

    yield write_and_import
    sys.modules.pop("interrupted", None)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("steps_after", [0, 3000])
def test_an_interrupt_waits_for_an_import_and_is_not_lost(load, steps_after):
    steps = 0
    with pytest.raises(KeyboardInterrupt), SafeInterrupts():
        load(1)
        while (steps := steps + 1) < steps_after:
            time.sleep(0.01)
    assert "interrupted" in sys.modules and steps < 3000


def test_a_second_interrupt_does_not_wait(load):
    with pytest.raises(KeyboardInterrupt), SafeInterrupts():
        load(2)
    assert "interrupted" not in sys.modules


def test_any_other_interrupt_comes_at_once():
    with SafeInterrupts(), pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
