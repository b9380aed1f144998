"""Parts of a CVXPY problem that cannot be taken as they are: rounded covariances, and perspectives."""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from harness.formats.algebraic import FormatWarning
from harness.formats.objects.rounded_matrices import without_rounding
from harness.formats.objects.to_cvxpy import entries, in_cone
from harness.model import Problem

#: A perspective's limit at s = 0 is taken with this in place of zero.
_ALMOST_ZERO = 1e-100
#: A larger matrix is not made dense to find its eigenvalues.
_LARGEST_SIDE = 3000


def with_semidefinite_forms(model: Any) -> Any:
    """The problem with each quadratic form that only rounding keeps from being semidefinite made so."""
    import cvxpy as cp
    from cvxpy.atoms.quad_form import QuadForm

    def repaired(node: Any) -> Any:
        if not isinstance(node, QuadForm) or not node.args[1].is_constant():
            return node
        x = node.args[0]
        matrix: Any = node.args[1].value
        if np.ndim(matrix) != 2 or np.iscomplexobj(matrix) or np.shape(matrix)[0] > _LARGEST_SIDE:
            return node
        matrix = np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix, dtype=float)
        sign = -1.0 if np.trace(matrix) < 0 else 1.0
        nearest = without_rounding(sign * matrix)
        if nearest is None:
            return node
        warnings.warn(
            f"the matrix of the quadratic form in {str(x)[:80]} is semidefinite only within the rounding "
            "of its entries; the model is solved and checked with entries that differ by up to "
            f"{abs(nearest - sign * matrix).max():.1e}",
            FormatWarning,
            stacklevel=2,
        )
        return sign * cp.quad_form(x, cp.psd_wrap(nearest))

    return _rewritten_problem(model, repaired)


def with_perspectives_as_formulas(model: Any) -> Any:
    """For evaluation: `s f(x / s)`. CVXPY's own has no value at s = 0, or where x / s breaks an attribute."""
    import cvxpy as cp

    def formula(node: Any) -> Any:
        if not isinstance(node, _perspective_class()):
            return node
        unit = cp.maximum(cp.sum(node.args[0]), _ALMOST_ZERO)
        inner = _rewritten(node.f, formula, {})
        return unit * _substituted(inner, lambda variable: (variable + _ALMOST_ZERO) / unit)

    return _rewritten_problem(model, formula)


def with_perspectives_as_cones(model: Any, convert: Callable[[Any], tuple[Problem, Any]]) -> Any:
    """For conversion: the conic form of each f, with its constants multiplied by s.

    CVXPY's own takes several cones of one constraint for a single one. `convert` is `extract`.
    """
    import cvxpy as cp

    rows: list[Any] = []

    def cones(node: Any) -> Any:
        if not isinstance(node, _perspective_class()):
            return node
        originals: dict[int, Any] = {}

        def stand_in(variable: Any) -> Any:
            """Only signs and symmetry hold for x / s as they do for x."""
            kept: dict[str, Any] = {
                name: True for name in ("symmetric", "PSD", "NSD") if variable.attributes[name]
            }
            if not kept and (variable.is_nonneg() or variable.is_nonpos()):
                kept = {"nonneg" if variable.is_nonneg() else "nonpos": True}
            new = cp.Variable(variable.shape, **kept)
            originals[new.id] = variable
            return new

        inner = _substituted(node.f, stand_in)
        alone = cp.Problem(cp.Minimize(inner) if node.f.is_convex() else cp.Maximize(inner))
        problem, columns = convert(alone)
        y, unit = cp.Variable(problem.n), cp.sum(node.args[0])
        rows.append(y[columns] == entries([originals[variable.id] for variable in alone.variables()]))
        if len(problem.e):
            rows.append(problem.E @ y == problem.e * unit)
        for cone, places in problem.cones.groups:
            if places.size:
                slacks = problem.G[places.ravel()] @ y + problem.h[places.ravel()] * unit
                rows.extend(in_cone(cone, slacks, len(places)))
        value = problem.sign * (problem.c @ y + problem.c0 * unit)
        # The rules of convexity may have relied on the atom's sign.
        if node.is_nonneg() or node.is_nonpos():
            signed = cp.Variable(nonneg=True) if node.is_nonneg() else cp.Variable(nonpos=True)
            rows.append(signed == value)
            value = signed
        return cp.reshape(value, node.shape, order="F")

    rewritten = _rewritten_problem(model, cones)
    return cp.Problem(rewritten.objective, [*rewritten.constraints, *rows]) if rows else model


@cache
def _perspective_class() -> Any:
    """`cp.perspective` is the class before CVXPY 1.10, and since then a function that makes one."""
    import cvxpy as cp

    return type(cp.perspective(cp.Variable(), cp.Variable(nonneg=True)))


def _substituted(expression: Any, replace: Callable[[Any], Any]) -> Any:
    """The expression with something else for each variable."""
    import cvxpy as cp

    done: dict[int, Any] = {}

    def step(node: Any) -> Any:
        if isinstance(node, _perspective_class()):
            return cp.perspective(_rewritten(node.f, step, done), _rewritten(node.args[0], step, done))
        return replace(node) if isinstance(node, cp.Variable) else node

    return _rewritten(expression, step, done)


def _rewritten_problem(model: Any, replace: Callable[[Any], Any]) -> Any:
    """The problem itself, if nothing is replaced."""
    import cvxpy as cp

    done: dict[int, Any] = {}
    before = [model.objective, *model.constraints]
    after = [_rewritten(part, replace, done) for part in before]
    is_same = all(new is old for new, old in zip(after, before, strict=True))
    return model if is_same else cp.Problem(after[0], after[1:])


def _rewritten(node: Any, replace: Callable[[Any], Any], done: dict[int, Any]) -> Any:
    """From the leaves up. A node that is shared is replaced once."""
    if id(node) not in done:
        # A perspective's arguments only repeat the variables of its function.
        arguments = [] if isinstance(node, _perspective_class()) else getattr(node, "args", [])
        new = [_rewritten(argument, replace, done) for argument in arguments]
        is_same = all(a is b for a, b in zip(new, arguments, strict=True))
        done[id(node)] = replace(node if is_same else node.copy(new))
    return done[id(node)]
