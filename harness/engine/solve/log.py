"""A solve's progress as a solver's log."""

from collections.abc import Callable

from harness.records import RunRecord

#: Without a new solution, a line follows once the time has grown by this share.
_PROGRESS_SHARE = 0.1
_COLUMNS = "{:1} {:>8} {:>10} {:>9} {:>16} {:>16} {:>9}"


class Log:
    """An `on_progress` that has `show` write lines. A star marks a new solution. Values get the `sign`."""

    def __init__(self, show: Callable[[str], object], sign: float = 1.0) -> None:
        self._show, self._sign = show, sign
        self._last: float | None = None
        self._best = "-"

    def __call__(self, record: RunRecord) -> None:
        solve = record.solve
        assert solve is not None
        best, bound = (
            "-" if value is None else f"{self._sign * value + 0.0:.8g}"
            for value in (solve.objective, solve.bound)
        )
        is_new, has_ended = best != self._best, bool(solve.status)
        if self._last is None:
            self._show(_COLUMNS.format("", "seconds", "nodes", "open", "solution", "bound", "gap"))
        elif not (is_new or has_ended) and solve.seconds < (1 + _PROGRESS_SHARE) * self._last:
            return
        self._last, self._best = solve.seconds, best
        gap, star = "-" if solve.gap is None else f"{solve.gap:.2f}%", "*" * (is_new and not has_ended)
        self._show(
            _COLUMNS.format(star, f"{solve.seconds:.2f}", solve.nodes, solve.open_nodes, best, bound, gap)
        )
