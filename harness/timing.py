"""Wall and CPU time, measured together."""

import time
from dataclasses import dataclass


@dataclass(slots=True)
class Stopwatch:
    """Adds up the time spent inside its `with` blocks."""

    wall: float = 0.0
    cpu: float = 0.0

    def __enter__(self) -> "Stopwatch":
        self.wall -= time.perf_counter()
        self.cpu -= time.process_time()
        return self

    def __exit__(self, *_: object) -> None:
        self.wall += time.perf_counter()
        self.cpu += time.process_time()

    def add(self, other: "Stopwatch") -> None:
        """Count the other's time here too."""
        self.wall += other.wall
        self.cpu += other.cpu
