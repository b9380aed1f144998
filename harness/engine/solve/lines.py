"""A solve's progress in words."""

from collections.abc import Callable

from harness.records import RunRecord

#: A line follows once the time has grown by this share.
_PROGRESS_SHARE = 0.1


class ProgressLines:
    """An `on_progress` that has `show` write lines, further apart as the solve goes on."""

    def __init__(self, show: Callable[[str], object]) -> None:
        self._show = show
        self._last = 0.0

    def __call__(self, record: RunRecord) -> None:
        solve = record.solve
        assert solve is not None
        if solve.seconds < (1 + _PROGRESS_SHARE) * self._last:
            return
        self._last = solve.seconds
        bound, best = ("-" if value is None else f"{value:.8g}" for value in (solve.bound, solve.objective))
        gap = "" if solve.gap is None else f", gap {solve.gap:.3g}%"
        state = f"nodes {solve.nodes}, bound {bound}, solution {best}{gap}, cuts {solve.cuts}"
        self._show(state)
