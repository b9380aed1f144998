"""Values are chosen so that 1 + x multiplies to a power: the shifted mean of 3 and 15 is sqrt(4 * 16) - 1."""

import csv

import pytest
from pytest import approx

from harness.errors import InputError
from harness.records import Status, WholeSolve
from harness.records.run_files import load_runs
from harness.report.tables import render_tables
from tests.records.builders import run, store, unfinished
from tests.report.sheet import Sheet


def test_means_by_group_and_overall():
    sheet = Sheet(
        [
            run("a", "m", (0, 3), cpu=1, cuts=1, density=8, size=10),
            run("b", "m", (0, 15), cpu=7, cuts=31, density=24, size=30),
            run("c", "m", (0, 26), group="h", size=80),
        ]
    )
    assert sheet.numbers("gap", "g", "m", "gap_closed", "cpu_seconds") == approx([7, 3])
    assert sheet.gap("All", "m") == approx([3, 11])
    assert sheet.numbers("cuts", "g", "m", "kstar_cuts", "split_cuts", "density") == approx([1, 7, 14])
    assert sheet.numbers("instances", "g", "", "variables") == [20]
    assert sheet.numbers("instances", "All", "", "nonzeros") == [40]


def test_an_earlier_round_comes_from_the_trace_and_a_later_one_is_refused():
    records = [run("a", "m", (0, 3, 40, 50)), run("b", "m", (0, 15), round_limit=3, status=Status.NO_CUTS)]
    assert Sheet(records, rounds=1).numbers("gap", "g", "m", "gap_closed", "cpu_seconds") == approx([7, 1])
    assert Sheet(records, rounds=2).gap("g", "m") == approx([2, (41 * 16) ** 0.5 - 1])
    with pytest.raises(InputError, match="4 rounds: runs were limited to 3"):
        render_tables(records, rounds=4)
    with pytest.raises(InputError, match="0 or more"):
        render_tables(records, rounds=-1)


def test_seeds_are_averaged_into_one_sample():
    records = [run("a", "m", (0, 1)), run("a", "m", (0, 5), seed=1), run("b", "m", (0, 15))]
    assert Sheet(records).gap("g", "m") == approx([2, 7])


@pytest.mark.parametrize("status", [Status.CRASHED, Status.INVALID, Status.RUNNING])
def test_a_failure_costs_every_method_the_instance(status):
    records = [run("a", "m", (0, 3)), run("b", "m", (0, 99)), run("a", "n", (0, 8))]
    sheet = Sheet([*records, run("b", "n", (0, 99), status=status, message="the cause")])
    assert sheet.gap("All", "m") == approx([1, 3])
    for table in ("gap", "cuts"):
        assert "1 of 2 compared" in sheet.notes(table)
        assert f"(n on b): {status}: the cause" in sheet.notes(table)


def test_a_missing_seed_costs_every_method_the_instance():
    records = [run("a", "m", (0, 3)), run("a", "n"), run("b", "m"), run("b", "m", seed=1), run("b", "n")]
    assert Sheet(records).gap("All", "m") == approx([1, 3])
    assert "A run of n is missing on b" in Sheet(records).notes()


def test_a_baseline_on_part_of_a_row_gives_two_rows():
    sheet = Sheet(
        [
            run("a", "cplex", (0, 2), counts_cuts=False),
            unfinished("b", "cplex", Status.UNSUPPORTED, "1200 rows are too many"),
            unfinished("c", "cplex", Status.UNSUPPORTED, "9000 rows are too many", group="h"),
            run("a", "m", (0, 3)),
            run("b", "m", (0, 15)),
            run("c", "m", (0, 26), group="h"),
        ]
    )
    rows = [line["group"] for line in sheet.lines if (line["table"], line["method"]) == ("gap", "m")]
    assert rows == ["g", "g with cplex", "h", "All", "All with cplex"]
    assert [sheet.gap(row, "m") for row in rows] == list(
        map(approx, [[2, 7], [1, 3], [1, 26], [3, 11], [1, 3]])
    )
    assert sheet.gap("All with cplex", "cplex") == approx([1, 2])
    for row in ("g", "h", "All"):
        assert [sheet.line("gap", row, "cplex")[key] for key in ("gap_closed", "note")] == ["", "n/a"]
    assert "2 runs (cplex on b, c), such as b: 1200 rows are too many" in sheet.notes()
    assert {(x["group"], x["method"]) for x in sheet.lines if x["table"] == "cuts"} == {
        (group, "m") for group in ("g", "h", "All")
    }


def test_methods_that_cover_different_parts_meet_on_what_they_share():
    gaps = {"a": 3, "b": 15, "c": 63}
    records = [run(i, "m", (0, gaps[i])) for i in "ab"] + [run(i, "n", (0, gaps[i])) for i in "bc"]
    records += [unfinished("c", "m", Status.UNSUPPORTED), unfinished("a", "n", Status.UNSUPPORTED)]
    sheet = Sheet(records)
    assert sheet.gap("g with m", "m") == approx([2, 7])
    assert sheet.gap("g with n", "n") == approx([2, 31])
    assert sheet.gap("g with m, n", "m") == sheet.gap("g with m, n", "n") == approx([1, 15])


@pytest.mark.parametrize(("status", "cell"), [(Status.UNSUPPORTED, "n/a"), (Status.ERROR, "failed")])
def test_a_method_that_finished_nothing_leaves_the_others_standing(status, cell):
    sheet = Sheet([unfinished("a", "x", status, "not installed"), run("a", "m", (0, 3))])
    assert sheet.gap("All", "m") == approx([1, 3])
    assert sheet.line("gap", "All", "x")["note"] == cell
    assert "not installed" in sheet.notes()


def test_an_absent_gap_or_density_is_not_zero():
    records = [run("a", "m", (0, 3), density=8), run("b", "m", (None, None), cuts=0)]
    records += [run("a", "n", (0, 5), cuts=0), run("b", "n", (0, 90), cuts=0)]
    sheet = Sheet(records)
    assert sheet.numbers("gap", "g", "m", "gap_closed", "gap_closed_instances") == approx([3, 1])
    assert sheet.numbers("gap", "g", "n", "gap_closed", "gap_closed_instances") == approx([5, 1])
    assert sheet.numbers("cuts", "g", "m", "density", "density_instances") == approx([8, 1])
    assert sheet.line("cuts", "g", "n")["density"] == ""
    assert "3.00(1)" in render_tables(records)


def test_a_method_has_the_papers_density_on_all_its_cuts_or_no_such_column():
    records = [run(name, method, density=8) for name in "ab" for method in ("whole", "partly")]
    records[-1].trace[1].unsized_cuts = 1
    sheet = Sheet(records)
    assert sheet.numbers("cuts", "g", "whole", "density") == approx([8])
    assert sheet.line("cuts", "g", "partly")["density"] == ""
    assert "no density" not in render_tables(records)


def test_a_title_names_the_limit_that_stopped_the_runs():
    limits = {"time_limit": 20, "round_limit": 9}
    timed = run("a", "m", (0, 1, 2), status=Status.TIME_LIMIT, **limits)
    ended, counted = (run("b", "m", (0, 1), status=s, **limits) for s in (Status.NO_CUTS, Status.ROUND_LIMIT))
    assert "Standings with a time limit of 20 s" in render_tables([timed, ended])
    assert "Standings after 2 rounds" in render_tables([timed, ended], rounds=2)
    assert "Standings after 9 rounds" in render_tables([timed, counted])
    assert "Standings after 9 rounds" in render_tables([ended])


def test_the_standings_come_last_in_a_terminal():
    text = render_tables([run("a", "m", (0, 1)), run("a", "other", (0, 2))])
    assert text.index("Cut statistics") < text.index("Solvers: master") < text.index("Standings")


def test_notes_give_back_ends_time_limits_and_origins():
    slow = {"status": Status.TIME_LIMIT, "time_limit": 120, "round_limit": 9, "origin": "rebuilt"}
    records = [
        run("a", "m", (0, 1, 2, 3), backend_notes=["gurobi: not installed"], **slow),
        run("b", "m", master="cplex", round_limit=9),
    ]
    notes = Sheet(records).notes()
    assert "master cplex on 1 instance, highs on 1 instance; CGCP solver clarabel on 2 instances" in notes
    assert "gurobi" not in notes
    assert "time limit (120 s)" in notes
    assert "not CBLIB's own files: 1 instance (1 of g)" in notes
    assert "time limit" not in Sheet(records, rounds=2).notes()


def test_runs_that_are_not_stored_yet_are_announced(tmp_path):
    runs = load_runs(store(tmp_path, [run("a", "m")], waiting=["x", "y"]))
    assert render_tables(runs).count("INCOMPLETE: 2 of the campaign's 3 runs") == 1
    assert render_tables(runs, format="latex").count("INCOMPLETE") == 5


def test_solves_are_averaged_where_both_finished():
    def solved(instance, without, with_cuts):
        solves = [
            WholeSolve("scip", 1, nodes=n, seconds=n / 3, status="optimal" if n else "time_limit")
            for n in (without, with_cuts)
        ]
        return run(instance, "m", (0, 1, 2), solve_without_cuts=solves[0], solve_with_cuts=solves[1])

    records = [solved("a", 3, 9), solved("b", 24, 9), solved("c", 0, 7), solved("d", 0, 7), solved("e", 7, 0)]
    keys = ["instances", "nodes_without", "nodes_with", "seconds_without", "seconds_with", "root_seconds"]
    expected = [2, (103 * 124) ** 0.5 - 100, 9, 18**0.5 - 1, 3, 4]
    assert Sheet(records).numbers("solves", "", "m", *keys) == approx(expected)
    assert Sheet(records).numbers("solves", "", "m", "only_without", "only_with", "neither") == [1, 2, 0]
    assert "Solving" not in render_tables(records, rounds=1)


@pytest.mark.parametrize(
    ("records", "options", "message"),
    [
        ([], {}, "no runs"),
        ([run("a", "m")], {"format": "pdf"}, "no table format 'pdf'"),
        ([run("a", "m")], {"mean": "mode"}, "no mean 'mode': choose from shifted, arithmetic, median"),
        ([run("a", "m"), run("a", "m")], {}, "two runs of m on a"),
        ([run("a", "m")], {"paper": True}, "none of its groups"),
    ],
)
def test_bad_requests_are_refused(records, options, message):
    with pytest.raises(InputError, match=message):
        render_tables(records, **options)


def paper_set(shared):
    with (shared / "cblib" / "catalog.csv").open() as file:
        entries = [entry for entry in csv.DictReader(file) if entry["paper_set"] == "yes"]
    return [
        run(entry["name"], method, group=entry["group"], origin=entry["origin"], round_limit=200)
        for entry in entries
        for method in ("cplex", "alpha", "polar", "standard", "uniform")
    ]


@pytest.mark.parametrize("rounds", [10, 200])
def test_every_figure_of_the_paper_stands_beside_ours(shared, rounds):
    sheet = Sheet(paper_set(shared), rounds=rounds, paper=True)
    with (shared / "reference" / "paper-tables.csv").open() as file:
        published = [entry for entry in csv.DictReader(file) if entry["rounds"] == str(rounds)]
    assert len(published) == 40
    for entry in published:
        ours = sheet.line("gap", entry["group"], entry["method"])
        assert float(ours["paper_gap_closed"]) == float(entry["gap_closed"])
        assert float(ours["paper_cpu_seconds"]) == float(entry["seconds"])
        for key in ("kstar_cuts", "split_cuts", "density"):
            figure = sheet.line("cuts", entry["group"], entry["method"])[f"paper_{key}"]
            assert (figure and float(figure)) == (entry[key] and float(entry[key]))


def test_the_paper_applies_only_to_its_own_groups_and_rounds():
    def tls(*names, origin="cblib"):
        return [run(name, "alpha", group="tls", origin=origin, round_limit=20) for name in names]

    sheet = Sheet(tls("tls2", "tls4"), rounds=10, paper=True)
    assert sheet.line("gap", "tls", "alpha")["paper_gap_closed"] == "2.56"
    assert sheet.line("gap", "All", "alpha")["paper_gap_closed"] == ""
    with pytest.raises(InputError, match="cannot stand beside medians"):
        render_tables(tls("tls2", "tls4"), rounds=10, paper=True, mean="median")
    with pytest.raises(InputError, match="10 and 200 rounds only"):
        render_tables(tls("tls2", "tls4"), paper=True)
    for records in (tls("tls2"), tls("tls2", "tls5"), tls("tls2", "tls4", origin="generated")):
        with pytest.raises(InputError, match="none of its groups"):
            render_tables(records, rounds=10, paper=True)
