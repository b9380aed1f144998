"""Whether a search does better with some cuts. Only work counts, so the answer is the same on any machine."""

from collections.abc import Callable

from harness.settling.own_search import Search

#: The search with cuts must pass the other's bound within this share of the other's work.
_SHARE = 0.5
#: From this share of that allowance on, it must all along be so many times as fast.
_RUN_UP, _PACE = 0.25, 1.5
#: It has at least so many steps, so that it can be stopped in time.
_LEAST_STEPS, _LONGEST_STEP = 8, 3e7


def overtakes(rival: Search, search: Search, goes_on: Callable[[Search], bool]) -> bool:
    """Run the `rival`, which is new, until it has passed the search or is unlikely to.

    A higher root alone says little, since branching often makes up for it at once.
    """
    target, most = search.bound.value, _SHARE * search.work
    rival.solve_root()
    while not (rival.is_over or rival.defeats_the_lanes) and rival.bound.value <= target:
        is_slow = rival.work > _RUN_UP * most and rival.bound.value < search.bound_after(_PACE * rival.work)
        if is_slow or rival.work > most:
            break
        rival.step(min(most / _LEAST_STEPS, _LONGEST_STEP))
        if not goes_on(rival):
            break
    rival.check_solution()
    return rival.bound.value > target and (
        rival.tree.is_over or not (rival.is_over or rival.defeats_the_lanes)
    )
