import itertools

import numpy as np
import pytest

from harness.errors import InputError
from harness.formats.cbf import read_cbf
from harness.instances import instance_sets, known_solutions, resolve_instances
from harness.instances.generators import GENERATORS, generate
from harness.model.fingerprint import fingerprint
from harness.relaxation.checked import solve_relaxation
from harness.settling.driver import solve_to_optimality


@pytest.mark.parametrize("name", instance_sets()["bundled"])
def test_a_bundled_instance_is_its_generators_and_has_a_solution_and_a_gap(name):
    (instance,) = resolve_instances([name])
    problem, (_, family, size, seed) = read_cbf(instance.path), name.split("-")
    assert instance.origin == "generated"
    assert fingerprint(problem) == fingerprint(generate(family, int(size), int(seed[1:])))
    (x,) = known_solutions(problem)
    assert problem.infeasibility(x) <= 1e-8
    assert problem.objective(x) == pytest.approx(instance.best_known, rel=1e-8)
    assert solve_relaxation(problem).bound < 0.99 * instance.best_known


@pytest.mark.parametrize("family", GENERATORS)
def test_scip_confirms_the_optimum(family):
    pytest.importorskip("pyscipopt")
    instance = resolve_instances([f"gen-{family}"])[0]
    assert solve_to_optimality(read_cbf(instance.path), 60, "scip").bound == pytest.approx(
        instance.best_known, 1e-5
    )


def test_uflquad_has_the_optimum_of_its_closed_form():
    (instance,) = resolve_instances(["gen-uflquad-4-s1"])
    c = read_cbf(instance.path).c
    opening, distances = c[:4], c[4:][c[4:] > 0].reshape(12, 4)
    subsets = [list(s) for count in range(1, 5) for s in itertools.combinations(range(4), count)]
    best = min(opening[s].sum() + np.sum(1 / (1 / distances[:, s]).sum(axis=1)) for s in subsets)
    assert instance.best_known == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize("family", GENERATORS)
def test_seed_and_size_matter(family):
    assert fingerprint(generate(family, 4, 1)) != fingerprint(generate(family, 4, 2))
    assert generate(family, 9).integer.sum() > generate(family, 4).integer.sum()
    with pytest.raises(InputError):
        generate(family, 1)
