"""`strengthen`: the cuts of a run, for a solver of the caller's choice."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from harness.arrays import stacked
from harness.cones import ConeProduct
from harness.engine.inputs import as_method, as_settings
from harness.engine.reformulated import Formulation
from harness.engine.root.run_root import carry_out
from harness.engine.run import Run
from harness.engine.settings import Method, RunSettings
from harness.errors import CutbenchError, InputError, UnsupportedError
from harness.formats.objects.adapting import Adapted, adapt, kind_of
from harness.instances.loading import Loaded, load
from harness.model import Cut, Problem
from harness.model.source import user_model, with_source
from harness.records import RunRecord, Status
from harness.records.display import html_table

# HiGHS, since CPLEX may end the root early and its licence may not cover an extension.
STRENGTHENING: dict[str, Any] = {"rounds": 10, "time_limit": 60.0, "master": ["highs"]}


@dataclass(frozen=True, eq=False)
class Strengthened:
    """`problem` has the `cuts` as further rows: the disjunctive ones that were active when the run ended."""

    problem: Problem
    cuts: list[Cut]
    record: RunRecord
    #: The way back, if a modelling tool's object was given.
    adapted: Adapted | None = None
    #: The later tangents of its conic cuts that were active. A modelling tool gets these in place of cones.
    tangents: Sequence[Cut] = ()

    @property
    def constraints(self) -> list[Any]:
        """For a `cvxpy.Problem`: the cuts as constraints to add to it."""
        return self._way_back().constraints([*self.cuts, *self.tangents])

    @property
    def model(self) -> Any:
        """For a `cvxpy.Problem`: one with the cuts, whose solve sets the values of its variables."""
        return self._way_back().strengthened([*self.cuts, *self.tangents])

    def _way_back(self) -> Adapted:
        if (
            self.adapted is None
            or self.problem.n != self.adapted.problem.n
            or not self.record.keeps_variables
        ):
            raise InputError(
                "this needs a cvxpy.Problem, and a method that adds no variables; use write_problem"
            )
        return self.adapted

    def _repr_html_(self) -> str:
        return html_table([self.record.labelled() | {"added_cuts": len(self.cuts)}])


def strengthen(problem: Any, method: Any = "strong", **settings: Any) -> Strengthened:
    """Run a method on anything that `run_root` takes, for 10 rounds or 60 s unless `settings` say otherwise.

    A run that fails, or has an invalid cut, raises an error.
    """
    adapted = adapt(problem) if kind_of(problem) else None
    loaded = load(adapted.problem if adapted else problem)
    chosen, limits = as_method(method), as_settings(STRENGTHENING, settings, RunSettings)
    return strengthen_loaded(loaded, chosen, limits, adapted)


def strengthened(problem: Problem, active_cuts: Sequence[Cut]) -> Problem:
    """The problem with a run's active cuts as rows and cones. Its own cones imply the K* cuts."""
    cuts = [cut for cut in active_cuts if cut.rank and cut.conic is None and cut.tangent_of is None]
    names = (*problem.row_names, *[""] * (len(problem.rows_rhs) - len(problem.row_names)))
    result = replace(problem.with_cuts(cuts), row_names=(*names, *(f"cut{k + 1}" for k in range(len(cuts)))))
    if not (conic := [cut.conic for cut in active_cuts if cut.conic is not None]):
        return result
    return replace(
        result,
        G=stacked(result.G, *(cut.matrix for cut in conic)),
        h=np.concatenate([result.h, *(cut.offset for cut in conic)]),
        cones=ConeProduct([*result.cones, *(cut.cone for cut in conic)]),
        row_names=(*result.row_names, *[""] * sum(cut.cone.dim for cut in conic)),
    )


def strengthen_loaded(
    loaded: Loaded,
    method: Method,
    settings: RunSettings,
    adapted: Adapted | None = None,
    on_round: Callable[[RunRecord], None] | None = None,
) -> Strengthened:
    if method.baseline:
        raise InputError(f"{method.name} does not show its cuts; choose another method")
    run = Run.begin(loaded.problem, method, settings, loaded.best_known, loaded.solutions)
    (record, _, active), formulation = carry_out(run, on_round)
    if not record.status.finished:
        error = UnsupportedError if record.status is Status.UNSUPPORTED else CutbenchError
        raise error(f"there are no cuts to use, since the run ended as {record.status}: {record.message}")
    base, active = _over_the_files_variables(formulation, active)
    cuts = [cut for cut in active if cut.rank and cut.tangent_of is None]
    tangents = [cut for cut in active if cut.tangent_of is not None]
    if any(cut.conic for cut in cuts):
        warnings.warn(
            "a conic cut is added as a whole cone, but its verdict is that of the tangents that were used; "
            "the rest of the cone was only tested at points",
            stacklevel=3,
        )
    return Strengthened(strengthened(base, active), cuts, record, adapted, tangents)


def _over_the_files_variables(formulation: Formulation, cuts: list[Cut]) -> tuple[Problem, list[Cut]]:
    """The formulation and its cuts, with the variables that presolve removed back in their places."""
    if formulation.keeps_variables or (substitution := formulation.substitution) is None:
        return formulation.problem, cuts
    problem = substitution.restored(formulation.problem, formulation.original)
    if model := user_model(formulation.original):
        problem = with_source(problem, model)
    return problem, [substitution.restored_cut(cut) for cut in cuts]
