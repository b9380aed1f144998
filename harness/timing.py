"""Wall and CPU time, measured together."""

import os
import time
from contextlib import suppress
from dataclasses import dataclass

from harness.clock import now


@dataclass(slots=True)
class Stopwatch:
    """Adds up the time spent inside its `with` blocks, or between `start` and `stop`."""

    wall: float = 0.0
    cpu: float = 0.0

    def start(self) -> "Stopwatch":
        """Let it run."""
        self.wall -= now()
        self.cpu -= time.process_time()
        return self

    def stop(self, *_: object) -> None:
        """Add the time since it was started."""
        self.wall += now()
        self.cpu += time.process_time()

    __enter__, __exit__ = start, stop

    def add(self, other: "Stopwatch") -> None:
        """Count the other's time here too."""
        self.wall += other.wall
        self.cpu += other.cpu


def child_cpu_seconds() -> float:
    """The CPU time so far of all processes that this one has started, whether they have ended or not."""
    import psutil  # Only runs with a user's plugin need it.

    running = 0.0
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            times = child.cpu_times()
            running += times.user + times.system + times.children_user + times.children_system
    ended = os.times()
    return running + ended.children_user + ended.children_system
