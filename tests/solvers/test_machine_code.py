"""The batch kernel's object code, and its settings for large instances."""

import subprocess
import sys
from importlib.metadata import version

import numpy as np
import pytest

from harness import Disjunction, solve_relaxation
from harness.plugins.interfaces import Context, Separation
from harness.separators.lift_and_project.options import LiftAndProjectOptions, make_normalization
from harness.separators.lift_and_project.solving import cgcp_solves
from harness.solvers.batch import machine_code
from harness.solvers.batch.loading import NEWEST_LINKED_NUMBA
from harness.solvers.batch.solver import compile_kernel
from tests.problems import cblib


def test_a_later_process_solves_without_numba():
    if tuple(map(int, version("numba").split(".")[:2])) > NEWEST_LINKED_NUMBA:
        pytest.skip("this Numba is newer than any that linking was tested with")
    compile_kernel()
    script = (
        "import sys, harness; run = harness.run_root('gen-flay-2-s1', 'uniform', master='highs').record;"
        "print(run.cgcp_solver, run.summary()['split_cuts'] > 0, 'numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == [
        "batch",
        "True",
        "False",
    ]


def test_damaged_code_is_not_run_and_an_unwritable_folder_is_passed_over(tmp_path):
    (tmp_path / "file").touch()
    paths = [tmp_path / "file" / "kernel.bin", tmp_path / "folder" / "kernel.bin"]
    machine_code._store(b"some code", paths)
    assert list(map(machine_code._stored, paths)) == [None, b"some code"]
    paths[1].write_bytes(paths[1].read_bytes()[:-1])
    assert machine_code._stored(paths[1]) is None


def test_a_large_instance_agrees_with_clarabel(shared):
    problem = cblib(shared, "uflquad-nopsc-10-100").read_only()
    point, work = solve_relaxation(problem).x, Separation()
    splits = [Disjunction.on_variables([j], point) for j in np.flatnonzero(problem.integer)[:3]]
    normalization = make_normalization(problem, LiftAndProjectOptions(normalization="uniform"))
    ours, theirs = (
        cgcp_solves(problem, normalization, Context(cgcp_solver=solver)).solve(point, splits, work)
        for solver in ("batch", "clarabel")
    )
    assert ours.values == pytest.approx(theirs.values, abs=1e-5) and ours.values.max() < -1e-3
    assert work.fallbacks == 0


RUN = """
import sys, harness
from harness.solvers.batch import loading
{damage}
run = harness.run_root("gen-flay-2-s1", "uniform", master="highs", rounds=2).record
print(run.cgcp_solver, run.summary()["bound"], *run.backend_notes, sep="\\n")
"""


def run_with(damage):
    return subprocess.check_output([sys.executable, "-c", RUN.format(damage=damage)], text=True).splitlines()


def test_when_linking_fails_numbas_own_cache_gives_the_same_bound():
    solver, bound, note = run_with("import llvmlite.binding; del llvmlite.binding.ObjectFileRef")
    assert solver == "batch" and float(bound) == pytest.approx(float(run_with("")[1]), rel=1e-3)
    assert note.startswith("batch: its kernel comes from Numba's own cache")


def test_when_no_kernel_can_be_built_clarabel_takes_over_with_a_note():
    solver, bound, note = run_with("loading.NEWEST_LINKED_NUMBA = (0, 0); sys.modules['numba.core'] = None")
    assert solver == "clarabel" and float(bound) == pytest.approx(float(run_with("")[1]), rel=1e-3)
    assert note.startswith("batch: its kernel could not be built")
