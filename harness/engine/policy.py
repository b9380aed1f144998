"""When and where a method cuts in a whole solve."""

from typing import Literal

from pydantic import Field, NonNegativeInt, PositiveInt

from harness.options import Options
from harness.plugins.pacing import Wait


class Policy(Options):
    """When and where a method cuts in a whole solve. By default it cuts at the root, from the start."""

    #: Give the solver the perspective of each cone that a binary switches off.
    perspective: bool = False
    #: Who handles the cones: the solver, or our outer approximation by K* cuts, which only SCIP takes.
    cones: Literal["solver", "kstar"] = "solver"
    #: With `brief`, SCIP's aggregation separator gets five rounds at the root, and SCIP never restarts.
    solver_root: Literal["full", "brief"] = "full"
    #: Whose points the root's rounds separate. Of our `own` loop, only the cuts that carry its bound go on.
    root: Literal["solver", "own"] = "solver"
    #: Separate below the root down to this depth, at each depth that is a multiple of `every`.
    max_depth: NonNegativeInt = 0
    every: PositiveInt = 1
    #: The rounds of separation at each such node.
    node_rounds: PositiveInt = 1
    #: Cutting takes at most this share of the time limit, and below the root, of the time so far.
    time_share: float = Field(default=0.25, gt=0, le=1)
    #: A longer cut is not given to the solver.
    max_nonzeros: PositiveInt | None = None
    #: End the root's rounds once the bound has slowed.
    stall: Wait | None = None
    #: The separators of the method that are left out, by name. A built-in method's name stands for its own.
    without: tuple[str, ...] = ()
    #: The same for the steps of its reformulation.
    without_steps: tuple[str, ...] = ()
    #: The steps that our own tree leaves out, one more at a time, if a short trial favours that.
    optional_steps: tuple[str, ...] = ()
    #: A solve that will not finish gives this share of its time limit to the root's rounds, with nothing
    #: left out, and keeps the higher bound.
    late_share: float = Field(default=0.0, ge=0, le=0.9)
    #: With `heuristics`, SCIP begins with the best solution that ours finds at its root.
    start: Literal["none", "heuristics"] = "none"
    #: Our own tree tries sparse lift-and-project cuts, and keeps them if a trial favours that.
    tree_cuts: bool = False
    #: There, the method's separators get the same treatment, and otherwise run from the start.
    trial: bool = False

    def changed(self, changes: "Policy") -> "Policy":
        """With the keys that were given for `changes`."""
        return self.model_copy(update={key: getattr(changes, key) for key in changes.model_fields_set})
