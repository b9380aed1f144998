"""The compiled search alone. Nothing checks its solutions here, or solves the nodes that it leaves."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest

from harness import Exponential, Power, SecondOrder, Semidefinite
from harness.reductions.scaling import natural_scaling
from harness.tree.dual_cones import DualCones
from harness.tree.nodes import MOVE
from harness.tree.search import TreeSearch
from tests.sampling import EVERYTHING, some_seeds
from tests.tree.models import MODELS, assignment, best_subset, market_split, schedule

#: The oracles are good to about this.
ROUNDING = 1e-9


def search_of(problem, **how):
    return TreeSearch(natural_scaling(problem.read_only()), **how)


def bounds_of(search):
    """After each step of the lanes, to the end."""
    while not search.is_over:
        search.run(1.0)
        while node := search.unsolved():
            search.replace_unsolved(node[1], [])
        yield search.bound.value


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", some_seeds(5, 100))
def test_it_finds_and_proves_the_enumerated_optimum(model, seed):
    problem, optimum = model(seed)
    search = search_of(problem, seed=seed, trusts_solutions=True)
    assert max(bounds_of(search), default=-math.inf) <= optimum + ROUNDING
    assert (search.bound.value, search.found_value) == pytest.approx((optimum, optimum), rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", some_seeds(5, 100, first=1))
def test_no_conflict_or_fixing_loses_the_one_solution_under_a_cutoff(model, seed):
    problem, optimum = model(seed)
    search = search_of(problem, seed=seed)
    search.cut_off(optimum + 1e-4, math.inf)
    assert max(bounds_of(search), default=-math.inf) <= optimum + ROUNDING
    assert search.found_value == pytest.approx(optimum, abs=1e-4)


DAMAGES = {
    "slight": lambda random, size: 1 + 1e-4 * random.normal(size=size),
    "too large": lambda random, size: np.full(size, 1.5),
    "noisy": lambda random, size: 1 + 0.3 * random.normal(size=size),
    "signs": lambda random, size: random.choice([1.0, 1.0, -1.0], size),
    "wild": lambda random, size: random.choice([1.0, 0.0, 1e-200, 1e12, 1e200], size),
    "not numbers": lambda random, size: random.choice([1.0] * 20 + [np.nan, np.inf, -np.inf], size),
}


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("model", MODELS)
def test_bounds_stay_valid_with_damaged_multipliers(model, damage):
    for seed in some_seeds(5, 20, first=2):
        (problem, optimum), random = model(seed), np.random.default_rng(seed)
        search = search_of(problem)
        # With the cutoff just above the optimum, losing the optimal node in any way would give a false bound.
        search.cut_off(optimum + 1e-3, math.inf)
        factors = search.tree.program.source_scale
        true = factors.copy()
        search.run(1e9, more_nodes=1)
        for bound in bounds_of(search):
            assert bound <= optimum + ROUNDING
            factors[:] = true * DAMAGES[damage](random, len(true))


def test_damaged_multipliers_do_reach_the_bound():
    problem, optimum = best_subset(0)
    search = search_of(problem, trusts_solutions=True)
    search.tree.program.source_scale[:] = 0.0
    assert list(bounds_of(search))[-1] < optimum / 2


def test_infeasible_nodes_give_conflicts():
    search = search_of(schedule(1, n=8)[0], trusts_solutions=True)
    list(bounds_of(search))
    assert search.tree.root.conflicts.count > 0


def test_at_its_cap_on_memory_it_goes_depth_first():
    def open_nodes(most_bytes):
        search = search_of(market_split(0), trusts_solutions=True)
        search.most_bytes = most_bytes
        while search.tree.solved < 20_000:
            search.run(1e6)
        return search.tree.frontier.nodes.count

    assert 4 * open_nodes(20_000) < open_nodes(math.inf)
    problem, optimum = assignment(0, n=7)
    search = search_of(problem, trusts_solutions=True)
    search.most_bytes = 0
    assert max(bounds_of(search)) == pytest.approx(optimum, rel=1e-5)


def test_closed_nodes_give_their_memory_back():
    search = search_of(market_split(0), trusts_solutions=True)
    search.most_bytes = 0
    while search.tree.solved < 10_000:
        search.run(1e6)
    assert max(search.tree.frontier.nodes.used, search.tree.frontier.nodes.paths.used) < 4000


@pytest.mark.skipif(not EVERYTHING, reason="it compiles the tree again; make test-all runs it")
def test_a_processor_without_vector_extensions_gets_the_same_answers(tmp_path):
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-m", "pytest", "-q", __file__, "-k", "enumerated_optimum"]
    assert subprocess.run(command, env=environment, check=False).returncode == 0
    assert list(tmp_path.glob("Tree-*"))


def test_moves_improve_a_solution_of_a_best_subset():
    successes = 0
    for seed in range(4):
        search = search_of(best_subset(seed, n=18, k=3)[0], trusts_solutions=True)
        list(bounds_of(search))
        successes += search.tree.heuristics.successes[MOVE]
    assert successes > 0


@pytest.mark.parametrize(
    "cone", [SecondOrder(4), Exponential(), Power(3, (0.2, 0.8)), Semidefinite.of_side(4)]
)
def test_any_weights_are_moved_into_the_dual_cone_and_those_inside_stay(cone):
    random, cones = np.random.default_rng(0), DualCones([cone], np.zeros(cone.dim))
    points = random.normal(size=(300, cone.dim)) * 10.0 ** random.integers(-3, 4, (300, cone.dim))
    points[random.random(points.shape) < 0.1] = 0.0
    inside = points + 2 * (cone.dual().violation(points)[:, None] + 1e-3) * cone.dual().interior_point()
    moved = np.vstack([points, inside])
    for weights in moved:
        cones.take_in(weights)
    assert not cone.dual().violation(moved).any()
    assert (moved[len(points) :] == inside).all()


def test_solutions_that_fail_their_check_do_not_keep_the_moves_going():
    search = search_of(best_subset(0, n=14)[0])
    while not search.is_over:
        search.run(1e5)
        search.tree.found_value = math.inf
        assert search.tree.iterations[MOVE] < 50_000
        if search.tree.solved > 1500:
            break
    assert search.tree.heuristics.successes[MOVE] < 30
