"""The example's CGCPs, and the paper's five tables of their multipliers."""

import numpy as np

from harness.arrays import Floats
from harness.cones import SecondOrder
from harness.model import Problem
from harness.separators.lift_and_project import PointSeparation, separate_point

#: The second term is strongly feasible, weakly feasible, and empty.
RADII = (1.1, 1.0, 0.9)
NORMALIZATIONS = ("alpha-full", "polar", "standard", "trivial", "uniform")

Results = dict[tuple[str, float], PointSeparation]


def example_problem(radius: float) -> Problem:
    """min -x_1 - x_2 with x_0 = R, x in the second-order cone, and x_1, x_2 integer."""
    return Problem.from_arrays(
        [0, -1, -1],
        E=[[1, 0, 0]],
        e=[radius],
        G=np.eye(3),
        h=np.zeros(3),
        cones=[SecondOrder(3)],
        integers=[1, 2],
    )


def example_point(radius: float) -> Floats:
    """The optimum of the relaxation."""
    return radius * np.array([1, np.sqrt(0.5), np.sqrt(0.5)])


def solve_example(cgcp_solver: str = "clarabel") -> Results:
    """Every normalization at every radius, with the polar centre (R, 0, 0)."""
    return {
        (name, radius): separate_point(
            example_problem(radius), example_point(radius), 1, name, cgcp_solver, centre=(radius, 0, 0)
        )
        for name in NORMALIZATIONS
        for radius in RADII
    }


def multiplier_norms(result: PointSeparation) -> list[float]:
    """The norms of alpha, u_1, u_2, l_1, l_2, v_1 and v_2."""
    alpha = np.array([result.u[0, 0], -result.v[0, 0], 0.0]) + result.l[0]
    return [float(np.linalg.norm(vector)) for vector in (alpha, *result.u, *result.l, *result.v)]


def example_tables(results: Results) -> str:
    """The five tables, in Markdown."""
    header = ["R", "status", "optimum", "iterations", "alpha", "u1", "u2", "lambda1", "lambda2", "v1", "v2"]
    lines = ["# The running example", "", "Columns from alpha on are Euclidean norms."]
    for name in NORMALIZATIONS:
        rows = [header, ["---:"] * len(header)]
        for radius in RADII:
            result = results[name, radius]
            row = [f"{radius:.1f}", result.status, "-", str(result.iterations), *["-"] * 7]
            if result.value is not None:
                row[2], row[4:] = f"{result.value:.6f}", [f"{norm:.1f}" for norm in multiplier_norms(result)]
            rows.append(row)
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += ["", f"## {name}", ""]
        lines += ["| " + " | ".join(map(str.rjust, row, widths)) + " |" for row in rows]
    return "\n".join(lines) + "\n"
