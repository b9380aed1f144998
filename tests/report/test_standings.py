"""The means, the spread over seeds, the winner, and the marks on times."""

import pytest
from pytest import approx

from harness.records import Status
from harness.records.run_list import Runs
from harness.report.origins import machine_facts
from harness.report.publish import published_tables
from harness.report.tables import render_tables
from harness.verdict import Verdict
from tests.records.builders import run, unfinished
from tests.report.sheet import Sheet


@pytest.mark.parametrize(("mean", "value"), [("shifted", 7), ("arithmetic", 70 / 3), ("median", 7)])
def test_every_table_takes_the_mean_that_is_asked_for(mean, value):
    sheet = Sheet([run(str(k), "m", (0, k), cpu=k, cuts=k) for k in (0, 7, 63)], mean=mean)
    assert sheet.numbers("gap", "All", "m", "gap_closed", "cpu_seconds") == approx([value, value])
    assert sheet.numbers("cuts", "All", "m", "split_cuts") == approx([value])
    assert sheet.numbers("equal-time", "", "m", "gap_within_100s") == approx([value])


def test_the_standings_have_all_three_means_and_each_seeds_own():
    gaps = {"a": (0, 3, 3), "b": (3, 15, 3), "c": (15, 63, 3)}
    sheet = Sheet([run(i, "m", (0, gap), seed=seed) for i in gaps for seed, gap in enumerate(gaps[i])])
    keys = ["shifted_gap", "arithmetic_gap", "median_gap", "lowest_seed", "highest_seed"]
    assert sheet.numbers("standings", "", "m", *keys) == approx([672 ** (1 / 3) - 1, 12, 7, 3, 15])
    assert sheet.numbers("gap", "All", "m", "gap_spread") == approx([12])


@pytest.mark.parametrize(
    ("leads", "sentence"),
    [
        ([1, 2, 3, 1, 2, 3], "m wins"),
        ([9, 9, -1, 9, -1, 9], "the lead of m over n may be chance"),
        ([1e-9] * 6, "may be chance"),
        ([50, 50], "a test needs 3 families"),
    ],
)
def test_a_winner_is_named_and_marked_only_if_the_test_supports_it(leads, sentence):
    records = [run(str(k), "m", (0, 10 + lead)) for k, lead in enumerate(leads)]
    records += [
        run(str(k), method, (0, gap)) for k in range(len(leads)) for method, gap in (("n", 10), ("o", 0))
    ]
    text = render_tables(records, format="markdown")
    assert sentence in text and ("**" in text) == (sentence == "m wins")


def test_a_method_that_runs_few_instances_does_not_shrink_the_standings():
    records = [run(i, method) for i in "abc" for method in "mn"] + [run("a", "small")]
    sheet = Sheet(records + [unfinished(i, "small", Status.UNSUPPORTED) for i in "bc"])
    assert sheet.numbers("standings", "", "m", "instances") == [3]
    assert "too few of the instances: small" in sheet.notes("standings")
    assert sheet.gap("All with small", "small") == [1, 50]


def test_times_that_mix_solvers_or_machines_are_marked():
    def marks(**second):
        first = {"provenance": {"cpu": "Old"}}
        records = [run("a", "m", **first), run("b", "m", **first | second)] + [
            run(i, "n", **first) for i in "ab"
        ]
        sheet = Sheet(records)
        return [bool(sheet.line("gap", "All", m).get("cpu_seconds_mark")) for m in "mn"], render_tables(
            records
        )

    assert marks()[0] == [False, False] and "†" not in marks()[1]
    marked, text = marks(cgcp_solver="batch")
    assert (
        marked == [True, False]
        and "CPU†" in text
        and "The times of m mix CGCP solvers: batch, clarabel" in text
    )
    marked, text = marks(provenance={"cpu": "New"})
    assert marked == [True, True] and "The times mix machines: 1 run of m on New; 3 runs on Old" in text


def test_a_small_density_is_not_shown_as_none():
    assert ["All", "1", "1.0", "2.0", "0.004"] in map(
        str.split, render_tables([run("a", "m", density=0.0042)]).split("\n")
    )


def test_the_verdicts_are_counted_by_method():
    records = [run(i, "m", verdict=Verdict.UNCONFIRMED) for i in "ab"] + [run(i, "cplex") for i in "ab"]
    for entry in (record.trace[1] for record in records):
        entry.certified_cuts, entry.uncertified_cuts, entry.confirmed_cuts = 7, 3, 1
    table = published_tables(Runs(records)).split("## Verdicts on cuts")[1].split("##")[0]
    assert "| 2 | 14 | 2 | 4 | 0 |" in table and "cplex" not in table


def test_numbas_version_is_not_given_as_that_of_batch():
    assert list(machine_facts([run("a", "m", provenance={"versions": {"batch": "0.68"}})])) == ["numba"]
