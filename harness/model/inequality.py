"""A cut as results show it: `sum(value * x[index]) >= rhs`."""

from typing import Any

from harness.model.cut import Cut
from harness.model.problem import Problem


def inequality(cut: Cut, problem: Problem | None = None) -> dict[str, Any]:
    """It has the `names` of its variables too, if the problem has any."""
    index = cut.index.tolist()
    names = {"names": [problem.variable_names[j] for j in index]} if problem and problem.names else {}
    return {"index": index, "value": cut.value.tolist(), "rhs": float(cut.rhs), **names}
