"""Wall and CPU time, measured together."""

import time
from dataclasses import dataclass


@dataclass(slots=True)
class Stopwatch:
    """Adds up the time spent inside its `with` blocks, or between `start` and `stop`."""

    wall: float = 0.0
    cpu: float = 0.0

    def start(self) -> "Stopwatch":
        """Let it run."""
        self.wall -= time.perf_counter()
        self.cpu -= time.process_time()
        return self

    def stop(self, *_: object) -> None:
        """Add the time since it was started."""
        self.wall += time.perf_counter()
        self.cpu += time.process_time()

    __enter__, __exit__ = start, stop

    def add(self, other: "Stopwatch") -> None:
        """Count the other's time here too."""
        self.wall += other.wall
        self.cpu += other.cpu
