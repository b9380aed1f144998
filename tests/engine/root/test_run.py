import csv

import numpy as np
import pytest

from harness.cones import Exponential, NonNegative, SecondOrder
from harness.engine.cutting.recorder import gap_closed
from harness.engine.root.run_root import run_root
from harness.engine.settings import Method, RunSettings
from harness.errors import InputError, UnsupportedError
from harness.formats.cbf import read_cbf
from harness.instances import known_solutions
from harness.model import Cut, Problem
from harness.plugins.interfaces import Separator
from harness.plugins.spec import PluginSpec
from harness.relaxation.checked import solve_relaxation
from harness.separators.lift_and_project import LiftAndProject
from harness.solvers.cplex.master import CplexBaseline
from harness.solvers.cplex.model import build_model
from harness.solvers.formulations import with_slacks
from tests.problems import bundled, cblib, knapsack


@pytest.fixture(params=["highs", "cplex"])
def settings(request):
    if request.param == "cplex":
        pytest.importorskip("cplex")
    return RunSettings(master=(request.param,), cgcp_solver=("batch",))


def linear(objective, G, h, integers, **more):
    return Problem.from_arrays(objective, G=G, h=h, cones=[NonNegative(len(h))], integers=integers, **more)


DISC = {"G": [[0, 0], [1, 0], [0, 1]], "cones": [SecondOrder(3)]}
ODD = {
    "infeasible": (linear([1], [[1], [-1]], [-2, 1], [0]), {"relaxation_infeasible"}, None),
    "infeasible constant row": (linear([1], [[1], [0]], [0, -1], [0]), {"relaxation_infeasible"}, None),
    "unbounded": (linear([-1], [[1]], [0], [0]), {"relaxation_unbounded"}, None),
    "no constraints, unbounded": (Problem.from_arrays([1.0], integers=[0]), {"relaxation_unbounded"}, None),
    "no constraints": (Problem.from_arrays([0.0], integers=[0], constant=2), {"integer_point"}, 2),
    "no variables": (Problem.from_arrays([], constant=2), {"no_integers"}, 2),
    "no integers": (Problem.from_arrays([1, 0], h=[1, 0, 0], **DISC), {"no_integers"}, -1),
    "integral root": (linear([1], [[1]], [-2], [0], constant=1), {"integer_point"}, 3),
    "no cones": (
        linear([1, 1], [[1, 0], [0, 1], [-2, -2]], [0, 0, 3], [0, 1], sense="max"),
        {"integer_point"},
        1,
    ),
    "integers in a cone": (
        Problem.from_arrays([1, 0], h=[1.5, 0, 0], integers=[0, 1], **DISC),
        {"integer_point"},
        -1,
    ),
    "fixed by an equation": (
        linear([1, 1], [[2, -1]], [0], [0, 1], E=[[0, 1]], e=[3]),
        {"integer_point"},
        5,
    ),
    # CPLEX calls the last two "infeasible or unbounded" at once; this CGCP is unbounded under `uniform`.
    "fixed at a fraction": (
        Problem.from_arrays([1], E=[[2]], e=[1], integers=[0]),
        {"integer_infeasible", "master_ended", "no_cuts"},
        None,
    ),
    "no integer in the disc": (
        Problem.from_arrays([1, 1], h=[0.4, -0.5, -0.5], integers=[0, 1], **DISC),
        {"integer_infeasible", "master_ended"},
        None,
    ),
}


@pytest.mark.parametrize("method", ["standard", "strong"])
@pytest.mark.parametrize("name", ODD)
def test_odd_problems_end_with_a_named_status(name, method, settings):
    problem, statuses, bound = ODD[name]
    record = run_root(problem, method, settings.model_copy(update={"rounds": 50})).record
    assert record.status in statuses, record.message
    assert record.status != "master_ended" or "infeasible or unbounded" in record.message
    # A method that finds no cut has not noticed that there is no solution.
    bound = record.relaxation_bound if bound is None and record.status == "no_cuts" else bound
    assert record.summary()["bound"] == (None if bound is None else pytest.approx(bound, abs=1e-5))


def test_the_trace_adds_up(settings):
    problem = bundled("gen-slay-4-s1")
    record, cuts, active = run_root(problem, "uniform", settings, solutions=known_solutions(problem))
    trace, bounds = record.trace, [row.bound for row in record.trace]
    assert record.status == "round_limit" and [row.round for row in trace] == list(range(11))
    assert np.diff(bounds).min() > -1e-6 * bounds[-1] and bounds[-1] <= record.best_known
    expected = 100 * (bounds[-1] - record.relaxation_bound) / (record.best_known - record.relaxation_bound)
    assert trace[-1].gap_closed == pytest.approx(expected) and expected > 20
    assert sum(row.split_cuts + row.kstar_cuts + row.refinement_cuts for row in trace) == len(cuts)
    assert all(sum(row.outcomes.values()) == row.cgcp_solves for row in trace)
    assert all(r.master_seconds + r.cgcp_build_seconds + r.cgcp_solve_seconds <= r.seconds for r in trace)
    assert {cut.rank for cut in cuts} == {0, 1}
    # The bound is that of the cuts: the conic problem with the active ones is at least as high.
    assert 0 < len(active) < len(cuts)
    assert solve_relaxation(problem.with_cuts(active)).bound >= bounds[-1] * (1 - 1e-6)


def test_a_shorter_run_is_a_prefix_and_a_seed_repeats(settings):
    problem = bundled("gen-flay-3-s1")

    def bounds(**changes):
        return [
            row.bound
            for row in run_root(problem, "standard", settings.model_copy(update=changes)).record.trace
        ]

    assert bounds(rounds=3) == bounds(rounds=6)[:4]
    assert bounds(seed=1) == bounds(seed=1) != bounds(seed=2)


def test_the_time_limit_is_a_status(settings):
    record = run_root(
        bundled("gen-slay-5-s1"), "alpha", settings.model_copy(update={"time_limit": 1e-4})
    ).record
    assert record.status == "time_limit" and record.summary()["cgcp_solves"] == 0


def test_a_separator_that_finds_nothing_ends_the_run(settings):
    record = run_root(bundled("gen-flay-3-s1"), Method(name="none"), settings).record
    assert record.status == "no_cuts" and record.summary()["gap_closed"] is None


def test_gap_closed_is_absent_or_within_its_range():
    assert gap_closed(3, 2, 6, 5e-5) == 25
    assert gap_closed(1, 2, 6, 5e-5) == 0
    assert gap_closed(3, 2, None, 5e-5) is None
    assert gap_closed(2, 2, 2.00001, 1e-4) is None


class Raising(Separator):
    def separate(self, point):
        return 1 / 0


class NotANumber(Separator):
    def separate(self, point):
        return [Cut.from_dense([1, np.nan, 0], 1)]


class TooLong(Separator):
    def separate(self, point):
        return [Cut.from_dense(np.ones(len(point) + 1), 1)]


class Silent(Separator):
    def separate(self, point):
        pass


@pytest.mark.parametrize(
    ("plugin", "cause"),
    [
        ("Raising", "ZeroDivisionError"),
        ("NotANumber", "NaN"),
        ("TooLong", "outside 0 to"),
        ("Silent", "NoneType"),
    ],
)
def test_a_broken_plugin_is_named(plugin, cause, settings):
    record = run_root(knapsack(), f"{__file__}:{plugin}", settings).record
    assert record.status == "error" and plugin in record.message and cause in record.message


class Choosy(Separator):
    def separate(self, point):
        raise UnsupportedError("it needs a norm")


def test_a_plugin_that_refuses_a_problem_is_named(settings):
    record = run_root(knapsack(), f"{__file__}:Choosy", settings).record
    assert record.status == "unsupported" and "Choosy: it needs a norm" in record.message


def test_an_infeasible_known_solution_is_refused():
    with pytest.raises(InputError, match="not feasible"):
        run_root(knapsack(), "standard", solutions=[[1, 1, 1]])


def test_a_back_end_that_cannot_take_a_cone_says_so_before_the_run():
    problem = Problem.from_arrays(
        [1, 0], G=[[1, 0], [0, 0], [0, 1]], h=[0, 1, 0], cones=[Exponential(3)], integers=[1]
    )
    record = run_root(problem, "standard", RunSettings(master=("cplex",))).record
    assert record.status == "unsupported" and "cplex: " in record.message
    assert run_root(problem, "cplex").record.status == "unsupported"


@pytest.mark.parametrize("name", ["gen-sssd-9-s1", "gen-slay-5-s1"])
@pytest.mark.parametrize("passes", [1, 4])
def test_the_baselines_trace_is_what_cplex_reaches_in_that_many_passes(name, passes):
    pytest.importorskip("cplex")
    problem = bundled(name)
    with build_model(with_slacks(problem)) as model:
        CplexBaseline(problem, None, 0, np.inf).configure(model.parameters)
        model.parameters.mip.limits.cutpasses.set(passes)
        model.solve()
        expected = model.solution.MIP.get_best_objective()
    record = run_root(problem, "cplex", RunSettings(rounds=passes)).record
    assert record.summary()["bound"] == pytest.approx(expected, rel=1e-6)
    assert record.summary()["split_cuts"] is None


def test_a_union_from_options_separates_but_is_not_called_proven():
    from tests.verification import verify_cuts

    union = [{"rows": [{"index": [1], "value": [-1]}]}, {"rows": [{"index": [1], "value": [1], "rhs": 1}]}]
    spec = PluginSpec(use="lift-and-project", options={"disjunctions": "listed", "unions": [union]})
    result = run_root(
        knapsack(),
        Method(name="union", separators=(spec,)),
        RunSettings(master=("highs",), audit_time_limit=0),
    )
    assert verify_cuts(knapsack(), result.cuts).uncertified == result.record.summary()["split_cuts"] > 0


def test_relaxation_values_match_the_catalogue(shared):
    for row in csv.DictReader((shared / "cblib" / "catalog.csv").open()):
        if int(row["variables"]) < 20_000:
            bound = solve_relaxation(cblib(shared, row["name"])).bound
            assert bound == pytest.approx(float(row["relaxation"]), rel=2e-5, abs=1e-5), row["name"]


@pytest.mark.parametrize(
    ("name", "optimum", "closes"),
    [
        ("syn05m", -837.732401, True),
        ("syn15m", -853.284729, True),
        ("rsyn0805m", -1296.120603, True),
        ("expdesign_A_8_4", 5.936822, False),
        ("expdesign_D_8_4", 0.843307, False),
        ("port_12_9_3_a_1", -0.033219, False),
    ],
)
def test_exponential_and_semidefinite_instances_run(shared, name, optimum, closes):
    record = run_root(cblib(shared, name), "standard", RunSettings(rounds=5), best_known=optimum).record
    assert record.status.finished, record.message
    assert (record.master, record.cgcp_solver) == ("highs", "batch")
    assert record.summary()["cgcp_fallbacks"] <= record.summary()["cgcp_solves"] / 10
    assert not closes or record.summary()["gap_closed"] > 10


def test_bounds_on_the_samples_never_pass_their_optima(shared):
    compared = 0
    for row in csv.DictReader((shared / "cbf-samples" / "index.csv").open()):
        if "invalid" in row["validity"] or "RANK1" in row["quirks"] or "CHANGE" in row["quirks"]:
            continue
        optimum = float(row["expected_optimum"]) if row["expected_optimum"] else None
        record = run_root(
            read_cbf(shared / "cbf-samples" / row["path"]), "standard", best_known=optimum
        ).record
        ill_posed = "dual infeasible" in row["note"] and "strictly feasible" in record.message
        assert record.status.finished or ill_posed, (row["path"], record.message)
        assert row["expected_status"] != "optimal" or record.summary()["bound"] is not None
        compared += optimum is not None
    assert compared >= 14


class Watching(LiftAndProject):
    def separate(self, point):
        result = super().separate(point)
        result.outcomes["forgotten"] = (self.context.pool.slacks(point) < -1e-4).sum()
        return result


def test_the_masters_point_satisfies_every_earlier_cut(settings):
    longer = settings.model_copy(update={"rounds": 30})
    record = run_root(bundled("gen-clay-3-s1"), f"{__file__}:Watching", longer).record
    assert len(record.trace) > 10 and not any(row.outcomes.get("forgotten") for row in record.trace)


def test_an_integer_point_is_refined_until_it_is_a_solution():
    # min t with t >= (x - 0.1)^2: the point (0, 0) is integer, and within the refinement tolerance.
    G, h = [[1, 0], [0, 1], [0, 1], [2, 0]], [0, 1, -1, -0.2]
    problem = Problem.from_arrays([0, 1], G=G, h=h, cones=[NonNegative(1), SecondOrder(3)], integers=[0])
    record = run_root(problem, "standard", RunSettings(master=("highs",), rounds=50)).record
    assert (record.status, record.summary()["bound"]) == ("integer_point", pytest.approx(0.01, abs=1e-5))


def test_a_master_that_solves_afresh_gives_the_same_bound(monkeypatch):
    def bound():
        exact = {"refinement": 1e-7, "refinement_passes": 200}
        return run_root("gen-flay-3-s1", "none", master="highs", tolerances=exact).record.trace[0].bound

    warm = bound()
    monkeypatch.setattr("harness.solvers.highs.master._MANY_NEW_ROWS", 0)
    assert bound() == pytest.approx(warm, rel=1e-6)
