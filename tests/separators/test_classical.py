"""The LP that separators see, and the classical cuts that use it."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import harness
from harness import Certificate, Disjunction, NonNegative, Problem, RunSettings, SecondOrder, run_root
from harness.engine.methods import resolve_method
from harness.engine.reformulated import formulate
from harness.instances import known_solutions
from harness.reductions.rescaling import rescale
from harness.separators.classical.conic_mir import AbsoluteValues
from harness.separators.classical.gomory import Gomory
from tests.problems import assert_keeps, bundled, feasible_points, random_problem
from tests.sampling import some_seeds
from tests.verification import verify_cuts

GOMORY = str(Path(__file__).parents[2] / "examples" / "gomory_cuts.py")
PACKAGES = {"highs": "highspy", "cplex": "cplex", "cplex-filtered": "cplex", "gurobi": "gurobipy"}


@pytest.fixture(params=PACKAGES)
def master(request):
    pytest.importorskip(PACKAGES[request.param])
    return request.param


class Inspector(harness.Separator):
    """Checks the view against its definitions each round, and cuts as `gmi` does."""

    def separate(self, point):
        lp, problem, random = self.context.lp, self.problem, np.random.default_rng(0)
        sizes = abs(lp.matrix) @ abs(lp.point) + abs(lp.rhs) + abs(lp.matrix).sum(axis=1)
        assert (lp.slacks >= -1e-5 * sizes).all() and (abs(lp.slacks) <= 1e-5 * sizes)[lp.nonbasic].all()
        assert (lp.lower <= lp.point + 1e-6).all() and (lp.point <= lp.upper + 1e-6).all()
        assert lp.duals @ lp.matrix == pytest.approx(problem.c, abs=1e-7 * abs(problem.c).max())
        assert lp.reduced_costs[lp.basic] == pytest.approx(0, abs=1e-7 * abs(problem.c).max())
        x = random.normal(size=problem.n)
        for j in np.flatnonzero(problem.integer):
            assert lp.point[j] + lp.tableau_row(j) @ (lp.matrix @ x - lp.rhs) == pytest.approx(x[j], abs=1e-5)
        weights = random.random(len(lp.rhs))
        (cited,) = harness.implied_cuts(
            problem, [Certificate(Disjunction(), (lp.cite(weights),))], self.context.pool.cuts
        )
        assert cited.violation(lp.point) == pytest.approx(-weights @ lp.slacks, rel=1e-4)
        result = harness.Separation(Gomory(problem, None, self.context).separate(point))
        result.outcomes.update(
            seen=1,
            own=lp.is_masters,
            same=np.allclose(lp.point, point, atol=1e-4),
            optimal=(lp.duals[~lp.equation] >= -1e-6 * abs(problem.c).max()).all(),
        )
        return result


@pytest.mark.parametrize("name", ["gen-sssd-6-s1", "gen-flay-3-s1"])
def test_the_view_is_an_lp_at_the_masters_point(name, master):
    record = run_root(
        bundled(name), f"{__file__}:Inspector", RunSettings(master=(master,), rounds=3, seed=1)
    ).record
    assert record.status.finished and record.verdict == "certified", record.message
    seen, own, same, optimal = (
        sum(r.outcomes.get(key, 0) for r in record.trace) for key in ("seen", "own", "same", "optimal")
    )
    assert seen > 0 and own == seen * (master == "highs")
    assert same == optimal == seen if master == "highs" else same > 0


def test_there_is_no_view_outside_a_run():
    with pytest.raises(harness.InputError, match="no master is waiting"):
        _ = harness.Context().lp


def test_the_tutorials_gomory_cuts_close_gap_with_every_master(master):
    assert len(Path(GOMORY).read_text().splitlines()) <= 40
    problem = bundled("gen-clay-3-s1")
    record = run_root(
        problem, GOMORY, RunSettings(master=(master,)), solutions=known_solutions(problem)
    ).record
    assert record.verdict == "certified" and record.summary()["gap_closed"] > 1


@pytest.mark.parametrize("method", ["gmi", "mir", "conic-mir"])
@pytest.mark.parametrize("master", ["highs", "cplex"])
def test_no_classical_cut_removes_an_enumerated_point(method, master):
    pytest.importorskip(PACKAGES[master])
    for seed in some_seeds(3, 12, ["gmi", "mir", "conic-mir"].index(method) + (master == "cplex")):
        drawn = random_problem(seed)
        problem, columns, _ = rescale(drawn, seed, *[1e4 if seed % 2 else 1.0] * 3)
        formulation = formulate(problem, resolve_method(method))
        record, cuts, _ = run_root(problem, method, RunSettings(master=(master,), rounds=4, seed=seed % 3))
        assert record.status.finished and record.verdict == ("certified" if cuts else None), record.message
        assert verify_cuts(formulation.problem, cuts) == (len(cuts), 0, [])
        points = feasible_points(drawn) / columns
        if method == "conic-mir":
            step = AbsoluteValues(problem)
            points = np.array([step.extend(x) for x in points])
        for cut in cuts:
            terms = points[:, cut.index] * cut.value
            assert (terms.sum(axis=1) >= cut.rhs - 1e-8 * abs(terms).max()).all()


@pytest.mark.parametrize("method", ["gmi", "mir", "conic-mir"])
def test_nor_on_knapsacks_with_a_distance_to_pay_for(method):
    made = 0
    for seed in some_seeds(2, 15):
        random, n = np.random.default_rng(seed), 4
        z, (y, t) = np.eye(n, n + 2), np.eye(n + 2)[n:]
        weights = random.integers(-3, 9, size=(3, n)) * random.choice([1, 0.37], size=(3, 1))
        capacities, lower = random.uniform(0, 6, 3), random.integers(-2, 1, n)
        A, b = random.normal(size=(2, n)) * (random.random((2, n)) < 0.5), 2 * random.normal(size=2)
        G, h = [*z, *-z, y, *(y - weights @ z), t, *A @ z], [*-lower, *lower + 3, 0, *capacities, 0, *b]
        cones = [NonNegative(2 * n + 4), SecondOrder(3)]
        problem = Problem.from_arrays([*-random.random(n), 1, 1], G=G, h=h, cones=cones, integers=range(n))
        whole = lower + np.array(list(itertools.product(range(4), repeat=n)), dtype=float)
        excess = np.maximum((whole @ weights.T - capacities).max(axis=1), 0)
        points = np.column_stack([whole, excess, np.linalg.norm(whole @ A.T + b, axis=1)])
        points = np.vstack([points, points + 100 * y, points + 100 * t])
        record, cuts, _ = run_root(problem, method, RunSettings(master=("highs",), rounds=3))
        assert record.status.finished and record.verdict == ("certified" if cuts else None), record.message
        step = AbsoluteValues(problem.read_only())
        assert_keeps(cuts, np.array([step.extend(x) for x in points[::3]]) if record.formulation else points)
        made += record.summary()["split_cuts"]
    assert made >= 5


def test_gomorys_and_the_mir_cut_of_one_row_are_the_textbooks():
    # x + y >= 2.25 with y whole gives x + 0.25 y >= 0.75.
    problem = Problem.from_arrays(
        [3, 1], G=[[1, 0], [0, 1], [1, 1]], h=[0, 0, -2.25], cones=[NonNegative(3)], integers=[1]
    )
    for method in ("gmi", "mir"):
        (cut,) = run_root(problem, method, RunSettings(master=("highs",))).cuts
        assert np.append(cut.value, cut.rhs) / cut.value[0] == pytest.approx([1, 0.25, 0.75])


def test_mir_needs_aggregation_and_variable_bounds_for_lot_sizing():
    # Two periods: make x <= 10 y, keep a stock s, and meet demands of 4 and 3.
    x1, x2, s, y1, y2 = np.eye(5)
    G, h = [x1, x2, s, y1, y2, -y1, -y2, 10 * y1 - x1, 10 * y2 - x2], [0, 0, 0, 0, 0, 1, 1, 0, 0]
    problem = Problem.from_arrays(
        s + 10 * y1 + 2 * y2, G=G, h=h, cones=[NonNegative(9)], E=[x1 - s, s + x2], e=[4, 3], integers=[3, 4]
    )
    record = run_root(problem, "mir", RunSettings(master=("highs",))).record
    assert (record.status, record.summary()["bound"]) == ("integer_point", pytest.approx(12))

    # Here the demand of 14 reaches the whole y only through two equations.
    x, w, u, y = np.eye(4)
    chain = Problem.from_arrays(
        y,
        G=[x, w, u, y, 10 * y - x],
        h=[0] * 5,
        cones=[NonNegative(5)],
        E=[x - w, w - u],
        e=[0, 14],
        integers=[3],
    )
    for depth, bound in ((0, 1.4), (1, 2)):
        spec = harness.PluginSpec(use="mir", options={"max_aggregation": depth})
        record = run_root(
            chain, harness.Method(name="m", separators=(spec,)), RunSettings(master=("highs",))
        ).record
        assert record.summary()["bound"] == pytest.approx(bound, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_conic_mir_closes_gap_on_integer_least_squares(seed):
    random, n = np.random.default_rng(seed), 4
    A, unit = np.eye(n) + 0.3 * random.normal(size=(n, n)) * (random.random((n, n)) < 0.3), np.eye(n, n + 1)
    b = A @ random.uniform(0.2, 1.8, n)
    G = np.vstack([unit, -unit, np.eye(1, n + 1, n), A @ unit])
    cones = [NonNegative(2 * n), SecondOrder(n + 1)]
    problem = Problem.from_arrays(
        np.eye(n + 1)[n], G=G, h=[*[0] * n, *[2] * n, 0, *-b], cones=cones, integers=range(n)
    )
    whole = np.array(list(itertools.product(range(3), repeat=n)), dtype=float)
    errors = abs(whole @ A.T - b)
    norms = np.linalg.norm(errors, axis=1)
    record, cuts, _ = run_root(problem, "conic-mir", RunSettings(master=("highs",)), best_known=norms.min())
    assert record.formulation == "absolute-values" and record.summary()["gap_closed"] > 30
    assert_keeps(cuts, np.column_stack([whole, norms, errors]))


def test_the_conic_mir_cut_of_one_entry_is_the_papers():
    # |x - 1.3| <= t with a whole x >= 0 gives (1 - 2 f)(x - 1) + f <= t, where f = 0.3.
    problem = Problem.from_arrays(
        [0, 1],
        G=[[1, 0], [0, 1], [1, 0]],
        h=[0, 0, -1.3],
        cones=[NonNegative(1), SecondOrder(2)],
        integers=[0],
    )
    (cut,) = run_root(problem, "conic-mir", RunSettings(master=("highs",))).cuts
    assert cut.index.tolist() == [0, 2]
    assert np.append(cut.value, cut.rhs) / cut.value[1] == pytest.approx([-0.4, 1, -0.1])
