"""Choosing the master and the CGCP solver for an instance, before any run."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from harness.clock import off_the_clock, stage
from harness.compiled import load
from harness.engine.settings import Method, RunSettings, SolveSettings
from harness.errors import UnsupportedError
from harness.model import Problem
from harness.plugins.built_in import import_built_ins
from harness.reductions.scaling import natural_scaling
from harness.separators.lift_and_project.cgcp import cgcp_variables
from harness.solvers.clarabel import Clarabel
from harness.solvers.registry import AUTO, CONIC, SECOND_CHOICE, Role, backend_class
from harness.tree.probes import Probes

#: Our own outer approximation, which takes any problem and may run inside any solver's callback.
OWN_MASTER = "highs"


class Backends(NamedTuple):
    """The choice, and why each back end listed before it was passed over."""

    master: str
    cgcp_solver: str | None
    notes: list[str]


def _first_able(
    role: Role, names: Sequence[str], refusal: Callable[[Any], str | None], notes: list[str]
) -> str:
    reasons: list[str] = []
    for name in names:
        if (reason := refusal(backend_class(role, name))) is None:
            notes += reasons
            return name
        reasons.append(f"{name}: {reason}")
    raise UnsupportedError(f"no {role} can run this instance ({'; '.join(reasons)})")


def choose_backends(problem: Problem, settings: RunSettings, rival: str | None = None) -> Backends:
    """The first master and CGCP solver in the settings that are installed, licensed and fit.

    A `rival`, a solver with its own cuts, needs nothing else. All other methods share the instance's choice.
    """
    if rival:
        if reason := backend_class("baseline", rival).refusal(problem):
            raise UnsupportedError(f"{rival}: {reason}")
        return Backends(rival, None, [])
    notes: list[str] = []
    size = cgcp_variables(problem)
    master = _first_able("master", settings.master, lambda master: master.refusal(problem), notes)
    solver = _first_able(
        "CGCP solver", settings.cgcp_solver, lambda cgcp: cgcp.refusal(problem.cones, size), notes
    )
    chosen = backend_class("CGCP solver", solver)
    if chosen.has_together and not chosen.solves_together(problem.cones):
        notes.append(
            f"{solver}: does not take every cone, so Clarabel solves any CGCP that keeps those cones"
        )
    return Backends(master, solver, notes)


def backends_once_reformulated(problem: Problem, settings: RunSettings, chosen: Backends) -> Backends:
    """The instance's choice, or later ones in the settings if a reformulation has outgrown a licence."""
    later = {
        role: names[names.index(name) :] if name in names else (name,)
        for role, names, name in (
            ("master", settings.master, chosen.master),
            ("cgcp_solver", settings.cgcp_solver, chosen.cgcp_solver),
        )
    }
    again = choose_backends(problem, settings.model_copy(update=later))
    if again[:2] == chosen[:2]:
        return chosen
    new_notes = [f"{note}, once reformulated" for note in again.notes if note not in chosen.notes]
    return again._replace(notes=[*chosen.notes, *new_notes])


def solve_backends(problem: Problem, settings: SolveSettings) -> Backends:
    """For a whole solve: the solver, in the place of a master, and the first CGCP solver that fits."""
    if reason := solver_refusal(settings.solver, problem):
        raise UnsupportedError(f"{settings.solver}: {reason}")
    chosen = choose_backends(problem, settings.model_copy(update={"master": (OWN_MASTER,)}))
    return chosen._replace(master=settings.solver)


def solver_refusal(solver: str, problem: Problem) -> str | None:
    """Why the solver's branch and cut cannot take the problem once that is scaled, or None."""
    if solver in (AUTO, CONIC):
        return None
    reason: str | None = backend_class("branch and cut", solver).refusal(
        natural_scaling(problem).near_problem
    )
    return reason


def master_class(method: Method, name: str) -> Any:
    """The class behind a run's `master`."""
    return backend_class("baseline" if method.baseline else "master", name)


def warm_up(method: Method, master: str, cgcp_solver: str | None) -> None:
    """Pay the back ends' set-up costs, so that no run is timed for them."""
    backends = Clarabel, master_class(method, master), backend_class("CGCP solver", cgcp_solver or "clarabel")
    with off_the_clock(), stage("loading the solvers"):
        import_built_ins()
        for backend in backends:
            backend.warm_up()
        if any(step.use == "conflicts" for step in method.reformulations):
            load(Probes)


def once_warm(backends: Backends) -> Backends:
    """The choice with Clarabel and a note in the place of a CGCP solver that could not be set up."""
    name = backends.cgcp_solver
    if name is None or not (failure := backend_class("CGCP solver", name).set_up_failure()):
        return backends
    return Backends(backends.master, "clarabel", [*backends.notes, f"{name}: {failure}"])


def warm_up_solve(method: Method, solver: str, cgcp_solver: str | None) -> None:
    """As `warm_up`, for a whole solve."""
    with off_the_clock():
        for name in (CONIC, SECOND_CHOICE if solver == AUTO else solver):
            backend_class("branch and cut", name).warm_up()
    warm_up(method, OWN_MASTER, cgcp_solver if method.separators else None)
