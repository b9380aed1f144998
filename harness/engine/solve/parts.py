"""What a method adds to a solver, and the settings in which a vendor's tree gets that."""

from harness.arrays import Floats
from harness.engine.settings import Method, SolveSettings
from harness.model import Problem
from harness.plugins.interfaces import Separator
from harness.plugins.loading import load_plugin
from harness.records.whole_solve import (
    BRIEF_ROOT,
    FORMULATION,
    HEURISTICS,
    KSTAR_CUTS,
    NODE_PLUGINS,
    SEPARATORS,
    TREE_CUTS,
)
from harness.settling.frame import Frame
from harness.solvers.branch_and_cut import SolverSettings
from harness.solvers.registry import CONIC, backend_class


def solver_settings(
    method: Method, settings: SolveSettings, parts: list[str], frame: Frame, start: Floats | None = None
) -> SolverSettings:
    parts = parts if is_mixed_conic(frame.problem) else []
    return SolverSettings(
        settings.seed,
        absolute_gap=frame.absolute_gap,
        compact=True,
        outer_approximation=KSTAR_CUTS in parts,
        brief_root=BRIEF_ROOT in parts,
        start=None if start is None else frame.apply(start),
        cut_depth=method.policy.max_depth if has_cuts(method, frame) else None,
        dual_reductions=_keeps_every_solution(method),
        pool=settings.pool,
        parameters=settings.parameters,
    )


def has_cuts(method: Method, frame: Frame) -> bool:
    return bool(method.separators) and bool(frame.problem.integer.any())


def is_mixed_conic(problem: Problem) -> bool:
    return bool(problem.integer.any() and problem.cones.nonlinear_groups)


def parts_of(method: Method, solver: str, in_ours: bool) -> list[str]:
    """What the method adds to this solver."""
    is_able = solver != CONIC and backend_class("branch and cut", solver).takes_outer_approximation
    has = {
        FORMULATION: bool(method.reformulations or method.extended),
        KSTAR_CUTS: is_able and method.policy.cones == "kstar",
        BRIEF_ROOT: is_able and method.policy.solver_root == "brief",
        HEURISTICS: is_able and method.policy.start == "heuristics",
        SEPARATORS: bool(method.separators),
        TREE_CUTS: method.policy.tree_cuts and in_ours,
        NODE_PLUGINS: method.has_node_plugins,
    }
    return [part for part in has if has[part]]


def _keeps_every_solution(method: Method) -> bool:
    separators = [load_plugin(spec.use, Separator) for spec in method.separators]  # type: ignore[type-abstract]
    return not any(separator.keeps_only_an_optimum for separator in separators)
