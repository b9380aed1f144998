import json

import numpy as np
import pytest

from harness import load_config
from harness.campaign.config import MethodEntry
from harness.campaign.sweeps import expand_methods
from harness.cli import main
from harness.cones import NonNegative, SecondOrder
from harness.engine.methods import resolve_method
from harness.engine.root.run_root import run_root
from harness.engine.settings import Method, RunSettings
from harness.formats.cbf import read_cbf
from harness.instances import known_solutions
from harness.model import Cut, Problem
from harness.model.cut_json import cut_to_json
from harness.model.idle import idle_rows
from harness.plugins.interfaces import Context, Separator
from harness.plugins.spec import PluginSpec
from harness.reductions.reduced import Reduced
from harness.reductions.steps.cone_forms import extended
from harness.relaxation.checked import solve_relaxation
from harness.separators.selection import QualityOptions, QualitySelector
from harness.solvers.backend import installed_version
from tests.problems import assert_keeps, bundled, feasible_points, knapsack, random_problem
from tests.verification import verify_cuts

HIGHS = RunSettings(master=("highs",))
needs_exact_solver = pytest.mark.skipif(
    not (installed_version("cplex") or installed_version("pyscipopt")), reason="needs CPLEX or SCIP"
)


@pytest.mark.parametrize("name", ["gen-flay-3-s1", "gen-uflquad-4-s1", "gen-slay-4-s1"])
def test_strong_closes_more_than_uniform_with_safe_chained_cuts(name):
    problem = bundled(name)
    (ours, cuts, _), (theirs, _, _) = (
        run_root(problem, method, HIGHS, solutions=known_solutions(problem))
        for method in ("strong", "uniform")
    )
    assert ours.status.finished and ours.summary()["gap_closed"] > theirs.summary()["gap_closed"]
    assert verify_cuts(problem, cuts) == (len(cuts), 0, [])
    assert max(row.max_rank for row in ours.trace) == max(cut.rank for cut in cuts) > 1


def test_the_rank_and_the_ratio_of_coefficients_are_bounded():
    spec = PluginSpec(use="lift-and-project", options={"max_rank": 3, "max_ratio": 50})
    problem = bundled("gen-slay-4-s1")
    record, cuts, _ = run_root(
        problem, Method(name="m", separators=(spec,)), HIGHS, solutions=known_solutions(problem)
    )
    assert record.status.finished and max(cut.rank for cut in cuts) == 3
    assert max(abs(cut.value).max() / abs(cut.value).min() for cut in cuts if cut.rank) <= 50 * (1 + 1e-9)


def test_perspective_cuts_reach_the_perspective_relaxation():
    # min t - 3x + 2y with t >= x^2, 0 <= x <= 4y: the best is -1/4 at y = 1, and the hull is t y >= x^2.
    G = [[1, 0, 0], [-1, 4, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, 1], [0, 0, 1], [2, 0, 0]]
    cones = [NonNegative(5), SecondOrder(3)]
    problem = Problem.from_arrays([-3, 2, 1], G=G, h=[0, 0, 0, 1, 0, 1, -1, 0], cones=cones, integers=[1])
    method = resolve_method("perspective").model_copy(update={"tolerances": {"refinement": 1e-6}})
    record, cuts, _ = run_root(problem, method, HIGHS.model_copy(update={"rounds": 30}))
    assert record.relaxation_bound == pytest.approx(-1.5625, abs=1e-6)
    assert record.summary()["bound"] == pytest.approx(-0.25, abs=1e-4)
    on = [[x, 1, x * x] for x in np.linspace(0, 4, 401)]
    assert_keeps(cuts, np.array([[0, 0, 0], [0, 0, 50], *on]))
    assert verify_cuts(problem, cuts) == (len(cuts), 0, [])


def test_the_extended_formulation_is_equivalent_and_its_cuts_are_valid():
    problems = [p for p in map(random_problem, range(12)) if extended(Reduced.of(p)).changes]
    assert len(problems) >= 3
    for problem in problems:
        reduced = extended(Reduced.of(problem))
        assert solve_relaxation(reduced.problem).bound == pytest.approx(
            solve_relaxation(problem).bound, abs=1e-6
        )
        points = np.array([reduced.apply(x) for x in feasible_points(problem)])
        assert max(map(reduced.problem.infeasibility, points)) < 1e-9
        method = resolve_method("strong").model_copy(update={"extended": True})
        record, cuts, _ = run_root(
            problem, method, HIGHS.model_copy(update={"seed": 1}), solutions=points[:1, :5]
        )
        assert record.status.finished, record.message
        assert_keeps(cuts, points)


CUTS = [([-1, 0, 0], -0.2), ([-1, -0.01, 0], -0.3), ([0, -2, 0], -1.2), ([-1, -1, -1], -2.9)]


@pytest.mark.parametrize(
    ("options", "chosen"),
    [
        ({}, [0, 1, 2, 3]),
        ({"max_parallelism": 0.99}, [0, 2, 3]),
        ({"min_efficacy": 0.5}, [0, 1]),
        ({"max_density": 0.5}, [0, 2]),
        ({"max_cuts": 1}, [0]),
    ],
)
def test_selection(options, chosen):
    cuts = [Cut.from_dense(*cut) for cut in CUTS]
    selector = QualitySelector(knapsack(), QualityOptions(**options))
    assert selector.select(cuts[::-1], np.ones(3)) == [cuts[k] for k in chosen]


@pytest.mark.parametrize(
    ("bounds", "stalled"), [([0, 9], False), ([0, 9, 10, 10.5], False), ([0, 10, 10, 10.05], True)]
)
def test_stalling(bounds, stalled):
    options = QualityOptions(stall_rounds=2, stall_share=0.01)
    assert QualitySelector(knapsack(), options, Context(bounds=bounds)).stalled() == stalled


@needs_exact_solver
def test_both_solves_find_the_known_optimum():
    problem = bundled("gen-slay-4-s1")
    settings = HIGHS.model_copy(update={"solve_time_limit": 60})
    record = run_root(problem, "strong", settings, solutions=known_solutions(problem)).record
    assert record.status.finished and record.solve_with_cuts.cuts > record.solve_without_cuts.cuts == 0
    for solve in (record.solve_without_cuts, record.solve_with_cuts):
        assert (solve.status, solve.objective) == ("optimal", pytest.approx(record.best_known, rel=2e-4))


class Greedy(Separator):
    """Removes the optimum, (0, 1, 1) or (1, 0, 0), with no certificate and no known solution to tell."""

    def separate(self, point):
        return [Cut.from_dense([-3, -2, -1], -2.5)]


@needs_exact_solver
def test_a_changed_optimum_marks_the_run_invalid():
    settings = HIGHS.model_copy(update={"solve_time_limit": 60, "audit_time_limit": 0})
    record = run_root(knapsack(), f"{__file__}:Greedy", settings).record
    assert record.status == "invalid" and "with the cuts the optimum is 2" in record.message


def test_strengthen_writes_an_instance_with_the_runs_bound(tmp_path, capsys):
    out, problem = tmp_path / "out.cbf", bundled("gen-flay-3-s1")
    with pytest.raises(SystemExit) as exit:
        main(["strengthen", "gen-flay-3-s1", "-o", str(out), "--json"])
    report, written = json.loads(capsys.readouterr().out), read_cbf(out)
    assert exit.value.code == 0 and len(written.h) - len(problem.h) == report["added_cuts"] > 0
    assert solve_relaxation(written).bound >= report["bound"] - 1e-5 > report["relaxation_bound"]
    assert written.infeasibility(known_solutions(problem)[0]) < 1e-6


def test_no_cut_has_a_variable_that_can_rise_at_no_cost():
    """d >= |x - y| costs nothing, and e >= d holds d back only until e is seen to be idle too."""
    problem = bundled("gen-slay-3-s1")
    n, rows = problem.n, len(problem.h)
    x, y = np.flatnonzero(~problem.integer)[:2]
    extra = np.zeros((3, n + 2))
    extra[:2, [x, y, n]], extra[2, n:] = [[1, -1, 1], [-1, 1, 1]], [-1, 1]
    wider = Problem.from_arrays(
        np.append(problem.c, [0, 0]),
        E=np.pad(problem.E.toarray(), [(0, 0), (0, 2)]),
        e=problem.e,
        G=np.vstack([np.pad(problem.G.toarray(), [(0, 0), (0, 2)]), extra]),
        h=np.append(problem.h, np.zeros(3)),
        cones=[*problem.cones, NonNegative(3)],
        integers=np.flatnonzero(problem.integer).tolist(),
    )
    assert np.flatnonzero(idle_rows(wider)).tolist() == [rows, rows + 1, rows + 2]
    cuts = run_root(wider, "strong", rounds=3).cuts
    assert any(cut.rank for cut in cuts) and max(cut.index.max() for cut in cuts) < n
    for keep in (True, False):
        method = Method(name="m", separators=(PluginSpec(use="mir", options={"idle_cuts": keep}),))
        cuts = run_root(with_idle_rounding(), method, HIGHS).cuts
        assert any(2 in cut.index for cut in cuts) == keep


def with_idle_rounding():
    """max x + y with 2x + 2y <= 1, and 4x + 4y <= 1 + d for a d >= 0 that costs nothing."""
    G = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [-2, -2, 0], [-4, -4, 1]]
    return Problem.from_arrays(
        [1, 1, 0], G=G, h=[0, 0, 0, 1, 1], cones=[NonNegative(5)], integers=[0, 1], sense="max"
    )


def first_round_of(source, result):
    return min((cut.round for cut in result.cuts if cut.source == source), default=None)


@pytest.mark.parametrize("rounds", [1, 3])
def test_a_separator_waits_until_the_bound_has_slowed(rounds):
    waiting = PluginSpec(
        use="tree", options={"leaves": 64, "max_leaves": 64}, wait={"rounds": rounds, "share": 0.3}
    )
    method = Method(name="m", separators=(PluginSpec(use="lift-and-project"), waiting))
    result = run_root(bundled("gen-flay-4-s1"), method, HIGHS)
    bounds = [row.bound for row in result.record.trace]
    slow = (k for k in range(rounds, 10) if bounds[k] - bounds[k - rounds] <= 0.3 * (bounds[k] - bounds[0]))
    assert first_round_of("tree", result) == next(slow) + 1 > 1


def test_a_waiting_separator_joins_when_the_others_have_no_cut():
    method = Method(
        name="m", separators=(PluginSpec(use="big-m"), PluginSpec(use="tree", wait={"rounds": 50}))
    )
    assert first_round_of("tree", run_root(knapsack(), method, HIGHS)) == 1


def test_a_config_keeps_the_waits_of_a_method_and_sets_its_own():
    own = {
        "name": "own",
        "separators": ["gmi", {"use": "tree", "options": {"leaves": [4, 8]}, "wait": {"rounds": 2}}],
    }
    strong, *swept = expand_methods([MethodEntry.model_validate(entry) for entry in ("strong", own)])
    assert [s.wait for s in strong.separators] == [s.wait for s in resolve_method("strong").separators]
    assert [(m.separators[0].wait, m.separators[1].wait.rounds) for m in swept] == [(None, 2)] * 2


@pytest.mark.parametrize("method", ["strong", "alpha"])
def test_any_number_of_threads_gives_the_same_cuts(method):
    problem = bundled("gen-slay-5-s1")
    one, *others = (run_root(problem, method, HIGHS, rounds=3, threads=threads) for threads in (1, 2, 3))
    assert max(row.cgcp_solves for row in one.record.trace) > 16
    for other in others:
        assert [cut_to_json(cut, True) for cut in other.cuts] == [cut_to_json(cut, True) for cut in one.cuts]


def test_the_ablation_is_of_strong_as_it_is():
    methods = {m.name: m for m in expand_methods(load_config("ablation.yaml").methods)}
    strong, parts = methods["strong"], methods["strong"].separators
    assert methods["no-selection"].separators == parts and methods["no-mir"].separators == parts[:-1]
    assert (methods["no-mir"].selector, methods["no-mir"].tolerances) == (strong.selector, strong.tolerances)


def test_the_tree_is_a_method_of_its_own():
    strong, with_tree = (resolve_method(name).separators for name in ("strong", "strong-tree"))
    assert "tree" not in [spec.use for spec in (*strong, *resolve_method("tight").separators)]
    assert with_tree[:-1] == strong and with_tree[-1].use == "tree"
