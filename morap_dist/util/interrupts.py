"""Hold back an interrupt that would leave a lasting process, such as a kernel, damaged."""

import _thread
import inspect
import signal
import threading
from types import FrameType

_RETRY_SECONDS = 0.02
# A package whose import is cut short often cannot be imported again. LLVM's callbacks would
# swallow the exception, and lose the code that they were storing.
_FRAGILE_MODULES = ("importlib._bootstrap", "llvmlite.")


class SafeInterrupts:
    """A context manager in which an interrupt waits for an import, unless it is the second."""

    def __enter__(self) -> None:
        self._is_waiting = self._is_reminder = False
        self._ended = threading.Event()
        self._reminders = threading.Thread(target=self._remind, daemon=True)
        # The caller may itself be a module that is being imported.
        self._depth = _count_fragile(inspect.currentframe())
        is_main = threading.current_thread() is threading.main_thread()
        self._is_active = is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if self._is_active:
            self._reminders.start()
            signal.signal(signal.SIGINT, self._handle)

    def __exit__(self, *_: object) -> None:
        if not self._is_active:
            return
        try:
            self._ended.set()
            self._reminders.join()
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if self._is_waiting:
            raise KeyboardInterrupt

    def _handle(self, _: int, frame: FrameType | None) -> None:
        is_reminder, self._is_reminder = self._is_reminder, False
        if is_reminder and not self._is_waiting:
            return
        is_second = self._is_waiting and not is_reminder
        self._is_waiting = not is_second and _count_fragile(frame) > self._depth
        if not self._is_waiting:
            raise KeyboardInterrupt

    def _remind(self) -> None:
        while not self._ended.wait(_RETRY_SECONDS):
            if self._is_waiting and not self._is_reminder:
                self._is_reminder = True
                _thread.interrupt_main()


def _count_fragile(frame: FrameType | None) -> int:
    """Return how many frames of the stack must not be left by an interrupt."""
    count = 0
    while frame:
        module = str(frame.f_globals.get("__name__"))
        count += module.startswith(_FRAGILE_MODULES) or frame.f_code.co_name == "__del__"
        frame = frame.f_back
    return count
