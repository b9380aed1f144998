"""The record of a solve to optimality: a run of its own, or one of the two after a run at the root."""

from dataclasses import dataclass, field
from typing import Any

#: What a method can add to a solver, in the words of the tables.
FORMULATION, KSTAR_CUTS, BRIEF_ROOT, SEPARATORS = "formulation", "K* cuts", "brief root", "separators' cuts"
HEURISTICS, TREE_CUTS, NODE_PLUGINS = "heuristics", "tree's own cuts", "plugins at the nodes"
_SHOWN = ("objective", "bound", "gap", "nodes", "seconds", "solver", "cutting_seconds", "cuts", "restarted")


def relative_gap(a: float | None, b: float | None) -> float:
    """Berthold's gap function: from 0 for equal values to 1 for an absent one, or for opposite signs."""
    if a is None or b is None or a * b < 0:
        return 1.0
    return abs(a - b) / max(abs(a), abs(b)) if a != b else 0.0


@dataclass(slots=True)
class WholeSolve:
    """Values are in the file's sense, and times are wall seconds."""

    solver: str
    #: That of the best solution, which is checked against the instance.
    objective: float | None = None
    bound: float | None = None
    nodes: int = 0
    #: From the problem in memory to the solver's end, with the cutting and without the checks that follow.
    seconds: float = 0.0
    cutting_seconds: float = 0.0
    #: The cuts that the solver was given, and the rounds of separation below the root.
    cuts: int = 0
    node_rounds: int = 0
    #: The part of `seconds` that went to the root's rounds because the solve would not finish.
    late_seconds: float = 0.0
    #: Only in stored records of a policy that restarted: the share of the gap that our own root closed.
    gain: float | None = None
    restarted: bool = False
    #: Whether it began with the best known solution.
    from_best: bool = False
    #: Whether the solver's claim did not hold, so that the answer is that of a careful solve without cuts.
    solved_again: bool = False
    #: Objective values that differ by no more than this are equal.
    tolerance: float = 0.0
    #: The bound, each time that it was noted.
    times: list[float] = field(default_factory=list)
    bounds: list[float] = field(default_factory=list)
    solution: list[float] | None = None
    #: What the method adds to the solver, whether or not this instance gave each part anything to do.
    parts: list[str] = field(default_factory=list)
    #: Once it has ended: optimal, time_limit, infeasible, unbounded, unsupported or failed.
    status: str = ""
    #: If `solver` leaves a choice: the solver or solvers that really ran, and the reason for that choice.
    ran: str = ""
    why: str = ""
    #: The nodes that wait, as last seen.
    open_nodes: int = 0
    #: If more than one was asked for: the best solutions that were found, from the best, and their values.
    pool: list[list[float]] = field(default_factory=list)
    pool_objectives: list[float] = field(default_factory=list)
    #: If an infeasible model was explained: rows that cannot all hold, and the bounds that they need for it.
    conflict: list[str] = field(default_factory=list)
    conflict_bounds: list[str] = field(default_factory=list)
    #: Each better solution's time and value. All but the last are as the tree reported them.
    solution_times: list[float] = field(default_factory=list)
    solution_values: list[float] = field(default_factory=list)
    #: By heuristic plugin, how often it gave the best solution so far.
    solutions_by: dict[str, int] = field(default_factory=dict)
    #: Counts that are the same on any machine: the operations of our tree and its own cuts, and a vendor's
    #: measure, which is SCIP's simplex iterations, CPLEX's ticks or Gurobi's work units.
    work: float = 0.0
    solvers_work: float = 0.0
    #: Those of `cuts` that our tree made for itself, and kept after a trial.
    tree_cuts: int = 0
    #: If a vendor's tree ran: how its first solve ended by its own word, and the `seconds` up to then.
    solvers_answer: str = ""
    solvers_seconds: float = 0.0

    @property
    def first_solution_seconds(self) -> float | None:
        return self.solution_times[0] if self.solution_times else None

    @property
    def gap(self) -> float | None:
        """The gap left, in percent, if there are both a solution and a bound."""
        if self.objective is None or self.bound is None:
            return None
        gap = relative_gap(self.objective, self.bound)
        is_met_at_zero = gap == 1 and abs(self.objective - self.bound) <= self.tolerance
        return 0.0 if is_met_at_zero else 100 * gap

    @property
    def in_conflict(self) -> str:
        """The conflict in words, if there is one."""
        parts = [*self.conflict, *self.conflict_bounds]
        return f"these cannot all hold: {', '.join(parts)}" * bool(parts)

    def summary(self, keys: tuple[str, ...] = _SHOWN) -> dict[str, Any]:
        """The figures that a result shows, with `ran` and `why` where they are set."""
        choice = {key: text for key, text in (("ran", self.ran), ("why", self.why)) if text}
        return {key: getattr(self, key) for key in keys} | choice
