"""The process in which SCIP reads a file: `python -m harness.formats.scip.child FILE ANSWER STAND_IN...`."""

import ctypes
import gc
import os
import pickle
import sys
from pathlib import Path

from harness.errors import CutbenchError
from harness.formats.algebraic import AlgebraicModel
from harness.formats.scip.extraction import extract

#: SCIP takes a smaller number for zero. This is the least that it allows.
EPSILON = 1e-20
#: Only at this level does SCIP say that it skips an entry.
_EVERY_MESSAGE = 5


def main(file: str, answer: str, *stand_ins: str) -> None:
    """Store the model, or why it is refused, or None if SCIP has printed why it cannot be read."""
    from pyscipopt import Model

    gc.disable()  # Nothing here makes cycles, and searching for them would double the time.
    model = Model()
    model.setParams({"numerics/epsilon": EPSILON, "display/verblevel": _EVERY_MESSAGE})
    result: AlgebraicModel | CutbenchError | None
    try:
        model.readProblem(file)
    except Exception:  # PySCIPOpt raises the base class.
        result = None
    else:
        try:
            result = extract(model, stand_ins)
        except CutbenchError as error:
            result = error
    Path(answer).write_bytes(pickle.dumps(result))
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)
        os._exit(0)  # Freeing a large model takes as long as reading it.


if __name__ == "__main__":
    main(*sys.argv[1:])
