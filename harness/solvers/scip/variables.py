"""Arrays of SCIP's variables: their values, and sums of them."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from harness.arrays import Floats


def solution_values(model: Any, solution: Any, variables: Any) -> Floats:
    """The values of an array of variables, in a solution or else in the LP."""
    return np.reshape([model.getSolVal(solution, variable) for variable in variables.flat], variables.shape)


def solution_with(model: Any, variables: Any, values: Floats) -> Any:
    """A solution of the model as it was stated, which its presolve may have ruled out."""
    solution = model.createOrigSol()
    for variable, value in zip(variables.tolist(), values.tolist(), strict=True):
        model.setSolVal(solution, variable, value)
    return solution


def dot(coefficients: Floats, variables: Iterable[Any]) -> Any:
    from pyscipopt import quicksum

    return quicksum(a * x for a, x in zip(coefficients.tolist(), variables, strict=True) if a)


def object_array(items: list[Any]) -> Any:
    return np.fromiter(items, dtype=object, count=len(items))
