"""From a `pyscipopt.Model`, as it was stated, to an algebraic model."""

import ctypes
from collections.abc import Collection
from typing import Any

import numpy as np

from harness.errors import InputError
from harness.formats import expressions
from harness.formats.algebraic import OBJECTIVE, AlgebraicModel, row_label
from harness.formats.expressions import Expression, NotConicError, add_to
from harness.formats.scip.library import address, functions

_CONTINUOUS, _POINTER = 3, np.dtype(np.uintp)
_NEGATED = "has a negated variable; write it as 1 - x"
_KINDS = {"SOS1": "an SOS", "SOS2": "an SOS", "indicator": "an indicator", "superindicator": "an indicator"}
#: The rows in which SCIP's readers put a non-linear objective, each with the variable that stands for it.
_OBJECTIVE_ROWS = {"quadobj": "quadobjvar", "qmatrix": "qmatrixvar", "objcons": "nlobjvar"}
_OBJECTIVE_CONSTANTS = ("objconstvar", "objconstant")


def extract(model: Any, stand_ins: Collection[str] = ()) -> AlgebraicModel:
    """The model, with its variables in the order in which they were made.

    `stand_ins` are names that the file does not have. Those that a reader made up are taken out again.
    """
    return _Extraction(model, stand_ins).result()


def stand_in_names() -> list[str]:
    """The names of the variables that SCIP's readers make up."""
    return [*_OBJECTIVE_ROWS.values(), *_OBJECTIVE_CONSTANTS]


def _text(name: bytes | None) -> str:
    return (name or b"").decode(errors="replace")


class _Extraction:
    def __init__(self, model: Any, stand_ins: Collection[str]) -> None:
        self._api = api = functions()
        self._scip = scip = address(model)
        every = sorted(api.getOrigVars(scip)[: api.getNOrigVars(scip)], key=api.varGetIndex)
        names = {pointer: _text(api.varGetName(pointer)) for pointer in every}
        self._stand_ins = {name: pointer for pointer, name in names.items() if name in stand_ins}
        own = [pointer for pointer, name in names.items() if name not in stand_ins]
        self._columns = {pointer: j for j, pointer in enumerate([*own, *self._stand_ins.values()])}
        self._kinds: dict[int, str] = {}
        self._sides: list[tuple[float, float]] = []
        # The linear rows' entries, as SCIP holds them.
        self._lengths, self._pointers, self._values = list[int](), bytearray(), bytearray()
        constants = [self._stand_ins[name] for name in _OBJECTIVE_CONSTANTS if name in self._stand_ins]
        empty = np.zeros(0)
        self._model = AlgebraicModel(
            names=[names[pointer] for pointer in own],
            lower=np.array([api.varGetLbOriginal(pointer) for pointer in own]),
            upper=np.array([api.varGetUbOriginal(pointer) for pointer in own]),
            integer=np.array([api.varGetType(pointer) != _CONTINUOUS for pointer in own], dtype=bool),
            costs=np.array([api.varGetObj(pointer) for pointer in own]),
            row_names=[],
            row_lower=empty,
            row_upper=empty,
            entries=(empty, empty, empty),
            constant=api.getOrigObjoffset(scip) + sum(map(api.varGetLbOriginal, constants)),
            sense="min" if api.getObjsense(scip) > 0 else "max",
        )

    def result(self) -> AlgebraicModel:
        api, model = self._api, self._model
        constraints = api.getOrigConss(self._scip)[: api.getNOrigConss(self._scip)]
        for number, constraint in enumerate(constraints):
            kind = _text(api.conshdlrGetName(api.consGetHdlr(constraint)))
            name = _text(api.consGetName(constraint))
            if kind == "indicator":  # SCIP's MPS files put these before the row's own name.
                name = name.removeprefix("ind_").removeprefix("indlin_")
            try:
                self._add(constraint, kind, name)
            except (NotConicError, RecursionError) as error:
                label = (
                    "the objective"
                    if _OBJECTIVE_ROWS.get(name) in self._stand_ins
                    else row_label(name, number)
                )
                cause = error if isinstance(error, NotConicError) else "is nested too deeply"
                raise InputError(f"{label} {cause}") from None
        rows = np.repeat(np.arange(len(self._lengths)), np.array(self._lengths, dtype=int))
        known, pointers = np.array(list(self._columns), _POINTER), np.frombuffer(self._pointers, _POINTER)
        order = np.argsort(known)
        columns = order[np.searchsorted(known[order], pointers).clip(max=len(known) - 1)]
        if len(negated := rows[known[columns] != pointers]):
            raise InputError(f"{model.label(int(negated[0]))} {_NEGATED}")
        model.entries = (rows, columns, np.frombuffer(self._values))
        model.row_lower, model.row_upper = np.array(self._sides).reshape(-1, 2).T
        return model

    def _add(self, constraint: int, kind: str, name: str) -> None:
        api, scip = self._api, self._scip
        if not api.consIsChecked(constraint):
            return  # A user cut: by declaration, no part of the model.
        if kind == "linear":
            count = api.getNVarsLinear(scip, constraint)
            self._pointers += ctypes.string_at(api.getVarsLinear(scip, constraint), count * _POINTER.itemsize)
            self._values += ctypes.string_at(api.getValsLinear(scip, constraint), count * 8)
            self._add_row(
                name, (api.getLhsLinear(scip, constraint), api.getRhsLinear(scip, constraint)), count
            )
        elif kind == "nonlinear":
            self._add_nonlinear(constraint, name)
        elif not (kind == "bounddisjunction" and self._made_semicontinuous(constraint)):
            raise NotConicError(
                f"is {_KINDS.get(kind, f'a SCIP {kind!r}')} constraint, which no cone expresses"
            )

    def _add_row(self, name: str, sides: tuple[float, float], length: int) -> None:
        self._model.row_names.append(name)
        self._sides.append(sides)
        self._lengths.append(length)

    def _add_nonlinear(self, constraint: int, name: str) -> None:
        api, model = self._api, self._model
        expression = self._expression(api.getExprNonlinear(constraint))
        sides = api.getLhsNonlinear(constraint), api.getRhsNonlinear(constraint)
        stand_in = self._stand_ins.get(_OBJECTIVE_ROWS.get(name, ""))
        if stand_in and expression.pop(((self._columns[stand_in], 1.0),), None):
            add_to(model.nonlinear.setdefault(OBJECTIVE, {}), expression)
        else:
            model.nonlinear[len(model.row_names)] = expression
            self._add_row(name, sides, 0)

    def _made_semicontinuous(self, constraint: int) -> bool:
        """Take `x <= 0 or x >= l` on a non-negative x, if that is what it says."""
        api, scip, model = self._api, self._scip, self._model
        if api.getNVarsBounddisjunction(scip, constraint) != 2:
            return False
        first, second = api.getVarsBounddisjunction(scip, constraint)[:2]
        is_upper = api.getBoundtypesBounddisjunction(scip, constraint)[:2]
        off, least = api.getBoundsBounddisjunction(scip, constraint)[:2]
        j = self._columns.get(first)
        if first != second or j is None or is_upper != [1, 0] or off != 0 or model.lower[j] != 0:
            return False
        model.lower[j] = least
        model.semicontinuous.append(j)
        return True

    def _kind(self, node: int) -> str:
        handler = self._api.exprGetHdlr(node)
        if handler not in self._kinds:
            self._kinds[handler] = _text(self._api.exprhdlrGetName(handler))
        return self._kinds[handler]

    def _expression(self, root: int) -> Expression:
        """Sums are walked with a stack, since a long one may be nested term by term."""
        api, total, pending = self._api, Expression(), [(root, 1.0)]
        while pending:
            node, factor = pending.pop()
            if (kind := self._kind(node)) != "sum":
                add_to(total, self._term(node, kind), factor)
                continue
            count = api.exprGetNChildren(node)
            add_to(total, {(): api.getConstantExprSum(node)}, factor)
            terms = zip(api.exprGetChildren(node)[:count], api.getCoefsExprSum(node)[:count], strict=True)
            pending += [(child, factor * value) for child, value in terms][::-1]
        return total

    def _operand(self, node: int) -> Expression:
        return self._expression(node) if (kind := self._kind(node)) == "sum" else self._term(node, kind)

    def _term(self, node: int, kind: str) -> Expression:
        api = self._api
        if kind == "var":
            if (column := self._columns.get(api.getVarExprVar(node))) is None:
                raise NotConicError(_NEGATED)
            return expressions.variable(column)
        if kind == "val":
            return {(): api.getValueExprValue(node)}
        operands = [self._operand(child) for child in api.exprGetChildren(node)[: api.exprGetNChildren(node)]]
        if kind == "pow":
            return expressions.power(operands[0], api.getExponentExprPow(node))
        if kind == "prod":
            result: Expression = {(): api.getCoefExprProduct(node)}
            for operand in operands:
                result = expressions.product(result, operand)
            return result
        if kind == "entropy":
            return expressions.scaled(
                expressions.product(operands[0], expressions.applied("log", operands[0])), -1
            )
        is_a_number = kind in ("sin", "cos") and not any(operands[0])
        if kind not in ("exp", "log", "abs") and not is_a_number:
            raise NotConicError(f"has the function {kind}, which no cone expresses")
        return expressions.applied(kind, operands[0])
