"""Machine code: that it computes what its Python says, and how it is built and kept."""

import copy
import os
import subprocess
import sys

import numpy as np
import pytest

from harness.arrays import Floats, Indices
from harness.compiled import Struct, entry, load
from harness.compiled.lanes import LaneArray, absolute, lane, lane_array, maximum, minimum, spread, sqrt
from harness.domain.probing import Prober
from harness.domain.propagation import Domain
from harness.solvers.batch.solver import kernel_failure


class Sums(Struct):
    vectors: LaneArray
    order: Indices
    out: Floats
    calls: int

    @entry
    def add_up(self, floor: float) -> float:
        total = spread(1.0)
        for i in range(len(self.order)):
            own = self.vectors[self.order[i]]
            total = total + minimum(sqrt(absolute(own)), 1.5) / maximum(own, floor) - 2.0 * own
        for k in range(len(self.out)):
            self.out[k] = lane(total, k) + self.vectors[1:][0, k]
        self.calls += 1
        return lane(total, 0)


def test_machine_code_agrees_with_its_python():
    sums = Sums()
    sums.vectors, sums.order, sums.out = lane_array(5), np.array([4, 0, 2]), np.zeros(8)
    sums.vectors[:] = 3 * np.random.default_rng(0).normal(size=(5, 8))
    first, built = sums.add_up(0.5), sums.out.copy()
    assert Sums.add_up.__wrapped__(sums, 0.5) == pytest.approx(first, rel=1e-14)
    assert sums.out == pytest.approx(built, rel=1e-14) and sums.calls == 2
    with pytest.raises(TypeError, match="addresses"):
        copy.deepcopy(sums)


RUN = """
import sys, harness
run = harness.run_root("gen-flay-2-s1", "uniform", master="highs", rounds=2).record
print(run.cgcp_solver, run.summary()["bound"], "numba" in sys.modules, *run.backend_notes, sep="\\n")
"""


def run(program=RUN, **environment):
    environment = os.environ | {key: str(value) for key, value in environment.items()}
    return subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, text=True, check=True
    )


def test_a_later_process_solves_without_numba():
    assert (kernel_failure(), load(Domain).failure, load(Prober).failure) == ("", "", "")
    result = run()
    assert result.stdout.split()[::2] == ["batch", "False"] and not result.stderr


def test_compiling_is_announced_and_damaged_code_is_built_again(tmp_path):
    program = "import harness; print(*harness.propagated_bounds(harness.as_problem('gen-flay-2-s1')).upper)"
    # The first folder cannot be written, so the user's cache is.
    (tmp_path / "file").touch()
    folders = {"NUMBA_CACHE_DIR": tmp_path / "file" / "code", "XDG_CACHE_HOME": tmp_path, "HOME": tmp_path}
    first, second = run(program, **folders), run(program, **folders)
    (stored,) = tmp_path.rglob("*.bin")
    stored.write_bytes(stored.read_bytes()[:-1])
    third = run(program, **folders)
    assert ["compiling" in own.stderr for own in (first, second, third)] == [True, False, True]
    assert first.stdout == second.stdout == third.stdout


def test_when_nothing_can_be_built_python_and_clarabel_take_over_with_a_note(tmp_path):
    (tmp_path / "numba.py").write_text("raise ImportError('broken')")
    program = f"import sys; sys.path.insert(0, {str(tmp_path)!r})\n{RUN}"
    result = run(program, NUMBA_CACHE_DIR=tmp_path, XDG_CACHE_HOME=tmp_path, HOME=tmp_path)
    solver, bound, _, note = result.stdout.splitlines()
    assert solver == "clarabel" and float(bound) == pytest.approx(float(run().stdout.split()[1]), rel=1e-3)
    assert note == "batch: its kernel could not be built (ImportError: broken)"
