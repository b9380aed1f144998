"""A round in which the LP beside the master cannot be solved."""

import harness
from harness import Status
from harness.solvers.highs.reconstruction import NoLp


class AsksInVain(harness.Separator):
    def separate(self, point):
        raise NoLp("HiGHS could not solve the LP beside the master")


def test_the_other_separators_go_on():
    method = harness.Method(name="m", separators=[{"use": AsksInVain}, {"use": "lift-and-project"}])
    record = harness.run_root("gen-flay-3-s1", method, rounds=2, master="highs").record
    assert record.status is Status.ROUND_LIMIT and record.summary()["split_cuts"] > 0
    assert [entry.outcomes["no_lp"] for entry in record.trace[1:]] == [1, 1]


def test_with_no_other_the_run_fails_and_the_plugin_is_not_blamed():
    record = harness.run_root("gen-flay-3-s1", AsksInVain, rounds=2, master="highs").record
    assert record.status is Status.ERROR and "AsksInVain" not in record.message


def test_a_whole_solve_goes_on():
    assert harness.solve("gen-flay-3-s1", AsksInVain).record.status is Status.OPTIMAL
