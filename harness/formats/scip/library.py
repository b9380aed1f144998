"""The functions of SCIP's C library that show a model. PySCIPOpt has none for expressions.

They are called in the library that PySCIPOpt has loaded, so every number arrives exactly.
"""

import ctypes
from ctypes import POINTER, c_char_p, c_double, c_int, c_uint, c_void_p
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from harness.errors import UnsupportedError

_POINTERS, _DOUBLES = POINTER(c_void_p), POINTER(c_double)
#: The result's type, for functions of one pointer.
_GETTERS: dict[Any, str] = {
    c_int: "getNOrigVars getNOrigConss getObjsense varGetIndex varGetType exprGetNChildren",
    c_uint: "consIsChecked",
    c_double: "getOrigObjoffset varGetObj varGetLbOriginal varGetUbOriginal "
    "getLhsNonlinear getRhsNonlinear getConstantExprSum getCoefExprProduct getExponentExprPow "
    "getValueExprValue",
    c_char_p: "varGetName consGetName conshdlrGetName exprhdlrGetName",
    c_void_p: "consGetHdlr exprGetHdlr getExprNonlinear getVarExprVar",
    _POINTERS: "getOrigVars getOrigConss exprGetChildren",
    _DOUBLES: "getCoefsExprSum",
}
#: The same, for functions of the model and a constraint.
_CONSTRAINT_GETTERS: dict[Any, str] = {
    c_int: "getNVarsLinear getNVarsBounddisjunction",
    c_double: "getLhsLinear getRhsLinear",
    c_void_p: "getVarsLinear getValsLinear",
    _POINTERS: "getVarsBounddisjunction",
    _DOUBLES: "getBoundsBounddisjunction",
    POINTER(c_int): "getBoundtypesBounddisjunction",
}


@cache
def functions() -> Any:
    """Each function under its name without `SCIP`."""
    library, found = _library(), {}
    for count, getters in enumerate((_GETTERS, _CONSTRAINT_GETTERS), start=1):
        for result, names in getters.items():
            for name in names.split():
                found[name] = ctypes.PYFUNCTYPE(result, *[c_void_p] * count)((f"SCIP{name}", library))
    return SimpleNamespace(**found)


def address(model: Any) -> int:
    """The SCIP behind a `pyscipopt.Model`."""
    unwrap = ctypes.PYFUNCTYPE(c_void_p, ctypes.py_object, c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    return int(unwrap(model.to_ptr(False), b"scip"))


def _library() -> ctypes.CDLL:
    from pyscipopt import scip

    # On Linux and macOS a module lends the functions of what it links to. Windows needs the file itself.
    module = Path(scip.__file__)
    for path in (module, *module.parents[1].glob("[Pp]y[Ss]*.libs/*scip*.dll")):
        if hasattr(library := ctypes.CDLL(str(path)), "SCIPgetExprNonlinear"):
            return library
    raise UnsupportedError("this build of PySCIPOpt hides SCIP's library; install its wheel with pip")
