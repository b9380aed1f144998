"""Files written by other tools, against their index and against MOSEK's reader."""

import csv

import numpy as np
import pytest

from harness.cones import Semidefinite
from harness.errors import InputError
from harness.formats.cbf import read_cbf, write_cbf

pytestmark = pytest.mark.filterwarnings("ignore::harness.formats.cbf.CbfWarning")

LABELS = {
    "quadratic_cone": "second-order",
    "primal_exp_cone": "exponential",
    "dual_exp_cone": "dual exponential",
    "primal_power_cone": "power",
    "dual_power_cone": "dual power",
    "svec_psd_cone": "semidefinite",
}


@pytest.fixture
def samples(shared):
    """Each path, and whether it must be read."""
    rows = csv.DictReader((shared / "cbf-samples/index.csv").read_text().splitlines())
    return {
        shared / "cbf-samples" / row["path"]: "invalid" not in row["validity"]
        and "RANK1" not in row["quirks"]
        for row in rows
    }


def test_each_sample_is_read_or_refused_as_its_index_says(samples):
    assert len(samples) == 50
    for path, readable in samples.items():
        if readable:
            assert read_cbf(path).n > 0
        else:
            with pytest.raises(InputError, match=r"\.cbf, line \d+: "):
                read_cbf(path)


def our_view(problem, x):
    """The objective, and the values at x of the equations, the inequalities and each other cone."""
    slacks = problem.slacks(x)
    blocks = [(cone.label, slacks[rows]) for cone, rows in problem.cones.spans() if not cone.linear]
    return problem.objective(x), problem.E @ x - problem.e, slacks[problem.cones.linear_rows], blocks


def mosek_view(task, point):
    """The same from a MOSEK task. The point continues with the lower triangles of the matrix variables."""
    x, rest = np.split(point, [task.getnumvar()])
    equations, inequalities, blocks, matrices = [], [], [], []
    for side in map(task.getdimbarvarj, range(task.getnumbarvar())):
        entries, rest = np.split(rest, [Semidefinite.of_side(side).dim])
        lower = [(i, j) for j in range(side) for i in range(j, side)]
        matrices.append(dict(zip(lower, entries, strict=True)))
        blocks.append(("semidefinite", [v * (1 if i == j else 2**0.5) for (i, j), v in matrices[-1].items()]))

    def evaluate(constants, triplets, matrix_triplets):
        values = np.array(constants, dtype=float)
        for row, j, value in zip(*triplets, strict=True):
            values[row] += value * x[j]
        for row, j, k, m, value in zip(*matrix_triplets, strict=True):
            values[row] += value * matrices[j][k, m] * (1 if k == m else 2)
        return values

    costs = task.getbarcblocktriplet()[1:]
    objective = evaluate([task.getcfix() + x @ task.getc()], [], [[0] * len(costs[0]), *costs])[0]
    rows = evaluate(np.zeros(task.getnumcon()), task.getatrip(), task.getbarablocktriplet()[1:])
    for values, bounds in ((rows, task.getconbound), (x, task.getvarbound)):
        for k, value in enumerate(values):
            key, low, high = bounds(k)
            kind = str(key).split(".")[-1]
            equations += [value - low] * (kind == "fx")
            inequalities += [value - low] * (kind in ("lo", "ra")) + [high - value] * (kind in ("up", "ra"))
    affine = evaluate(
        task.getafegslice(0, task.getnumafe()), task.getafeftrip(), task.getafebarfblocktriplet()[1:]
    )
    for k in range(task.getnumacc()):
        s = affine[list(task.getaccafeidxlist(k))] - task.getaccb(k)
        kind = str(task.getdomaintype(task.getaccdomain(k))).split(".")[-1]
        if kind == "rquadratic_cone":
            blocks.append(("second-order", [(s[0] + s[1]) / 2**0.5, (s[0] - s[1]) / 2**0.5, *s[2:]]))
        elif kind in LABELS:
            blocks.append((LABELS[kind], s))
        elif kind == "rzero":
            equations += list(s)
        elif kind != "r":
            inequalities += list({"rplus": s, "rminus": -s}[kind])
    return objective, equations, inequalities, blocks


def in_order(view):
    objective, equations, inequalities, blocks = view
    blocks = sorted((label, np.round(values, 7).tolist()) for label, values in blocks)
    numbers = [objective, *sorted(equations), *sorted(inequalities), *(v for _, s in blocks for v in s)]
    return [len(equations), *((label, len(values)) for label, values in blocks)], numbers


def assert_agrees_with_mosek(mosek, problem, path):
    x = np.random.default_rng(0).normal(size=problem.n)
    with mosek.Task() as task:
        task.readdata(str(path))
        shape, numbers = in_order(mosek_view(task, x))
        whole = [j for j in range(task.getnumvar()) if task.getvartype(j) == mosek.variabletype.type_int]
        assert (task.getobjsense() == mosek.objsense.maximize) == (problem.sense == "max"), path
    assert whole == np.flatnonzero(problem.integer).tolist(), path
    assert in_order(our_view(problem, x)) == (shape, pytest.approx(numbers, abs=1e-6)), path


def test_mosek_reads_the_same_problems_from_the_samples_and_from_our_files(samples, tmp_path):
    mosek = pytest.importorskip("mosek")
    agreed = 0
    for path in (path for path, readable in samples.items() if readable):
        problem = read_cbf(path)
        write_cbf(problem, tmp_path / path.name)
        assert_agrees_with_mosek(mosek, problem, tmp_path / path.name)
        try:
            assert_agrees_with_mosek(mosek, problem, path)
            agreed += 1
        except mosek.Error:
            continue
    assert agreed >= 36
