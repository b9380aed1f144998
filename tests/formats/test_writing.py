"""Written files with awkward names, and a disk that is full."""

import os
import string
import subprocess
import sys
import warnings
from dataclasses import replace

import highspy
import numpy as np
import pytest

from harness import NonNegative, Problem, read_problem, write_problem
from harness.formats.algebraic import FormatWarning
from harness.formats.cbf import write_cbf
from harness.instances.generators import generate
from harness.text import write_text
from tests.formats.four_solvers import FourSolvers
from tests.formats.random_texts import LP_NAMES, MPS_NAMES
from tests.formats.support import read

# The best is 3 + 2 * 4 + 3 * 2.5, and any lost bound, side or integrality changes it.
MODEL = """max
 a + 2 b + 3 c
st
 r: a + b + c <= 9.9
 s: b <= 4.5
bounds
 a <= 7
 1 <= c <= 2.5
generals
 a b
end
"""


def for_these_solvers(names):
    """Before 1.16, HiGHS takes the start of `inflow` for a number. That is no reason to change the name."""
    is_old = (highspy.HIGHS_VERSION_MAJOR, highspy.HIGHS_VERSION_MINOR) < (1, 16)
    return tuple(name for name in dict.fromkeys(names) if not (is_old and name.lower()[:3] in ("inf", "nan")))


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_every_solver_reads_what_is_written_whatever_the_names(tmp_path, suffix):
    for package in ("cplex", "gurobipy"):
        pytest.importorskip(package)
    problem, path = read(tmp_path, "plain.lp", MODEL), tmp_path / f"out.{suffix}"
    with FourSolvers() as four:
        for name in for_these_solvers([*LP_NAMES, *MPS_NAMES]):
            rows = tuple(name if row == "r" else row for row in problem.row_names)
            with warnings.catch_warnings(action="ignore", category=FormatWarning):
                write_problem(replace(problem, names=("a", name, "c"), row_names=rows), path)
            assert list(four.optima(path).values()) == [pytest.approx(18.5)] * 4, name
            with warnings.catch_warnings(action="error", category=FormatWarning):
                assert read_problem(path).c.tolist() == problem.c.tolist()


KEYWORDS = """
min minimize minimise minimum max maximize maximise maximum multi-objectives subject to such that st s.t
s.t. st. lazy user cut constraint constr general gen gencons genconstr g.c g.c. bound integer int binary bin
semi semi-continuous sos s1 s2 pwl pwlobj scenario end free inf infinity nan constant obj name objsense
objname row column rhs range bnd marker 'marker' 'intorg' 'intend' endata qmatrix quadobj qsection qcmatrix
csection indicator usercut lazycon if n l g e up lo fx fr mi pl bv li ui sc
"""
AWKWARD_NAMES = {
    "keywords": [
        case(word + end)
        for word in KEYWORDS.split()
        for end in ("", "s", ".", "[1]")
        for case in (str.lower, str.upper)
    ],
    "characters": [
        shape.replace("?", character)
        for character in string.printable + "é"
        for shape in ("?", "?x", "?1", "x?", "x?y", "e?")
    ],
}


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("kind", AWKWARD_NAMES)
@pytest.mark.filterwarnings("ignore::harness.formats.algebraic.FormatWarning")
def test_no_keyword_and_no_character_in_a_name_misleads_a_solver(tmp_path, kind, suffix):
    for package in ("cplex", "gurobipy"):
        pytest.importorskip(package)
    names = for_these_solvers(AWKWARD_NAMES[kind])
    n, path = len(names), tmp_path / f"out.{suffix}"
    # Each is whole, with a row for x <= 9.5 and a bound for x >= 2. Both begin a line with the name.
    rows = {"G": np.vstack([-np.eye(n), np.eye(n)]), "h": np.repeat([9.5, -2], n)}
    with FourSolvers() as four:
        for sense, best in (("min", 2), ("max", 9)):
            problem = Problem.from_arrays(
                np.ones(n), **rows, cones=[NonNegative(2 * n)], integers=range(n), sense=sense
            )
            write_problem(replace(problem, names=names, row_names=(*names, *[""] * n)), path)
            assert list(four.optima(path).values()) == [pytest.approx(best * n)] * 4
            assert read_problem(path).c.tolist() == problem.c.tolist()


@pytest.mark.skipif(os.name != "posix", reason="it limits the size of a process's files")
def test_cuts_that_do_not_fit_on_the_disk_leave_no_half_file_and_are_named(tmp_path):
    write_cbf(generate("flay", 2, 1), tmp_path / "model.cbf")
    (out := tmp_path / "cuts.jsonl").write_text("earlier\n")
    # The limit comes after the run, which may have caches of its own to write.
    program = """
import resource
from harness.cli import main, root

write_cuts = root.write_cuts

def on_a_full_disk(*arguments):
    resource.setrlimit(resource.RLIMIT_FSIZE, (50, 50))
    write_cuts(*arguments)

root.write_cuts = on_a_full_disk
main()
"""
    options = ["--method", "uniform", "--rounds", "2", "--master", "highs", "--cgcp-solver", "clarabel"]
    command = [sys.executable, "-c", program, "root", tmp_path / "model.cbf", *options, "--cuts-out", out]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    assert run.returncode == 2 and f"{out}: cannot be written" in run.stderr and "Traceback" not in run.stderr
    assert out.read_text() == "earlier\n" and not list(tmp_path.glob(".*"))


@pytest.mark.skipif(os.name != "posix", reason="it needs named pipes and links")
def test_a_link_or_a_pipe_is_written_through_and_not_replaced(tmp_path):
    (link := tmp_path / "link").symlink_to(target := tmp_path / "target")
    write_text(link, "cuts\n")
    assert link.is_symlink() and target.read_text() == "cuts\n"
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as other_end:
        write_text(pipe, "cuts\n")
        assert other_end.read() == "cuts\n" and pipe.is_fifo()
