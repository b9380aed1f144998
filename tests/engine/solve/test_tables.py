"""The tables of whole solves, against figures worked out by hand."""

import csv
import io

import pytest
from pytest import approx

from harness import InputError, RunRecord, Status, Verdict, load_runs, render_tables, write_report
from harness.records import WholeSolve
from harness.records.contradictions import conflicts
from harness.records.data_frames import runs_frame, write_runs_csv
from harness.report.compare import compare
from harness.report.publish import publish
from harness.report.solves.cases import Solves
from harness.report.solves.solve_figures import profile_figure, scatter_figure
from harness.report.solves.solve_tables import speed_up
from tests.records.builders import run, store


def solved(instance, method, seconds, objective=10.0, bound=None, nodes=100, status=None, **fields):
    """A solve under a limit of 63 s, which it reached if it has a bound of its own."""
    status = status or (Status.OPTIMAL if bound is None else Status.TIME_LIMIT)
    bound = objective if bound is None else bound
    solve = WholeSolve("scip", objective, bound, nodes, seconds, tolerance=1e-4, times=[1.0], bounds=[bound])
    solve.status = status.of_a_solve
    return RunRecord(instance, method, status, time_limit=63, solve=solve, **fields)


RUNS = [
    *(solved("easy", "none", 1), solved("easy", "mine", 3)),
    *(solved("hard", "none", 63.4, bound=8, nodes=700), solved("hard", "mine", 15)),
    *(solved("never", "none", 64, bound=5), solved("never", "mine", 63, objective=None, bound=5)),
]


def cells(records, table="against-1"):
    lines = csv.DictReader(io.StringIO(render_tables(records, format="csv")))
    return {
        (line.get("subset") or line["group"], line["method"]): line
        for line in lines
        if line["table"] == table
    }


def test_means_count_a_timeout_at_the_limit():
    table = cells(RUNS)
    none, mine = table["All", "none"], table["All", "mine"]
    assert (none["solved"], mine["solved"]) == ("1", "2")
    assert float(none["seconds"]) == approx((2 * 64 * 64) ** (1 / 3) - 1)
    assert float(mine["seconds"]) == approx(15) and float(none["nodes"]) == approx(
        (200 * 800 * 200) ** (1 / 3) - 100
    )
    assert float(mine["speed_up"]) == approx(float(none["seconds"]) / 15)
    assert float(mine["speed_up_low"]) < float(mine["speed_up"]) < float(mine["speed_up_high"])


def test_the_solver_that_ran_and_the_reason_are_shown_only_where_they_are_set(tmp_path):
    plain, chosen = solved("a", "none", 1), solved("b", "none", 1)
    chosen.solve.ran, chosen.solve.why = "scip", "it has no cones"
    assert not {"ran", "why"} & {*plain.summary(), *plain.headline(), *runs_frame([plain])}
    assert chosen.headline().items() >= {"ran": "scip", "why": "it has no cones"}.items()
    write_runs_csv(load_runs(store(tmp_path, [plain, chosen])), tmp_path / "runs.csv")
    lines = csv.DictReader(io.StringIO((tmp_path / "runs.csv").read_text()))
    assert [(line["ran"], line["why"]) for line in lines] == [("", ""), ("scip", "it has no cones")]


def test_brackets_go_by_the_slower_side():
    sizes = {subset: int(line["instances"]) for (subset, _), line in cells(RUNS).items()}
    assert sizes == {"All": 3, "up to 10 s": 1, "over 10 s": 2, "both solved": 1, "one solved": 1} | {
        "[0, limit]": 2,
        "[1, limit]": 2,
        "[5, limit]": 1,
        "[10, limit]": 1,
        "under 5 s": 1,
    }
    assert float(cells(RUNS)["over 10 s", "mine"]["speed_up"]) == approx(63 / 31)


def test_each_part_is_set_against_the_method_without_it():
    methods = {"all": ("formulation", "K* cuts", "cuts"), "none": (), "two": ("formulation", "K* cuts")}
    methods |= {"one": ("formulation",), "other": ("cuts", "K* cuts")}
    seconds = {"none": 47, "one": 23, "two": 7, "all": 7, "other": 1}
    runs = [solved(f"hard{k}", method, seconds[method]) for k in range(8) for method in methods]
    runs += [solved("easy", method, 1) for method in methods]
    for record in runs:
        record.solve.parts = list(methods[record.method])
    text = render_tables(runs, format="markdown").split("## Where the gain comes from")[1].split("##")[0]
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines() if "(adds" in line]
    assert [(row[0].split()[0], row[1]) for row in rows] == [("one", "8"), ("two", "8"), ("all", "8")]
    assert [float(row[5]) for row in rows] == approx([47 / 23, 23 / 7, 1], abs=0.005)
    assert text.count("No gain is shown") == text.count("No gain is shown for the cuts") == 1
    assert "Where the gain" not in render_tables(RUNS)


def test_the_gap_left_and_the_dual_integral():
    table = cells(RUNS, "groups")
    assert float(table["All", "none"]["gap"]) == approx((0 + 20 + 50) / 3)
    assert float(table["All", "mine"]["gap"]) == approx(100 / 3)
    assert float(table["All", "none"]["dual_integral"]) == approx((2 * 14.4 * 33) ** (1 / 3) - 1)


def test_the_primal_integral_the_first_solution_and_the_work():
    early, late = solved("a", "none", 10), solved("a", "mine", 63, objective=20.0, bound=5)
    early.solve.solution_times, early.solve.solution_values, early.solve.work = [2, 6], [40, 10], 3e9
    late.solve.solution_times, late.solve.solution_values = [3], [20]
    table = cells([early, late], "measures")
    figures = {
        method: [float(line[key]) for key in ("primal_integral", "first_solution_seconds", "work")]
        for (_, method), line in table.items()
    }
    assert figures == {"none": approx([2 + 4 * 0.75, 2, 3]), "mine": approx([3 + 60 * 0.5, 3, 0])}
    assert "Solutions and work" not in render_tables(RUNS)


@pytest.mark.parametrize(("parts", "seconds"), [([], 2), (["tight"], 9)])
def test_a_rival_is_timed_to_its_own_answer(parts, seconds):
    again = solved("a", "none", 9)
    again.solve.solvers_answer, again.solve.solvers_seconds = "optimal", 2.0
    again.solve.parts, again.solve.solved_again = parts, True
    assert Solves([again]).solved[("a", 0), "none"].seconds == seconds
    assert ("failed our check" in render_tables([again])) == (not parts)


@pytest.mark.parametrize("answer", ["failed", "time_limit"])
def test_a_rival_that_gave_no_answer_is_left_out_on_every_side(answer):
    aborted = solved("a", "none", 9)
    aborted.solve.solvers_answer, aborted.solve.solved_again = answer, True
    runs = [aborted, solved("a", "mine", 1), *RUNS[:2]]
    assert Solves(runs).common(["none", "mine"]) == [("easy", 0)]


def test_the_performance_profile():
    none, mine = profile_figure(Solves(RUNS)).panels[0].series
    assert dict(zip(mine.x, mine.y, strict=True)) == approx({1: 100 / 3, 3: 200 / 3, 10: 200 / 3})
    assert none.y == approx(100 / 3)


@pytest.mark.parametrize("sense, sign", [("min", 1), ("max", -1)])
def test_two_different_optima_are_an_error_that_names_both(sense, sign):
    runs = [
        solved("a", "none", 1, sign * 10, sense=sense),
        solved("a", "mine", 1, sign * 10.1, seed=3, sense=sense),
    ]
    sentence = (
        f"mine on a, seed 3 gives the optimum {sign * 10.1}, but none on a gives the optimum {sign * 10}"
    )
    assert conflicts(runs) == {"a": sentence}
    assert f"ERROR: {sentence}" in " ".join(render_tables([*runs, *RUNS]).split())
    assert cells([*runs, *RUNS]) == cells(RUNS)
    assert not conflicts([runs[0], solved("a", "mine", 1, sign * 10.0001, sense=sense)])


def test_a_bound_or_infeasibility_beyond_a_solution_is_one_too():
    found = solved("a", "none", 63, bound=1)
    assert "gives the bound 11, but" in conflicts([found, solved("a", "mine", 63, 12, bound=11)])["a"]
    assert (
        "finds no solution" in conflicts([found, solved("a", "mine", 1, None, status=Status.INFEASIBLE)])["a"]
    )


def test_a_failed_solve_is_left_out_on_both_sides_and_a_refuted_method_has_no_figure():
    broken = [solved("x", "none", 1), solved("x", "mine", 1, status=Status.CRASHED, message="segfault")]
    assert cells([*RUNS, *broken]) == cells(RUNS) and "segfault" in render_tables([*RUNS, *broken])
    refuted = solved("x", "mine", 1, status=Status.INVALID, verdict=Verdict.REFUTED, message="bad cut")
    assert not cells([*RUNS, refuted]) and "REFUTED: mine" in render_tables([*RUNS, refuted])
    assert "segfault" in render_tables(broken[1:])


def test_the_seeds_of_an_instance_and_the_instances_of_a_family_count_as_one():
    def interval(groups):
        runs = [
            solved(f"i{k}", method, (2 + k % 3) * factor, seed=seed, group=group)
            for k, group in enumerate(groups)
            for seed in range(4)
            for method, factor in (("none", 2), ("mine", 1))
        ]
        return speed_up(Solves(runs), Solves(runs).cases, "none", "mine")[1].value

    assert interval("aa") is interval("aaaabbbb") is None
    assert interval("aaaaaa") > 1


def test_the_report_and_a_published_folder(tmp_path):
    runs = [*RUNS, solved("<b>odd</b>", "none", 2), solved("<b>odd</b>", "mine", 2)]
    runs[0].solve.solution = [1.0, 2.0]
    folder = store(tmp_path / "campaign", runs)
    page = write_report(folder).read_text()
    assert "<b>mine</b> solved 3" in page and "&lt;b&gt;odd" in page and "<b>odd" not in page
    assert (folder / "figures" / "profile.pdf").is_file() and (folder / "tables" / "against-1.tex").is_file()
    publish(folder, tmp_path / "out")
    published = load_runs(tmp_path / "out")
    assert cells(published) == cells(runs) and all(r.solve.solution is None for r in published)
    assert compare(f"{folder}:none", f"{folder}:mine")[0].metrics["seconds"].instances > 1
    with pytest.raises(InputError, match="mix whole solves"):
        render_tables([*RUNS, run("easy", "root")])


@pytest.mark.parametrize("figure", [profile_figure, scatter_figure])
def test_a_figure_says_that_its_times_mix_machines(figure):
    records = [solved("a", method, 1, provenance={"cpu": method.title()}) for method in ("none", "mine")]
    assert "mix machines: 1 run of mine on Mine; 1 run of none on None" in figure(Solves(records)).caption
    assert "machines" not in figure(Solves(RUNS)).caption


def test_a_small_speed_up_is_not_shown_as_none():
    lines = render_tables([solved("a", "none", 0.1), solved("a", "mine", 50)]).splitlines()
    assert next(line for line in lines if line.startswith("All")).split()[-3] == "0.002"
