"""Arrays of SCIP's variables: their values, and sums of them."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from harness.arrays import Floats


def solution_values(model: Any, solution: Any, variables: Any) -> Floats:
    """The values of an array of variables, in a solution or else in the LP."""
    return np.reshape([model.getSolVal(solution, variable) for variable in variables.flat], variables.shape)


def dot(coefficients: Floats, variables: Iterable[Any]) -> Any:
    from pyscipopt import quicksum

    return quicksum(a * x for a, x in zip(coefficients.tolist(), variables, strict=True) if a)


def object_array(items: list[Any]) -> Any:
    return np.fromiter(items, dtype=object, count=len(items))
