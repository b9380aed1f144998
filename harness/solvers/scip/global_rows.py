"""Giving SCIP cuts that hold in the whole tree, as rows that it may age and remove."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

#: A cut's transformed variables, its coefficients, and the least value of their sum.
Row = tuple[Sequence[Any], Sequence[float], float]
#: Whether a cut goes into the LP: always, if SCIP selects it, or only later from the pool.
Use = Literal["forced", "selected", "later"]


def add_rows(model: Any, rows: Iterable[Row], use: Use, pool: bool, separator: Any = None) -> Any:
    """With `pool`, SCIP also keeps them for other nodes. Returns the result for the calling plugin."""
    from pyscipopt import SCIP_RESULT

    result = SCIP_RESULT.DIDNOTFIND
    for variables, values, side in rows:
        if separator is None:
            row = model.createEmptyRowUnspec(lhs=side, rhs=None, local=False)
        else:
            row = model.createEmptyRowSepa(separator, lhs=side, rhs=None, local=False)
        model.cacheRowExtensions(row)
        for variable, value in zip(variables, values, strict=True):
            model.addVarToRow(row, variable, value)
        model.flushRowExtensions(row)
        if pool and row.getNNonz() > 1:  # SCIP turns a shorter one into a bound.
            model.addPoolCut(row)
        is_wanted = use == "forced" or (use == "selected" and model.isCutEfficacious(row))
        if is_wanted and result != SCIP_RESULT.CUTOFF:
            result = SCIP_RESULT.CUTOFF if model.addCut(row, use == "forced") else SCIP_RESULT.SEPARATED
        model.releaseRow(row)
    return result
