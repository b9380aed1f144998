import json
from dataclasses import replace

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from harness.cli.instances import fetch, reference
from harness.cones import NonNegative, SecondOrder
from harness.errors import InputError
from harness.formats.cbf import read_cbf, write_cbf
from harness.instances import known_solutions, resolve_instances
from harness.instances.generators import generate
from harness.instances.solutions import store_solution
from harness.model import Problem
from harness.relaxation.polish import polish
from harness.settling.driver import solve_to_optimality


def run(command, *arguments):
    app = typer.Typer()
    app.command()(command)
    return json.loads(
        CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False).stdout
    )


@pytest.mark.parametrize("name", ["gen-clay-3-s1", "gen-slay-5-s1", "gen-sssd-9-s1"])
def test_polishing_recovers_the_optimum_from_a_noisy_one(name):
    (instance,) = resolve_instances([name])
    problem = read_cbf(instance.path)
    x = polish(problem, known_solutions(problem)[0] + np.random.default_rng(0).normal(0, 1e-4, problem.n)).x
    assert problem.infeasibility(x) <= 1e-8
    assert problem.objective(x) == pytest.approx(instance.best_known, rel=1e-7)


@pytest.mark.parametrize(("miss", "is_found"), [(-1e-5, True), (0.0, True), (1e-5, False)])
def test_polishing_does_not_try_to_repair_what_a_ray_rules_out(monkeypatch, miss, is_found):
    """With z = 1, the unit disc must reach a line at the distance 1 + miss."""
    problem = Problem.from_arrays(
        [1.0, 0, 0],
        G=[[0.6, 0.8, -1 - miss], [0, 0, 0], [1, 0, 0], [0, 1, 0]],
        h=[0, 1, 0, 0],
        cones=[NonNegative(1), SecondOrder(3)],
        integers=[2],
    )
    if not is_found:
        monkeypatch.delattr("harness.relaxation.polish.repaired")
    assert (polish(problem, np.array([0.6, 0.8, 1])).x is not None) == is_found


@pytest.mark.parametrize(("name", "solver"), [("clay0203h", "cplex"), ("syn05m", "pyscipopt")])
def test_a_perspective_formulation_is_polished_too(shared, name, solver):
    pytest.importorskip(solver)
    (instance,) = resolve_instances([name], shared / "cblib")
    problem = read_cbf(instance.path)
    x = solve_to_optimality(problem, 60).x
    assert problem.infeasibility(x) <= 1e-8
    assert problem.objective(x) == pytest.approx(instance.best_known, rel=1e-5)


def test_the_store_keeps_the_best_feasible_solution_of_this_very_problem():
    problem = Problem.from_arrays([1, 0], E=[[1, 1]], e=[3], integers=[0], sense="max")
    assert [store_solution(problem, np.array([v, 3.0 - v]), "hand")[1] for v in (1, 2, 0)] == [
        True,
        True,
        False,
    ]
    with pytest.raises(InputError, match="not feasible"):
        store_solution(problem, np.array([2.5, 0.5]), "hand")
    assert [x.tolist() for x in known_solutions(replace(problem, name="renamed"))] == [[2, 1]]
    assert known_solutions(replace(problem, e=np.array([4.0]))) == []
    path, _ = store_solution(problem, np.array([0.0, 3.0]), "hand")
    for damage in ('{"x": [9, 9]}', '{"x": [3]}', '{"x": [NaN, 1]}', '{"x', "[]"):
        path.write_text(damage)
        assert known_solutions(problem) == []


def test_reference_gives_a_users_file_a_best_known_value(tmp_path):
    pytest.importorskip("pyscipopt")
    path = tmp_path / "own.cbf"
    write_cbf(generate("flay", 2, 7), path)
    assert resolve_instances([str(path)])[0].best_known is None
    result = run(reference, path, "--solver", "scip")
    assert result["status"] == "optimal"
    assert resolve_instances([str(path)])[0].best_known == result["objective"]
    assert result["objective"] == pytest.approx(result["bound"], rel=1e-5)


def test_fetch_needs_no_network_for_the_bundled_set():
    assert list(run(fetch, "gen-flay")["instances"]) == ["gen-flay-2-s1", "gen-flay-3-s1", "gen-flay-4-s1"]
