"""What decides a run: the method, and the settings that the methods of a campaign share."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    ValidationInfo,
    field_validator,
)

from harness.engine.policy import Policy
from harness.model.tolerances import Tolerances
from harness.options import Listed, Options
from harness.plugins.spec import PluginSpec
from harness.solvers.registry import AUTO, CONIC, REGISTRY

if TYPE_CHECKING:
    MasterName = str
    BaselineName = str
    CgcpSolverName = str
    SolverName = str
else:
    MasterName = Literal[*REGISTRY["master"]]
    BaselineName = Literal[*REGISTRY["baseline"]]
    CgcpSolverName = Literal[*REGISTRY["CGCP solver"]]
    SolverName = Literal[*REGISTRY["branch and cut"]]


class Method(Options):
    """A list of separators with their settings. `cutbench.resolve_method` gives the built-in ones."""

    name: str
    #: Called in order each round, all on the same point.
    separators: tuple[PluginSpec, ...] = ()
    #: Chooses among each round's cuts; without one, all are added.
    selector: PluginSpec | None = None
    #: Run a solver's own cuts instead of separators: by default, CPLEX's lift-and-project cuts.
    baseline: bool = False
    solver: BaselineName = "cplex"
    #: Work on the extended formulation of large second-order cones. The cuts then use its extra variables.
    extended: bool = False
    #: Work on the problem that this plugin makes, or these in turn, after any `extended`.
    reformulation: PluginSpec | tuple[PluginSpec, ...] | None = None
    #: Entries of `Tolerances` that this method sets differently from the run's.
    tolerances: dict[str, float] = Field(default_factory=dict)
    #: When and where it cuts in a whole solve.
    policy: Policy = Policy()
    #: Whether your separators see your own problem, and have their cuts carried into the reformulation.
    hides_reformulation: bool = False
    #: For our own tree: plugins that look for solutions, and one that chooses what to branch on.
    heuristics: tuple[PluginSpec, ...] = ()
    branching: PluginSpec | None = None

    def adding(
        self, separator: Any = None, heuristic: Any = None, branching: Any = None, name: str | None = None
    ) -> "Method":
        """This method with more plugins, each of which is a class, a `file.py:Class` or a `PluginSpec`."""
        separators, heuristics, rules = (
            () if use is None else (use if isinstance(use, PluginSpec) else PluginSpec(use=use),)
            for use in (separator, heuristic, branching)
        )
        labels = (spec.label.removesuffix(" (class)") for spec in (*separators, *heuristics, *rules))
        return self.model_copy(
            update={
                "name": name or "+".join([self.name, *labels]),
                "separators": (*self.separators, *separators),
                "heuristics": (*self.heuristics, *heuristics),
                "branching": rules[0] if rules else self.branching,
            }
        )

    @property
    def has_node_plugins(self) -> bool:
        """Whether it has a heuristic or a branching rule."""
        return bool(self.heuristics or self.branching)

    @property
    def reformulations(self) -> tuple[PluginSpec, ...]:
        """`reformulation` as a tuple."""
        given = self.reformulation or ()
        return (given,) if isinstance(given, PluginSpec) else given

    @property
    def has_users_plugins(self) -> bool:
        """Whether a separator or the selector is not named as one of cutbench's own."""
        return any(spec and not spec.is_built_in for spec in (*self.separators, self.selector))

    @property
    def rival(self) -> str | None:
        """The solver whose own cuts it runs, if it does."""
        return self.solver if self.baseline else None

    @property
    def scaled(self) -> bool:
        """Whether a separator has the option `scale`, so that the refinement and the master follow it."""
        return any(spec.options.get("scale") is True for spec in self.separators)


class SharedSettings(Options):
    """The settings that a campaign's config gives to each of its runs."""

    rounds: NonNegativeInt = 10
    time_limit: PositiveFloat = 3600.0
    #: In order of preference: the first that is installed, licensed and fits the instance is used.
    master: Annotated[tuple[MasterName, ...], Listed] = Field(default=("cplex", "highs"), min_length=1)
    cgcp_solver: Annotated[tuple[CgcpSolverName, ...], Listed] = Field(
        default=("batch", "clarabel"), min_length=1
    )
    tolerances: Tolerances = Tolerances()
    #: Seconds for each of two solves to optimality, without and with the run's active cuts.
    solve_time_limit: PositiveFloat | None = None
    #: Seconds for the audit of cuts that are not certified, after the timed part. 0 switches it off.
    audit_time_limit: NonNegativeFloat = 30.0
    #: Keep every candidate cut's history in the record, for `cuts_frame`.
    history: bool = False


class RunSettings(SharedSettings):
    """The limits and solvers of a run."""

    #: 0 keeps the file's order. Any other permutes rows and columns and seeds the master.
    seed: NonNegativeInt = 0
    #: For `batch`, whose cuts are the same at any number, and for our own tree. A campaign's runs have one.
    threads: PositiveInt = 1


class SolveSettings(RunSettings):
    """The settings of a whole solve. `master` and `solve_time_limit` have no meaning here."""

    solver: SolverName = AUTO
    #: Begin with the best known solution, which takes the luck of the solver's heuristics out.
    from_best: bool = False
    #: A solution is optimal once the bound is within this fraction of it: 0.01 is 1%, and 0 about 1e-6.
    gap: float = Field(default=0.0, ge=0, lt=1)
    #: Or within this amount of it.
    absolute_gap: NonNegativeFloat = Field(default=0.0, allow_inf_nan=False)
    #: The solve ends after about so many nodes.
    node_limit: PositiveInt | None = None
    #: The record keeps so many of the best solutions that were found.
    pool: PositiveInt = 1
    #: An infeasible model gets a minimal set of rows that cannot all hold.
    explain: bool = False
    #: For `scip`, `cplex` or `gurobi`: parameters of its own, by its own names.
    parameters: dict[str, bool | int | float | str] = Field(default_factory=dict)
    #: With `auto`, SCIP gets one of the threads and runs beside our tree. The path then varies.
    scip_beside: bool = False

    @field_validator("parameters")
    @classmethod
    def _has_a_vendor(cls, parameters: dict[str, object], given: ValidationInfo) -> dict[str, object]:
        if parameters and given.data.get("solver") in (AUTO, CONIC):
            raise ValueError("they are a vendor's own, and need the solver scip, cplex or gurobi")
        return parameters

    @field_validator("scip_beside")
    @classmethod
    def _has_a_thread_for_scip(cls, is_wanted: bool, given: ValidationInfo) -> bool:
        if is_wanted and (given.data.get("solver") != AUTO or given.data.get("threads", 1) < 2):
            raise ValueError("it needs the solver auto and at least two threads")
        return is_wanted
