import pytest
from pytest import approx

from harness.errors import InputError
from harness.records import Status
from harness.report.tables import render_tables
from tests.records.builders import run, unfinished
from tests.report.sheet import Sheet

ENDED = {"status": Status.NO_CUTS, "round_limit": 4}
RECORDS = [
    run("a", "slow", (0, 30, 60), cpu=4, **ENDED),
    run("b", "slow", (0, 50), cpu=1, **ENDED),
    run("a", "fast", (0, 1, 2, 3, 4), cpu=1),
    run("b", "fast", (0, 10, None, 20), cpu=0.5, **ENDED),
]


def within(records, budget, method, key="gap", **options):
    line = Sheet(records, within=budget, mean="arithmetic", **options).line(f"within {budget}", "All", method)
    return float(line[key]), line.get(f"{key}_mark") or ""


def test_a_round_counts_once_it_has_ended():
    assert [within(RECORDS, seconds, "slow")[0] for seconds in (0.9, 1, 3.9, 4, 8)] == [0, 25, 25, 40, 55]
    assert within(RECORDS, 1.2, "fast") == (5.5, "")
    assert within(RECORDS, "8", "slow", rounds=1) == (40, "(+)")


def test_a_method_that_ran_out_of_rounds_is_marked():
    assert [within(RECORDS, 5, method) for method in ("fast", "slow")] == [(12, "(+)"), (40, "")]
    assert within(RECORDS, 4, "fast") == (12, "")


def test_the_budget_may_be_a_methods_own_time_on_each_instance():
    assert [within(RECORDS, "slow", method)[0] for method in ("slow", "fast")] == [55, 7]
    records = [*RECORDS, run("c", "fast", **ENDED), unfinished("c", "slow", Status.UNSUPPORTED)]
    assert Sheet(records, within="slow").numbers("within slow", "All with slow", "fast", "instances") == [2]


def test_a_methods_own_time_goes_seed_by_seed():
    records = [run("a", "m", (0, 10, 20), cpu=cpu, seed=cpu) for cpu in (1, 5)]
    assert within(records, "m", "m") == (20, "")


def test_the_gap_before_a_trees_cut_stands_beside_the_whole():
    record = run("a", "m", (0, 20, 90, 95))
    record.trace[2].outcomes["tree_cut"] = 1
    assert [within([record], 3, "m", key)[0] for key in ("gap", "before_trees")] == [95, 20]
    assert (
        "In 1 run, the gap of m after 3 rounds includes a cut from a search tree" in Sheet([record]).notes()
    )
    assert "tree" not in render_tables([record], rounds=1)
    lines = [line for line in Sheet([record]).lines if line["table"] == "equal-time"]
    assert [(line["part"], float(line["gap_within_3s"])) for line in lines] == [
        ("", 95),
        ("before any tree", 20),
    ]


def test_the_usual_budgets_end_with_the_longest_run_or_the_time_limit():
    line = Sheet(RECORDS).line("equal-time", "", "slow")
    assert [key for key in line if key.startswith("gap_within") and key[-1] == "s"][-2:] == [
        "gap_within_3s",
        "gap_within_10s",
    ]
    assert float(line["gap_within_10s"]) == approx((61 * 51) ** 0.5 - 1)
    stopped = run("a", "m", (0, 5, 9), cpu=4, status=Status.TIME_LIMIT, time_limit=7)
    assert Sheet([stopped]).numbers("equal-time", "", "m", "gap_within_7s") == [5]
    with pytest.raises(InputError, match="no figures for 8 s: runs were stopped at 7 s"):
        render_tables([stopped], within=8)


@pytest.mark.parametrize("budget", ["fats", "-1", "nan", "inf", 0])
def test_a_bad_budget_is_refused(budget):
    with pytest.raises(InputError, match=r"positive number of seconds or a method that ran \(slow, fast\)"):
        render_tables(RECORDS, within=budget)
