"""The time limit of a whole command, and the stage that it is in.

The rounds and the solvers stop at the limit. Set-up and the checks that follow may take a short grace beyond
it, so that a small model always gets its bound. When that is gone too, the next look at the clock raises
`OutOfTime`. The clock is implicit, because the work that it limits is cached and shared by many callers.

Only this module reads the time. A moment, such as a deadline, is on the `time.perf_counter` clock.
"""

import atexit
import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

T = TypeVar("T")

#: The grace is the larger of these seconds and this share of the limit. That leaves a command the time to
#: start and to write its result within 3 s or a fifth beyond the limit.
_GRACE_SECONDS, _GRACE_SHARE = 1.2, 0.12
#: The longest step that does not look at the clock, such as freeing a solver's model, takes about so long.
_SECONDS_A_NONZERO, _SECONDS_A_ROW = 1e-7, 4e-6
#: Allowing for such a step takes the grace, and beyond that at most this share of the time that is left.
_LONGEST_STEP_SHARE = 0.4
#: A solver that is asked to stop does so within this time, unless it is in a long step.
_STOPPING_SECONDS = 0.3
#: An abandoned solver ends after its present iteration, which is seldom longer than this.
_LAST_WAIT_SECONDS = 10.0
#: A solve or a factorization with at most so many rows and columns is over before anyone would stop it.
QUICK_SIZE = 1500


class OutOfTime(BaseException):
    """Like an interrupt, it passes through a plugin and through any handler of errors."""

    def __init__(self) -> None:
        super().__init__(f"the time limit was reached while {current().stage}")


@dataclass
class Clock:
    #: When the rounds and the solvers stop, and when all other work does.
    limit: float = math.inf
    cutoff: float = math.inf
    #: What is being done, as in "while ...".
    stage: str = "starting"
    #: Set when nobody waits for the work any more.
    is_abandoned: bool = False
    #: The seconds so far that have not counted, and by which every limit has moved.
    excused: float = 0.0


_current: ContextVar[Clock] = ContextVar("clock")
_THREAD_NAME = "cutbench work"


def now() -> float:
    return time.perf_counter()


def seconds_since(moment: float) -> float:
    return now() - moment


def seconds_until(moment: float) -> float:
    return moment - now()


def is_past(moment: float) -> bool:
    return now() >= moment


def after_share(share: float, deadline: float, least_seconds: float = -math.inf) -> float:
    """The moment at which this share of the time until the deadline is gone."""
    return now() + max(share * seconds_until(deadline), least_seconds)


def current() -> Clock:
    return _current.get(None) or Clock()


@contextmanager
def time_limit(seconds: float) -> Iterator[Clock]:
    """Limit the block. Inside another limit, the earlier one holds."""
    clock = current()
    outer = replace(clock)
    limit = now() + seconds
    if limit < clock.limit:
        clock.limit = limit
        clock.cutoff = min(clock.cutoff, limit + max(_GRACE_SECONDS, _GRACE_SHARE * seconds))
    token = _current.set(clock)
    try:
        yield clock
    finally:
        _current.reset(token)
        excused = clock.excused - outer.excused
        clock.limit, clock.cutoff = outer.limit + excused, outer.cutoff + excused


@contextmanager
def ending_at(deadline: float) -> Iterator[None]:
    """Have the rounds in the block stop sooner, and leave the cutoff where it is."""
    with time_limit(math.inf) as clock:
        clock.limit = min(clock.limit, deadline)
        yield


@contextmanager
def cut_off_at(cutoff: float) -> Iterator[None]:
    """Have the block raise `OutOfTime` sooner, so that time is left for what follows it."""
    with time_limit(math.inf) as clock:
        clock.cutoff = min(clock.cutoff, cutoff)
        yield


@contextmanager
def within_share(share: float) -> Iterator[None]:
    """For work that may stay unfinished: the block ends quietly after this share of the time that is left."""
    with suppress(OutOfTime), cut_off_at(after_share(share, current().limit)):
        yield


@contextmanager
def keeping_back(seconds: float) -> Iterator[None]:
    """Have the block end so much sooner."""
    with time_limit(math.inf) as clock:
        clock.limit -= seconds
        clock.cutoff -= seconds
        yield


@contextmanager
def allowing_for_size(nonzeros: int, rows_and_columns: int) -> Iterator[None]:
    """A large problem has long steps between two looks at the clock, so the block ends one step sooner."""
    step = _SECONDS_A_NONZERO * nonzeros + _SECONDS_A_ROW * rows_and_columns
    with keeping_back(min(step, max(_LONGEST_STEP_SHARE * seconds_until(current().limit), _GRACE_SECONDS))):
        yield


@contextmanager
def off_the_clock() -> Iterator[None]:
    """The block has no limit, and its time does not count towards the present one."""
    clock, start = current(), now()
    outer = replace(clock)
    clock.limit = clock.cutoff = math.inf
    try:
        yield
    finally:
        spent = seconds_since(start)
        clock.limit, clock.cutoff = outer.limit + spent, outer.cutoff + spent
        clock.excused = outer.excused + spent


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Name the block for progress lines, and for the message if time runs out in it."""
    clock = current()
    before, clock.stage = clock.stage, name
    try:
        yield
    finally:
        clock.stage = before


def seconds_left() -> float:
    """Until the cutoff. If it has passed, this raises `OutOfTime`."""
    clock = current()
    left = seconds_until(clock.cutoff)
    if left <= 0 or clock.is_abandoned:
        raise OutOfTime
    return left


def check_time() -> None:
    seconds_left()


def is_abandoned() -> bool:
    """For a solver's callback in the work of `interruptible`: whether to give up."""
    return current().is_abandoned


class Background(Generic[T]):
    """Work for a thread that can be left, under the present limits."""

    def __init__(self, work: Callable[[], T]) -> None:
        clock = current()
        self._clock = Clock(clock.limit, clock.cutoff, clock.stage)
        self.result = Future[T]()

        def run() -> None:
            _current.set(self._clock)
            try:
                self.result.set_result(work())
            except BaseException as error:
                self.result.set_exception(error)

        self._thread = threading.Thread(
            target=copy_context().run, args=(run,), name=_THREAD_NAME, daemon=True
        )

    def start(self) -> None:
        self._thread.start()

    def wait(self, seconds: float) -> bool:
        """Whether it has ended. A signal that comes just before a wait does not end it, so each is short."""
        return bool(wait([self.result], min(seconds, _STOPPING_SECONDS)).done)

    def abandon(self, stop: Callable[[], object] | None) -> None:
        """Work that can be asked to `stop` gets a moment to do so."""
        self._clock.is_abandoned = True
        if stop and not self.result.done():
            stop()
            self.wait(_STOPPING_SECONDS)


def interruptible(work: Callable[[], T], stop: Callable[[], object] | None = None) -> T:
    """Do work that cannot look at the clock, such as a large factorization, so that it can be left.

    It runs in a thread, which is abandoned at the cutoff or at a Ctrl-C. It must release the interpreter's
    lock, and change nothing that is used afterwards.
    """
    end, background = now() + seconds_left(), Background(work)
    try:
        background.start()
        while not background.result.done() and now() < end:
            background.wait(seconds_until(end))
    finally:
        background.abandon(stop)
    if not background.result.done():
        raise OutOfTime
    return background.result.result()


def abandoned_threads() -> list[threading.Thread]:
    """Those of `Background` work that was left, and that have not ended yet."""
    return [thread for thread in threading.enumerate() if thread.name == _THREAD_NAME]


@atexit.register
def _let_abandoned_threads_end() -> None:
    """A solver that calls into Python while that shuts down would crash the process."""
    for thread in abandoned_threads():
        thread.join(_LAST_WAIT_SECONDS)
