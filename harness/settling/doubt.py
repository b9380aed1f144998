"""In words, why a solver's answer was not enough."""

import math

from harness.settling.admission import refuted
from harness.settling.knowledge import Knowledge
from harness.solvers.branch_and_cut import WITH_A_BOUND, SolverAnswer


def doubt_about(knowledge: Knowledge, answer: SolverAnswer) -> str:
    """Why the first solve, which gave this answer, has not settled the problem."""
    best, sign, first = knowledge.best, knowledge.problem.sign, knowledge.claims[0]
    if wrong := refuted(knowledge.claims, knowledge.judge):
        claim = "claim of infeasibility" if wrong.value == math.inf else f"bound {sign * wrong.value:.10g}"
        return f"the solver's {claim} passes a solution of value {sign * knowledge.judge.value:.10g}"
    if knowledge.is_ill_posed:
        return "a conic relaxation had no answer that held up, so a solver's bound does not count"
    if answer.status not in (*WITH_A_BOUND, "infeasible"):
        return f"the solver ended with '{answer.message}'"
    if first.risk or first.numbers.needs_a_second:
        return first.risk or "the model has a big-M on which one solve is not enough"
    if answer.status in ("time_limit", "stopped"):
        return "the model's numbers left the first solve only a part of the time"
    if best.x is None:
        return "the solver's optimum is not feasible"
    claimed = first.less_its_error(best)
    loss = best.value - claimed
    return f"the solver's optimum is {sign * claimed:.10g}, but {loss:.2g} worse once it is feasible"
