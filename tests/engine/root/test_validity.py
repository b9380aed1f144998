"""No cut removes a solution, and a cut that does is caught."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from harness.cones import ConeProduct, NonNegative
from harness.engine.methods import resolve_method
from harness.engine.root.run_root import run_root
from harness.engine.settings import Method, RunSettings
from harness.model import Certificate, Cut, Disjunction, Multipliers
from harness.model.cut_json import cut_from_json, cut_to_json
from harness.plugins.interfaces import Separator
from harness.plugins.spec import PluginSpec
from tests.problems import assert_keeps, feasible_points, knapsack, random_problem
from tests.sampling import EVERYTHING, some_seeds
from tests.verification import verify_cuts

HIGHS = RunSettings(master=("highs",), cgcp_solver=("clarabel",), rounds=4)


def method(**options):
    return Method(name="test", separators=(PluginSpec(use="lift-and-project", options=options),))


VARIANTS = {
    f"{name}-{mode}": method(normalization=name, strengthening=mode)
    for name in ("alpha", "alpha-full", "polar", "standard", "uniform", "trivial")
    for mode in ("none", "linear")
} | {
    "lifting": method(lifting=True, strengthening="conic"),
    "general": method(disjunctions="general"),
    "two-variable": method(disjunctions="two-variable"),
    "listed": method(disjunctions="listed", splits=[{"index": [0, 1], "value": [1, 2]}]),
    "higher-rank": method(max_rank=10, max_ratio=100),
    "strong": resolve_method("strong"),
}


@cache
def case(seed):
    problem = random_problem(seed).read_only()  # Its scaling and bounds are then worked out once.
    return problem, feasible_points(problem)


@pytest.mark.parametrize(
    ("name", "master", "solver"),
    [(name, "highs", "clarabel") for name in VARIANTS]
    + [(name, "cplex", "batch") for name in ("alpha-linear", "polar-linear", "standard-linear", "strong")]
    + [("uniform-linear", "highs", "gurobi"), ("lifting", "highs", "batch")],
)
def test_no_cut_removes_an_enumerated_point(name, master, solver):
    for package in {"cplex": ["cplex"]}.get(master, []) + {"gurobi": ["gurobipy"]}.get(solver, []):
        pytest.importorskip(package)
    # The trivial normalization is unbounded wherever the master's point is outside a cone, so it seldom cuts.
    disjunctive, is_trivial = 0, name.startswith("trivial")
    for seed in some_seeds(1 if is_trivial else 3, 10, list(VARIANTS).index(name)):
        problem, points = case(seed)
        settings = RunSettings(master=(master,), cgcp_solver=(solver,), rounds=4, seed=seed % 3)
        record, cuts, _ = run_root(problem, VARIANTS[name], settings)
        assert record.status.finished, record.message
        assert_keeps(cuts, points)
        optimum = (points @ problem.c).min() + problem.c0
        assert all(problem.sign * row.bound <= optimum + 1e-6 for row in record.trace)
        stored = [cut_from_json(cut_to_json(cut, certificate=True)) for cut in cuts]
        assert verify_cuts(problem, stored) == (len(cuts), 0, [])
        disjunctive += sum(cut.kind == "split" for cut in cuts)
    assert disjunctive >= (1 if is_trivial else 5 if EVERYTHING else 2)


class Overreaching(Separator):
    """Claims x_0 + x_1 + x_2 <= 1, although (1, 0, 1) is feasible."""

    def separate(self, point):
        return [Cut.from_dense([-1, -1, -1], -1)]


class Forging(Separator):
    def separate(self, point):
        proof = Certificate(Disjunction(), (Multipliers(np.array([3]), np.ones(1), np.zeros(0)),))
        return [replace(Cut.from_dense([-1, -1, -1], -1), certificate=proof)]


@pytest.mark.parametrize(
    ("plugin", "known", "cause"),
    [
        ("Overreaching", {"solutions": [[0, 1, 1]]}, "removes a known feasible solution"),
        ("Overreaching", {"best_known": 3.5}, "passes the best known value"),
        ("Forging", {}, "proves only a weaker cut"),
    ],
)
def test_an_invalid_separator_is_caught(plugin, known, cause):
    record = run_root(knapsack(), f"{__file__}:{plugin}", HIGHS, **known).record
    assert record.status == "invalid" and cause in record.message
    assert record.summary()["invalid_cuts"] == 1


@pytest.fixture(scope="module")
def chained():
    """A run's cuts, and the position of one that builds on an earlier cut."""
    runs = ((p, run_root(p, method(max_rank=10), HIGHS).cuts) for p in map(random_problem, range(10)))
    return next((problem, cuts, i) for problem, cuts in runs for i, cut in enumerate(cuts) if cut.rank > 1)


def with_first_term(cut, **changes):
    terms = cut.certificate.terms
    return replace(
        cut, certificate=replace(cut.certificate, terms=(terms[0]._replace(**changes), *terms[1:]))
    )


def with_split(cut, **changes):
    split = cut.certificate.disjunction.splits[0]._replace(**changes)
    return replace(cut, certificate=replace(cut.certificate, disjunction=Disjunction((split,))))


TAMPERINGS = {
    "weaker cut": lambda cut: replace(cut, rhs=cut.rhs + 1e-3),
    "outside the dual cone": lambda cut: with_first_term(cut, weights=-cut.certificate.terms[0].weights),
    "multiplier of its disjunction": lambda cut: with_first_term(cut, v=-np.ones(1)),
    "does not exist": lambda cut: with_first_term(cut, rows=cut.certificate.terms[0].rows + 10_000),
    "every integer point": lambda cut: with_split(cut, floor=0.5),
    "hold every": lambda cut: with_split(cut, index=np.array([3]), value=np.ones(1)),
    "cover every term": lambda cut: replace(
        cut, certificate=replace(cut.certificate, terms=cut.certificate.terms[:1])
    ),
    "NaN": lambda cut: replace(cut, rhs=np.nan),
}


@pytest.mark.parametrize("cause", TAMPERINGS)
def test_a_tampered_certificate_fails(chained, cause):
    problem, cuts, position = chained
    failures = verify_cuts(problem, [*cuts[:position], TAMPERINGS[cause](cuts[position])]).failures
    assert len(failures) == 1 and cause in failures[0]


def test_a_cut_is_only_as_proven_as_its_parents(chained):
    problem, cuts, position = chained
    stripped = [replace(cut, certificate=None) for cut in cuts[:position]]
    assert verify_cuts(problem, [*stripped, cuts[position]]).verified == 0


def test_a_residual_on_an_unbounded_variable_is_not_forgiven():
    problem = replace(knapsack(), G=knapsack().G[:3], h=np.zeros(3), cones=ConeProduct([NonNegative(3)]))
    proof = Certificate(Disjunction(), (Multipliers(np.array([0]), np.ones(1), np.zeros(0)),))
    valid, invalid = (replace(Cut.from_dense([1, tiny, 0], 0), certificate=proof) for tiny in (1e-4, -1e-4))
    assert verify_cuts(problem, [valid]).verified == 1
    assert "no bound pays" in verify_cuts(problem, [invalid]).failures[0]
