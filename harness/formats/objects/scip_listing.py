"""What PySCIPOpt shows only in a file: expressions, an indicator's condition, and disjunctions of bounds.

The file is in SCIP's own format, CIP, whose numbers have 15 digits.
"""

import re
from collections.abc import Mapping
from typing import Any

from harness.errors import InputError
from harness.formats.constraints import Indicator
from harness.formats.expressions import Expression, NotConicError, variable
from harness.formats.operations import ARITY, Node, added_up, constant, no_cone_for, operation
from harness.formats.readers.tokens import NUMBER
from harness.temporary import scratch_folder

NEGATED = "has a negated variable; write it as 1 - x"
_UNREADABLE = "is written by SCIP in a form that cutbench does not know"
_VARIABLE_LINE = re.compile(r"^  \[\w+\] (<\w+>): obj=", re.MULTILINE)
_CONSTRAINT_LINE = re.compile(r"^  \[\w+\] <\w+>: (.*);$", re.MULTILINE)
_COMPARISON = re.compile(r" (?:<=|>=|==) | \[free\]")
_TOKEN = re.compile(rf"<[^>]*>|{NUMBER}|\w+|\S")
_CONDITION = re.compile(r"(<\w+>) = ([01]) -> ")
_OFF_OR_AT_LEAST = re.compile(rf"bounddisjunction\((<\w+>) <= -?0, \1 >= ({NUMBER})\)")


class Listing:
    """A constraint is known by its position among the model's."""

    def __init__(self, model: Any, columns: list[int]) -> None:
        """`columns` has the number of each of `model.getVars()`."""
        with scratch_folder() as folder:
            path = folder / "model.cip"
            model.writeProblem(str(path), genericnames=True, verbose=False)
            text = path.read_text(errors="replace")
        variables, _, constraints = text.partition("\nCONSTRAINTS\n")
        names = _VARIABLE_LINE.findall(variables.partition("\nFIXED\n")[0])
        self._constraints = _CONSTRAINT_LINE.findall(constraints)
        if (len(names), len(self._constraints)) != (len(columns), model.getNConss(transformed=False)):
            raise InputError(f"SCIP wrote only a part of its model to {folder.parent}; is that full?")
        self._columns = dict(zip(names, columns, strict=True))

    def expression(self, position: int) -> Expression:
        """A non-linear constraint without its sides."""
        parts = _COMPARISON.split(self._constraints[position])
        return _Parser(parts[1 if len(parts) == 3 else 0], self._columns).whole()

    def indicator(self, position: int) -> Indicator:
        found = _CONDITION.match(self._constraints[position])
        if not found or found[1] not in self._columns:
            raise NotConicError(_UNREADABLE)
        return Indicator(self._columns[found[1]], int(found[2]))

    def semicontinuous(self, position: int) -> tuple[int, float] | None:
        """The variable and the bound, if the constraint is `x <= 0 or x >= bound`."""
        found = _OFF_OR_AT_LEAST.fullmatch(self._constraints[position])
        return (self._columns[found[1]], float(found[2])) if found and found[1] in self._columns else None


class _Parser:
    """Sums of products of powers, by recursive descent."""

    def __init__(self, text: str, columns: Mapping[str, int]) -> None:
        self._tokens = ["", *reversed(_TOKEN.findall(text))]
        self._columns = columns

    def whole(self) -> Expression:
        total = self._sum()
        self._expect("")
        return added_up(total)

    def _took(self, token: str) -> bool:
        if self._tokens[-1:] != [token]:
            return False
        self._tokens.pop()
        return True

    def _expect(self, token: str) -> None:
        if not self._took(token):
            raise NotConicError(_UNREADABLE)

    def _sum(self) -> Node:
        terms: list[Node] = []
        while not terms or self._tokens[-1] in ("+", "-"):
            if self._took("-"):
                terms.append(operation("negate", [self._product()]))
            else:
                self._took("+")
                terms.append(self._product())
        return operation("sum", terms)

    def _product(self) -> Node:
        factors = [self._power()]
        while self._took("*"):
            factors.append(self._power())
        return operation("product", factors) if len(factors) > 1 else factors[0]

    def _power(self) -> Node:
        base = self._operand()
        return operation("power", [base, self._operand()]) if self._took("^") else base

    def _operand(self) -> Node:
        token = self._tokens.pop()
        if token.startswith("<"):
            if token not in self._columns:
                raise NotConicError(NEGATED)
            return variable(self._columns[token])
        if re.fullmatch(NUMBER, token):
            return constant(float(token))
        if token == "(":
            inner = self._sum()
            self._expect(")")
            return inner
        if not token.isidentifier():
            raise NotConicError(_UNREADABLE)
        if ARITY.get(token) != 1:
            raise no_cone_for(token)
        return operation(token, [self._operand()])
