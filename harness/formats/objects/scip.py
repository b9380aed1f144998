"""From a `pyscipopt.Model`, as it was stated, to an algebraic model."""

import math
from collections import Counter
from functools import cache, cached_property
from typing import Any

from harness.errors import InputError
from harness.formats.algebraic import INFINITY, AlgebraicModel, row_label
from harness.formats.cbf import Limits
from harness.formats.constraints import OrderedSet
from harness.formats.expressions import Expression, NotConicError, add_to, quadratic, variable
from harness.formats.objects.counts import require_all_read
from harness.formats.objects.scip_listing import NEGATED, Listing
from harness.formats.readers.draft import Draft

#: The plugins that decide which points are feasible, by the first word of their parameters' names.
_DECISIVE_PLUGINS = {
    "constraints": "constraint handler",
    "pricers": "pricer",
    "benders": "Benders decomposition",
}
_LINEAR = ("linear", "knapsack", "setppc", "logicor", "varbound")
_WIDTHS = {"SOS1": 1, "SOS2": 2}
#: A number that was written with 15 digits is this close to its own value.
_LAST_DIGITS = 1e-14


def extract(model: Any) -> tuple[AlgebraicModel, list[Any]]:
    """The model, and its variables in the order in which they were made."""
    _refuse_plugins(model)
    return _Extraction(model).result()


def _is_integer(v: Any) -> bool:
    """SCIP rounds the bounds of an implied integer too, although it gives its type as continuous."""
    return bool(v.vtype() != "CONTINUOUS" or (hasattr(v, "isImpliedIntegral") and v.isImpliedIntegral()))


def _plugins(model: Any) -> set[tuple[str, str]]:
    """Each plugin has parameters, named `kind/name/parameter`, even if it is in use nowhere else."""
    paths = (parameter.split("/") for parameter in model.getParams())
    return {(path[0], "/".join(path[1:-1])) for path in paths if path[0] in _DECISIVE_PLUGINS}


@cache
def _built_in_plugins() -> set[tuple[str, str]]:
    from pyscipopt import Model

    return _plugins(Model())


def _refuse_plugins(model: Any) -> None:
    added = sorted(_plugins(model) - _built_in_plugins())
    parameters = model.getParams()
    if any(parameters.get(f"constraints/{handler}/active") for handler in ("benders", "benderslp")):
        added.append(("benders", "default"))
    for kind, name in added:
        raise InputError(
            f"the model has the {_DECISIVE_PLUGINS[kind]} {name!r}, whose code cutbench cannot read; "
            "state that part of the model as constraints"
        )


class _Extraction:
    def __init__(self, model: Any) -> None:
        self._model = model
        self._constraints = model.getConss(transformed=False)
        self._draft = Draft(Limits.from_environment())
        #: The row of each slack that SCIP made for an indicator. These are not the user's variables.
        self._slack_rows = self._own_slacks()
        self._conditional_rows = set(self._slack_rows.values())
        every = sorted(model.getVars(), key=lambda v: v.getIndex())
        self._variables = [v for v in every if v.ptr() not in self._slack_rows]
        self._columns = {v.ptr(): j for j, v in enumerate(self._variables)}

    def result(self) -> tuple[AlgebraicModel, list[Any]]:
        model, draft = self._model, self._draft
        for v in self._variables:
            j = draft.add_variable(v.name, v.getLbOriginal(), v.getUbOriginal(), _is_integer(v))
            draft.costs[j] = v.getObj()
        draft.constant = model.getObjoffset(original=True)
        draft.sense = "min" if model.getObjectiveSense() == "minimize" else "max"
        counted = {"variables": model.getNVars(transformed=False), "constraints": model.getNConss(False)}
        read = {"variables": len(draft.names) + len(self._slack_rows), "constraints": len(self._constraints)}
        require_all_read("SCIP", counted, read)
        for position, constraint in enumerate(self._constraints):
            try:
                self._add(position, constraint)
            except NotConicError as error:
                raise InputError(f"{row_label(constraint.name, position)} {error}") from None
            except RecursionError:
                raise InputError(f"{row_label(constraint.name, position)} is nested too deeply") from None
        return draft.finished(), self._variables

    @cached_property
    def _listing(self) -> Listing:
        return Listing(self._model, [self._columns.get(v.ptr(), -1) for v in self._model.getVars()])

    def _own_slacks(self) -> dict[int, Any]:
        """Those that only free their row while the indicator is off: with no cost, bound or other use."""
        model = self._model
        indicators = [c for c in self._constraints if c.getConshdlrName() == "indicator" and c.isChecked()]
        if not indicators:
            return {}
        uses = Counter(
            pointer for c in self._constraints for pointer in {v.ptr() for v in model.getConsVars(c) or ()}
        )
        found = {}
        for indicator in indicators:
            slack, row = model.getSlackVarIndicator(indicator), model.getLinearConsIndicator(indicator)
            is_plain = not slack.getObj() and not slack.getLbOriginal() and slack.getUbOriginal() >= INFINITY
            if is_plain and uses[slack.ptr()] == 2 and row.isChecked() and self._frees(slack, row):
                found[slack.ptr()] = row
        return found

    def _frees(self, slack: Any, row: Any) -> bool:
        """Whether a large enough slack makes the row hold."""
        model = self._model
        terms = zip(model.getConsVars(row), model.getConsVals(row), strict=True)
        slope = sum(value for v, value in terms if v.ptr() == slack.ptr())
        return bool(slope) and abs(model.getLhs(row) if slope < 0 else model.getRhs(row)) >= INFINITY

    def _add(self, position: int, constraint: Any) -> None:
        kind = constraint.getConshdlrName()
        if not constraint.isChecked():
            return  # A user cut: by declaration, no part of the model.
        if kind in _LINEAR:
            if constraint not in self._conditional_rows:
                self._add_linear(constraint.name, constraint)
        elif kind == "nonlinear":
            self._draft.nonlinear[self._add_sides(constraint.name, constraint)] = self._expression(position)
        elif kind == "indicator":
            self._add_indicator(position, constraint)
        elif kind in _WIDTHS:
            members = [self._column(v) for v in self._model.getConsVars(constraint)]  # In order of weight.
            ordered = OrderedSet.by_weight(constraint.name, _WIDTHS[kind], members, range(len(members)))
            self._draft.ordered_sets.append(ordered)
        elif not (kind == "bounddisjunction" and self._made_semicontinuous(position)):
            raise NotConicError(f"is a SCIP {kind!r} constraint, which no cone expresses")

    def _column(self, v: Any) -> int:
        if v.ptr() not in self._columns:
            raise NotConicError(NEGATED)
        return self._columns[v.ptr()]

    def _add_sides(self, name: str, constraint: Any) -> int:
        return self._draft.add_row(name, self._model.getLhs(constraint), self._model.getRhs(constraint))

    def _add_linear(self, name: str, constraint: Any) -> int:
        every = zip(self._model.getConsVars(constraint), self._model.getConsVals(constraint), strict=True)
        terms = [(v, value) for v, value in every if v.ptr() not in self._slack_rows]
        row = self._add_sides(name, constraint)
        self._draft.add_entries(row, [self._column(v) for v, _ in terms], [value for _, value in terms])
        return row

    def _add_indicator(self, position: int, constraint: Any) -> None:
        """SCIP's indicator keeps a slack at 0."""
        slack = self._model.getSlackVarIndicator(constraint)
        if slack.ptr() in self._slack_rows:
            row = self._add_linear(constraint.name, self._slack_rows[slack.ptr()])
        else:
            row = self._draft.add_row(constraint.name, -math.inf, 0.0)
            self._draft.add_entries(row, [self._column(slack)], [1.0])
        self._draft.indicators[row] = self._listing.indicator(position)

    def _made_semicontinuous(self, position: int) -> bool:
        found = self._listing.semicontinuous(position)
        if found is None or self._draft.lower[found[0]] != 0:
            return False
        j, least = found
        self._draft.lower[j] = least
        self._draft.semicontinuous.append(j)
        return True

    def _expression(self, position: int) -> Expression:
        """The listing's, with every digit where PySCIPOpt shows them: in a quadratic's coefficients."""
        expression, constraint = self._listing.expression(position), self._constraints[position]
        if not self._model.checkQuadraticNonlinear(constraint):
            return expression
        products, squares, linear = self._model.getTermsQuadratic(constraint)
        products += [(v, v, value) for v, value, _ in squares]
        exact = quadratic((self._column(u), self._column(v), value) for u, v, value in products)
        for v, *_, value in [*squares, *linear]:
            add_to(exact, variable(self._column(v)), value)
        for monomial, value in exact.items():
            if math.isclose(expression.get(monomial, 0.0), value, rel_tol=_LAST_DIGITS):
                expression[monomial] = value
        return expression
