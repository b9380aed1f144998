"""A command's time limit, and lines on standard error that say what it is doing."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from harness import clock
from harness.clock import now, seconds_since

#: A command that is over within this time shows no stage, and in a file no rounds either.
QUIET_SECONDS = 2.0
#: After that, lines are apart by at least this share of the time so far, which keeps a long log short.
_SPACING = 0.2
#: A line with figures is due after this share of that time.
_SOONER = 0.9


class Progress:
    """Shows the stage whenever nothing else has been shown for a while."""

    def __init__(self) -> None:
        self._started = self._last_line = now()

    @property
    def elapsed(self) -> float:
        return seconds_since(self._started)

    @property
    def is_due(self) -> bool:
        """For a line that tells more than the stage, and so comes a little before that would."""
        return self._is_quiet_for(_SOONER)

    def _is_quiet_for(self, share: float) -> bool:
        return seconds_since(self._last_line) >= share * max(QUIET_SECONDS, _SPACING * self.elapsed)

    def show(self, text: str) -> None:
        self.write(f"{self.elapsed:6.1f} s: {text}")

    def write(self, line: str) -> None:
        self._last_line = now()
        typer.echo(line, err=True)

    def _show_stages(self, watched: clock.Clock, is_over: threading.Event) -> None:
        while not is_over.wait(QUIET_SECONDS / 10):
            if self._is_quiet_for(1.0):
                self.show(watched.stage)


@contextmanager
def watched(time_limit: float = math.inf) -> Iterator[Progress]:
    """The limit covers the whole block, and so also the reading of the instance."""
    progress, is_over = Progress(), threading.Event()
    with clock.time_limit(time_limit) as current:
        thread = threading.Thread(target=progress._show_stages, args=(current, is_over), daemon=True)
        thread.start()
        try:
            yield progress
        finally:
            is_over.set()
            thread.join()
