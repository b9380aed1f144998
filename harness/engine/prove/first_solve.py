"""The short solve before a proof of an optimum. It finds a solution, and tells which steps and cuts pay."""

from typing import NamedTuple

from harness.arrays import Floats
from harness.clock import current, seconds_until
from harness.engine.methods import resolve_method, under_its_policy
from harness.engine.reformulated import formulate, may_reformulate
from harness.engine.settings import Method, RunSettings, SolveSettings
from harness.engine.solve.with_method import Interrupted, solve_method
from harness.errors import InputError
from harness.model import Problem
from harness.plugins.spec import PluginSpec
from harness.solvers.registry import CONIC

#: Its share of the time that is left, and the share of the gap within which it ends.
_SHARE_OF_TIME, _SHARE_OF_GAP = 0.15, 0.5
_PRESOLVE = PluginSpec(use="presolve")


class FirstSolve(NamedTuple):
    solutions: tuple[Floats, ...] = ()
    #: The steps that its tree had, unless it did not get that far.
    steps: list[str] | None = None
    #: Whether our own tree did so poorly that another solver took over.
    needs_cuts: bool = False
    is_interrupted: bool = False


def first_solve(problem: Problem, settings: RunSettings, gap: float) -> FirstSolve:
    seconds = max(_SHARE_OF_TIME * seconds_until(current().limit), 1e-3)
    own = SolveSettings(time_limit=seconds, seed=settings.seed, gap=_SHARE_OF_GAP * gap, audit_time_limit=0)
    tight = resolve_method("tight")
    # Its bound is of no use here.
    tight = tight.model_copy(update={"policy": tight.policy.model_copy(update={"late_share": 0.0})})
    try:
        (record, x, _), is_interrupted = solve_method(problem, tight, own)[0], False
    except Interrupted as stop:
        (record, x, _), is_interrupted = stop.result, True
    assert record.solve is not None
    steps = record.formulation.split(", ") if record.solve.nodes else None
    return FirstSolve(() if x is None else (x,), steps, record.solve.ran != CONIC, is_interrupted)


def method_for_a_proof(problem: Problem, method: Method, vipr: bool, first: FirstSolve) -> Method:
    """As in a whole solve, with the presolve that our tree would add. VIPR has no rule for any step."""
    if method.baseline:
        raise InputError(f"an optimum is proved from cuts that can be seen, and {method.name} shows none")
    policy = method.policy
    if first.needs_cuts:
        policy = policy.model_copy(update={"without": tuple(set(policy.without) - {method.name})})
    own = under_its_policy(method.model_copy(update={"policy": policy}))
    steps = [
        step
        for step in own.reformulations
        if first.steps is None or step.use in first.steps or step.use not in policy.optional_steps
    ]
    if own.has_users_plugins or not all(step.is_built_in for step in steps):
        _require_certificates(problem, own, vipr)
        return own
    steps += [_PRESOLVE] * (steps[-1:] != [_PRESOLVE])
    return own.model_copy(
        update={"reformulation": None, "extended": False} if vipr else {"reformulation": tuple(steps)}
    )


def _require_certificates(problem: Problem, method: Method, vipr: bool) -> None:
    for step in formulate(problem, method).steps if may_reformulate(method) else ():
        if vipr or step.reduced is None:
            lack = "VIPR has no rule for it" if vipr else "it gives no certificate"
            raise InputError(
                f"an optimum is proved for the problem as it is written, which rules out the reformulation "
                f"{step.spec.label}: {lack}"
            )
