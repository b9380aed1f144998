"""The settings of a whole solve, and the back ends that they lead to."""

from typing import TYPE_CHECKING, Literal

from harness.backends import REGISTRY, backend_class
from harness.errors import InputError, UnsupportedError
from harness.model import Problem
from harness.model.scaling import natural_scaling
from harness.root.choice import OWN_MASTER, Backends, choose_backends, warm_up
from harness.root.settings import Method, PluginSpec, RunSettings

if TYPE_CHECKING:
    SolverName = str
else:
    SolverName = Literal[*REGISTRY["tree"]]


class SolveSettings(RunSettings):
    """`rounds` are those at the root. `master` and `solve_time_limit` have no meaning here."""

    solver: SolverName = "scip"
    #: Begin with the best known solution, which takes the luck of the solver's heuristics out.
    from_best: bool = False


def as_it_solves(method: Method) -> Method:
    """The method with the separators and the reformulation that its policy gives it."""
    if method.baseline:
        raise InputError(
            f"{method.name} is a solver's root alone; a solve without our cuts is the method none"
        )
    policy = method.policy
    separators = tuple(spec for spec in method.separators if spec.use not in policy.without)
    reformulation = method.reformulation or (PluginSpec(use="perspective") if policy.perspective else None)
    return method.model_copy(update={"separators": separators, "reformulation": reformulation})


def solve_backends(problem: Problem, settings: SolveSettings) -> Backends:
    """The solver, in the place of a master, and the first CGCP solver that fits."""
    if reason := backend_class("tree", settings.solver).refusal(natural_scaling(problem).near_problem):
        raise UnsupportedError(f"{settings.solver}: {reason}")
    chosen = choose_backends(problem, settings.model_copy(update={"master": (OWN_MASTER,)}))
    return chosen._replace(master=settings.solver)


def warm_up_solve(method: Method, solver: str, cgcp_solver: str | None) -> None:
    """Pay the back ends' set-up costs, so that no solve is timed for them."""
    backend_class("tree", solver).warm_up()
    warm_up(method, OWN_MASTER, cgcp_solver if method.separators else None)
