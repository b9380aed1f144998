"""Running SCIP, and Python inside it, without a crash, a lost exception or a lost Ctrl-C."""

import ctypes
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from harness.clock import OutOfTime, check_time, interruptible
from harness.model import Problem
from harness.solvers.callbacks import CallbackGuard

#: On a smaller problem, each of SCIP's steps takes well under a second.
_MANY_NONZEROS = 10_000


class StillRunning(BaseException):
    """SCIP was left at work, so its model must be neither read nor freed. `cause` is why it was left."""

    def __init__(self, cause: BaseException) -> None:
        super().__init__()
        self.cause = cause


@cache
def _library() -> ctypes.CDLL:
    from pyscipopt import scip

    return ctypes.CDLL(scip.__file__)


def _print_no_errors() -> None:
    _library().SCIPmessageSetErrorPrinting(None, None)


@contextmanager
def errors_unprinted() -> Iterator[None]:
    """A process has one printer for SCIP's errors. CVXPY installs one that crashes in `optimizeNogil`."""
    _print_no_errors()
    try:
        yield
    finally:
        _library().SCIPmessageSetErrorPrintingDefault()


class ScipGuard:
    """Guards a model's solve and every callback of it."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._guard = CallbackGuard()

    @property
    def stopped(self) -> bool:
        return self._guard.stopped

    def call(self, work: Callable[[], bool]) -> None:
        """Do a callback's work, unless the solve is being stopped. False stops it."""
        self._guard.call(work, self._stop)
        _print_no_errors()  # A plugin may have used CVXPY.

    def result(self, work: Callable[[], Any], default: Any) -> Any:
        """A constraint's result, or the default if it raised, which also stops the solve."""
        results = [default]

        def keep_result() -> bool:
            results[0] = work()
            return True

        self._guard.call(keep_result, self._stop, also_when_stopped=True)
        return results[0]

    def optimize(self, problem: Problem) -> str | None:
        """Solve, and raise what a callback raised. Returns SCIP's message if it failed.

        Some of SCIP's steps look at neither the clock nor a Ctrl-C, so a large problem gets a thread that can
        be abandoned. If SCIP is then still at work, this raises `StillRunning`.
        """
        model, guard = self._model, self._guard
        failures: list[str] = []
        is_over = threading.Event()

        def run() -> None:
            # Two threads that each install SCIP's signal handler would leave it installed.
            model.setParam("misc/catchctrlc", threading.current_thread() is threading.main_thread())
            try:
                with errors_unprinted():
                    model.optimizeNogil()
            except MemoryError:
                raise
            except Exception as error:  # PySCIPOpt raises nothing more specific.
                failures.append(str(error))
            finally:
                is_over.set()

        def run_interruptibly() -> None:
            check_time()
            try:
                interruptible(run, self._stop)
            except (OutOfTime, KeyboardInterrupt) as error:
                if is_over.is_set():
                    raise
                raise StillRunning(error) from None
            guard.stopped = guard.stopped or model.getStatus() == "userinterrupt"

        guard.solve(
            run_interruptibly if problem.rows.nnz > _MANY_NONZEROS else run,
            lambda: not failures and model.getStatus() == "userinterrupt",
        )
        return failures[0] if failures else None

    def _stop(self) -> None:
        with suppress(Exception):  # SCIP refuses the request in some of its stages.
            self._model.interruptSolve()
