"""What decides a run: the method, and the settings that the methods of a campaign share."""

from typing import Any, Literal

from pydantic import Field, NonNegativeInt, PositiveFloat

from harness.model.tolerances import Tolerances
from harness.options import Options

MasterName = Literal["cplex", "highs"]
CgcpSolverName = Literal["gurobi", "mosek", "clarabel", "batch"]


class PluginSpec(Options):
    """A plugin and its options. `use` is a built-in name, an entry point or `path/to/file.py:Class`."""

    use: str
    options: dict[str, Any] = Field(default_factory=dict)


class Method(Options):
    """A way of cutting. `harness.root.methods.resolve_method` gives the built-in ones."""

    name: str
    #: Called in order each round, all on the same point.
    separators: tuple[PluginSpec, ...] = ()
    #: Chooses among each round's cuts; without one, all are added.
    selector: PluginSpec | None = None
    #: Run CPLEX's own lift-and-project cuts instead of separators.
    baseline: bool = False
    #: Work on the extended formulation of large second-order cones. The cuts then use its extra variables.
    extended: bool = False
    #: Entries of `Tolerances` that this method sets differently from the run's.
    tolerances: dict[str, float] = Field(default_factory=dict)

    @property
    def scaled(self) -> bool:
        """Whether a separator has the option `scale`, so that the refinement and the master follow it."""
        return any(spec.options.get("scale") is True for spec in self.separators)


class RunSettings(Options):
    """The limits and back ends of a run."""

    rounds: NonNegativeInt = 10
    time_limit: PositiveFloat = 3600.0
    #: In order of preference: the first that is installed, licensed and fits the instance is used.
    master: tuple[MasterName, ...] = Field(default=("cplex", "highs"), min_length=1)
    cgcp_solver: tuple[CgcpSolverName, ...] = Field(default=("batch", "clarabel"), min_length=1)
    #: 0 keeps the file's order. Any other permutes rows and columns and seeds the master.
    seed: NonNegativeInt = 0
    tolerances: Tolerances = Tolerances()
    #: Seconds for each of two solves to optimality, without and with the run's active cuts.
    solve_time_limit: PositiveFloat | None = None
