"""Chains of reformulations, some of which remove variables, with every host and through a campaign."""

import numpy as np
import pytest
from pytest import approx

import harness
from harness import NonNegative, Problem, SecondOrder, Status
from harness.reductions.centring import Centring
from harness.reductions.chain import Chain
from harness.reductions.permutation import Permutation
from harness.reductions.scaling import natural_scaling
from harness.validity.claims import is_feasible
from tests.problems import bundled

# Minimise s = 2 t - a - b over whole a and b, with t >= ||(a - 0.3, b - 1.6, 1, 1)|| and t <= 9.
PROBLEM = Problem.from_arrays(
    [1, 0, 0, 0],
    E=[[1, 1, 1, -2]],
    e=[0],
    G=[[0, 0, 0, 1], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, -1]],
    h=[0, -0.3, -1.6, 1, 1, 9],
    cones=[SecondOrder(5), NonNegative(1)],
    integers=[1, 2],
)
OPTIMUM = min(
    2 * np.linalg.norm([a - 0.3, b - 1.6, 1, 1]) - a - b for a in range(-5, 6) for b in range(-5, 6)
)


class Eliminate(harness.Reformulation):
    """Substitutes the first equation for the first variable."""

    def reformulate(self):
        problem = self.problem
        self.row = -problem.E.toarray()[0, 1:]
        return Problem.from_arrays(
            problem.c[1:] + problem.c[0] * self.row,
            G=problem.G[:, 1:],
            h=problem.h,
            cones=problem.cones,
            integers=np.flatnonzero(problem.integer[1:]),
        )

    def extend(self, point):
        return point[1:]

    def original_point(self, point):
        return np.append(self.row @ point, point)


class ComesBackWrong(Eliminate):
    def original_point(self, point):
        return np.append(self.row @ point + 1, point)


class ComesBackShort(Eliminate):
    def original_point(self, point):
        return point


def method(*steps):
    specs = tuple(harness.PluginSpec(use=step) for step in steps)
    return harness.resolve_method("uniform").model_copy(update={"reformulation": specs})


@pytest.mark.parametrize("seed", [0, 1])
def test_a_step_that_removes_a_variable_and_one_that_adds_some(seed):
    chain = method(Eliminate, "extended")
    assert harness.reformulated(PROBLEM, chain).n == 4 - 1 + 4
    record, x, _ = harness.solve(PROBLEM, chain, seed=seed)
    assert (record.status, record.solve.objective) == (Status.OPTIMAL, approx(OPTIMUM))
    assert is_feasible(PROBLEM, x) and not record.solve.solved_again and not record.keeps_variables
    root = harness.run_root(PROBLEM, chain, seed=seed, solutions=[x], rounds=30, solve_time_limit=60).record
    assert (root.formulation, root.verdict) == ("Eliminate (class), extended", "confirmed")
    assert root.relaxation_bound < root.summary()["bound"] <= OPTIMUM + 1e-6
    assert root.solve_with_cuts.objective == approx(OPTIMUM)


def test_a_wrong_way_back_is_refuted_or_named():
    record = harness.solve(PROBLEM, method(ComesBackWrong)).record
    assert record.status is Status.INVALID and "take a known solution back" in record.message
    record = harness.solve(PROBLEM, method(ComesBackShort)).record
    assert record.status is Status.ERROR and "must return 4 numbers, not 3" in record.message


def test_a_config_lists_reformulations_and_names_a_mistake_in_one(tmp_path):
    harness.write_cbf(PROBLEM, tmp_path / "p.cbf")
    text = (
        "instances: [p.cbf]\nout: out\nstore_cuts: true\nmethods:\n  - base: uniform\n    reformulation: {}\n"
    )
    (tmp_path / "c.yaml").write_text(text.format(f"['{__file__}:Eliminate', extended]"))
    (record,) = harness.run_campaign(harness.load_config(tmp_path / "c.yaml")).records
    assert record.formulation.endswith(":Eliminate, extended") and record.verdict == "confirmed"
    assert harness.verify_campaign(tmp_path / "out").failures == []
    for wrong in ("[extended, {use: extended, option: 1}]", "{use: extended, option: 1}"):
        (tmp_path / "c.yaml").write_text(text.format(wrong))
        with pytest.raises(harness.InputError, match=r"line 6.*methods\.reformulation\.option'"):
            harness.load_config(tmp_path / "c.yaml")


def test_a_point_goes_through_a_chain_and_back_with_its_value():
    problem = bundled("gen-uflquad-3-s1").read_only()
    x = harness.solve(problem, None).x
    chain = Chain(problem, [Centring(problem, x + 500 * ~problem.integer)])
    chain = chain.then(scaling := natural_scaling(chain.problem))
    chain = chain.then(Permutation(chain.problem, 3))
    moved = chain.apply(x)
    assert chain.problem.infeasibility(moved) < 1e-6 and not np.allclose(moved, x)
    assert chain.problem.objective(moved) * scaling.objective == approx(problem.objective(x))
    assert chain.invert(moved) == approx(x, abs=1e-6)
