"""Short files that stand for huge models, and long ones whose time must be linear."""

import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest

from harness import InputError, read_problem, solve_relaxation
from harness.formats.cbf import Limits
from tests.formats.samples import LP, MPS, NL, OSIL, QPLIB
from tests.formats.support import read


def nl(body, variables=1, defined=0):
    """An objective over variables between 0 and 1."""
    header = (
        f"g3 1 1 0\n {variables} 0 1 0 0\n 0 1\n 0 0\n 0 {variables} 0\n 0 0 0 1\n 0 0 0 0 0\n 0 0\n 0 0\n"
    )
    return f"{header} 0 0 {defined} 0 0\n{body}b\n".replace("|", "\n") + "0 0 1\n" * min(variables, 10_000)


def chain(step, depth, objective):
    """Each defined variable uses the one before it, as `step` says."""
    steps = "".join(f"V{k + 1} 0 0|{step.format(f'v{k}')}" for k in range(depth))
    return nl(f"{steps}O0 0|{objective.format(f'v{depth}')}", defined=depth)


def sum_of(indices):
    return f"o54|{len(indices)}|" + "".join(f"v{j}|" for j in indices)


def qplib(variables):
    return f"big\nLCB\nminimize\n{variables}\n" + "0\n0\n0\n1e30\n0\n0\n1\n0\n" + "0\n" * 6


HUGE = {
    "QPLIB's variables": qplib(40_000_000),
    "QPLIB's rows": QPLIB.replace("comment\n2\n", "comment\n40000000\n"),
    "QPLIB's entries": QPLIB.replace("\n4\n", "\n900000000000\n"),
    "NL's variables": NL.replace(" 3 2 1 0 1", " 40000000 2 1 0 1"),
    "NL's rows": NL.replace(" 3 2 1 0 1", " 3 40000000 1 0 1"),
    "NL's operands": NL.replace("o54\n4", "o54\n2000000000"),
    "NL's entries": NL.replace("J0 2", "J0 2000000000"),
    "a product of sums": nl(f"O0 0|o2|{sum_of(range(1500))}{sum_of(range(1500, 3000))}", 3000),
    "a square that must be multiplied out": nl(
        f"O0 0|o1|o77|{sum_of(range(3000))}o77|{sum_of(range(2999))}", 3000
    ),
    "a sum that is scaled again and again": nl("O0 0|" + "o2|n1.0001|" * 3000 + sum_of(range(3000)), 3000),
    "deep functions": nl("O0 0|" + "o44|" * 5000 + "v0|"),
    "OSiL's variables": OSIL.replace('<var name="x"/>', '<var mult="40000000"/>'),
    "OSiL's entries": OSIL.replace('mult="3"', 'mult="2000000000"'),
    "OSiL's count": OSIL.replace('Values="4"', 'Values="2000000000"'),
    "OSiL's entities": OSIL.replace(
        "<osil ", '<!DOCTYPE osil [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><osil '
    ),
}


@pytest.mark.parametrize("name", HUGE)
def test_a_short_file_cannot_ask_for_much_memory(tmp_path, name):
    tracemalloc.start()
    try:
        with pytest.raises(InputError):
            read(tmp_path, "huge", HUGE[name])
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


def test_the_limit_on_expansion_can_be_changed(tmp_path):
    (path := tmp_path / "a.qplib").write_text(qplib(2000))
    assert read_problem(path).n == 2000
    with pytest.raises(InputError, match=r"line 4: .*CUTBENCH_MAX_EXPANSION"):
        read_problem(path, Limits(max_expansion=1))


def test_a_shared_linear_expression_is_added_up_once(tmp_path):
    problem = read(tmp_path, "a.nl", chain("o0|o2|n0.5|{0}|o2|n0.51|{0}|", 200, "o16|{0}|"))
    assert solve_relaxation(problem).bound == pytest.approx(-(1.01**200))


def test_a_shared_convex_expression_gets_its_cones_once(tmp_path):
    # v becomes exp(v - 2) + exp(v / 2 - 2), which as a tree would have 2^40 leaves.
    problem = read(tmp_path, "a.nl", chain("o0|o44|o0|{0}|n-2|o44|o0|o2|n0.5|{0}|n-2|", 40, "{0}|"))
    least = 0.0
    for _ in range(40):
        least = np.exp(least - 2) + np.exp(least / 2 - 2)
    assert problem.n == 81 and solve_relaxation(problem).bound == pytest.approx(least, rel=1e-5)
    assert problem.source.model.objective(np.zeros(1)) == pytest.approx(least)


LONG = {
    "comments": lambda n: LP.replace("Bounds", "\\* r: x + y <= 1\n" * n + "Bounds"),
    "comments on one line": lambda n: LP.replace("Bounds", "\\* " * n + "\nBounds"),
    "blank lines": lambda n: LP.replace("Bounds", " \n" * n + "Bounds"),
    "brackets": lambda n: LP.replace("x + y", "x[" * n),
    "signs": lambda n: LP.replace("x + y", "x " + "- " * n),
    "digits": lambda n: LP.replace("x + y", "1" * n),
    "doubts": lambda n: LP.replace("x + y", "x" + " + 2y" * n),
    "sections": lambda n: MPS.replace("BOUNDS", "RANGES\n" * n + "BOUNDS"),
    "spaces": lambda n: MPS.replace("BOUNDS", " " * n + "\nBOUNDS"),
    "a header": lambda n: "g" + "1" * n,
    "a nested sum": lambda n: nl("O0 0|" + "".join(f"o0|v{j}|" for j in range(n // 4)) + "n1|", n // 4),
    "XML comments": lambda n: OSIL.replace("<instanceData>", "<!-- " * n + "<instanceData>"),
    "XML nesting": lambda n: OSIL.replace("<name>small</name>", "<a>" * n + "</a>" * n),
}


@pytest.mark.parametrize("name", LONG)
@pytest.mark.filterwarnings("ignore::harness.formats.algebraic.FormatWarning")
def test_a_long_file_is_read_or_gets_a_short_message(tmp_path, name):
    assert len(reading(tmp_path, name, 40_000)) < 400


def reading(folder, name, size):
    try:
        return read(folder, "long", LONG[name](size)).name
    except InputError as error:
        return str(error)


def growth(folder, name):
    """How many times longer twenty times the size takes: about 20 if time is linear, and 400 if quadratic."""

    def seconds(size):
        start = time.process_time()
        reading(folder, name, size)
        return time.process_time() - start

    return min(seconds(40_000 + k) for k in range(2)) / max(seconds(2000 + k) for k in range(3))


if __name__ == "__main__":  # The benchmark: python -m tests.formats.test_limits
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        for kind in LONG:
            print(f"{kind}: {growth(Path(scratch), kind):.0f}")
