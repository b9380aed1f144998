"""Running Python inside a solver, without losing its exceptions or a Ctrl-C."""

import ctypes
import signal
import threading
from collections.abc import Callable
from typing import Any

from harness.clock import is_abandoned

# Python's signal module cannot see a handler that a solver has installed from C.
_get_native_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
_set_native_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(
    ("PyOS_setsig", ctypes.pythonapi)
)


class _HandlerKeeper:
    """Each solve puts back the handler that it found. Solves that overlap would leave a solver's in place."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._solves = 0
        self._before = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._solves:
                self._before = _get_native_handler(signal.SIGINT)
            self._solves += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._solves -= 1
            if not self._solves and _get_native_handler(signal.SIGINT) != self._before:
                _set_native_handler(signal.SIGINT, self._before)


keeping_the_handler = _HandlerKeeper()


class CallbackGuard:
    """Guards a model's solves and their callbacks. A solver would only print a callback's exception.

    A solver takes Ctrl-C for itself, which would leave a long callback running, so each callback takes it
    back. With `keeps_signal` it is not returned to the solver in between, since CPLEX can lose it.
    """

    def __init__(self, keeps_signal: bool = False) -> None:
        #: Whether a callback has asked to stop the present solve, or has raised.
        self.stopped = False
        self._keeps_signal = keeps_signal
        self._raised: BaseException | None = None
        self._in_callback = False
        self._signal_is_pending = False
        self._handler = signal.getsignal(signal.SIGINT)
        self._own_native_handler: int | None = None

    def solve(self, optimize: Callable[[], object], was_aborted: Callable[[], bool]) -> None:
        """Call the solver. Then raise what a callback raised, or KeyboardInterrupt after a Ctrl-C."""
        self.stopped = False
        try:
            with keeping_the_handler:
                optimize()
        except Exception as error:
            self._raised = self._raised or error
        finally:
            if self._own_native_handler is not None:
                signal.signal(signal.SIGINT, self._handler)
                self._own_native_handler = None
        if self._signal_is_pending or (not self._raised and not self.stopped and was_aborted()):
            signal.raise_signal(signal.SIGINT)
            raise KeyboardInterrupt  # Another handler let it pass, but the solve is lost all the same.
        if self._raised:
            raise self._raised

    def call(
        self, work: Callable[[], bool], abort: Callable[[], object], also_when_stopped: bool = False
    ) -> None:
        """Do a callback's work, and abort the solve unless it returns True.

        Once the solve is being stopped, work is done only `also_when_stopped`, as a constraint's must be.
        """
        takes_signal = callable(self._handler) and threading.current_thread() is threading.main_thread()
        solvers_handler = self._take_signal() if takes_signal else None
        try:
            self._in_callback = True
            if self._signal_is_pending:
                self._on_signal(signal.SIGINT, None)
            self.stopped = self.stopped or is_abandoned()
            if also_when_stopped or not self.stopped:
                self.stopped = not work() or self.stopped
            self._in_callback = False
        except BaseException as error:
            self._in_callback = False
            self.stopped = True
            self._raised = self._raised or error
        if solvers_handler and not self._keeps_signal:
            _set_native_handler(signal.SIGINT, solvers_handler)
        if self.stopped:
            abort()

    def _take_signal(self) -> int | None:
        """Have a Ctrl-C reach `_on_signal`, and return the handler that this replaces."""
        if self._own_native_handler is not None:
            return _set_native_handler(signal.SIGINT, self._own_native_handler)
        replaced = _get_native_handler(signal.SIGINT)
        signal.signal(signal.SIGINT, self._on_signal)
        self._own_native_handler = _get_native_handler(signal.SIGINT)
        return replaced

    def _on_signal(self, number: int, frame: Any) -> None:
        # An exception outside our own code would vanish inside the solver.
        self._signal_is_pending = not self._in_callback
        if self._in_callback and callable(self._handler):
            self._handler(number, frame)
