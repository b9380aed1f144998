"""Running Python inside a CPLEX solve, without losing its exceptions or a Ctrl-C."""

import signal
import threading
from collections.abc import Callable
from typing import Any

from harness.solvers.cplex_model import pass_on_interrupt, was_aborted


class CallbackGuard:
    """One solve whose callback does its work through `call`."""

    def __init__(self) -> None:
        #: Whether the callback has asked to stop, or has raised.
        self.stopped = False
        self._raised: list[BaseException] = []
        self._pending, self._in_callback = False, False
        self._handler = signal.getsignal(signal.SIGINT)
        self._takes_signal = callable(self._handler) and threading.current_thread() is threading.main_thread()

    def call(self, work: Callable[[], bool], abort: Callable[[], None]) -> None:
        """Do the work, and abort the solve unless it returns True."""
        try:
            # CPLEX's own handler would leave the callback running, and can lose the signal.
            if self._takes_signal:
                signal.signal(signal.SIGINT, self._on_signal)
            self._in_callback = True
            if self._pending:
                self._on_signal(signal.SIGINT, None)
            self.stopped = self.stopped or not work()
            self._in_callback = False
        except BaseException as error:  # CPLEX would replace it with an error of its own.
            self._in_callback, self.stopped = False, True
            self._raised.append(error)
        if self.stopped:
            abort()

    def solve(self, model: Any) -> None:
        """Solve, and raise what the callback raised."""
        try:
            model.solve()
        except Exception as error:
            self._raised.append(error)
        finally:
            if self._takes_signal:
                signal.signal(signal.SIGINT, self._handler)
        if self._pending or (not self._raised and not self.stopped and was_aborted(model)):
            pass_on_interrupt()
        if self._raised:
            raise self._raised[0]

    def _on_signal(self, number: int, frame: Any) -> None:
        # An exception outside our own code would vanish inside CPLEX.
        self._pending = not self._in_callback
        if self._in_callback and callable(self._handler):
            self._handler(number, frame)
