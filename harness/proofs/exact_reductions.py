"""A problem's reductions, made exact: the lines of `reductions.txt`, and the instance that they give."""

import numpy as np

from harness.checker.instance import Instance
from harness.checker.knowledge import ONE
from harness.checker.vipr import ProofError
from harness.model import Problem
from harness.ownership import SIGNATURE
from harness.proofs.file_rows import FileRows
from harness.proofs.proof_steps import UnprovableError
from harness.proofs.reductions import conflicts, linear, squares
from harness.proofs.reductions.agreement import require_agreement
from harness.proofs.reductions.script import Script, View, vector
from harness.reductions import certificates
from harness.reductions.changes import Fix, ReplaceCones
from harness.reductions.reduced import Reduced, Stage

_COMMENT = f"% The steps that reformulate the instance. {SIGNATURE}."


class ExactReductions:
    """`instance` has the variables and rows of `problem` in rationals, as if it were its file.

    Every solution of the `given` instance extends to one of it with the same objective.
    """

    def __init__(self, instance: Instance, problem: Problem) -> None:
        self.given = self.instance = instance
        self.problem = problem
        self._view: View | None = None
        self._lines: list[str] = []

    def lines(self) -> list[str]:
        """There are none until a change has been followed."""
        return self._lines

    def follow(self, reduced: Reduced) -> str:
        """Go on through the changes that `reduced` has made to `problem`, for as long as they can be exact.

        Returns a sentence on those that are left out, if any are.
        """
        if not reduced.stages:
            return ""
        first = view = self._view = self._view or _first_view(self.instance, self.problem)
        note = ""
        for done, stage in enumerate(reduced.stages):
            length = len(view.script.lines)
            try:
                view = _followed(view, stage)
            # Arrays that do not fit together come from a user's certificate.
            except (ProofError, UnprovableError, IndexError, ValueError, OverflowError) as error:
                view.script.go_back_to(length)
                note = _note(stage, len(reduced.stages) - done - 1, error)
                break
        if view is not first:
            in_matrix = [view.script.known.blocks[row].cone == "PSD" for row in view.rows.tolist()]
            rows = view.rows[np.argsort(in_matrix, kind="stable")]
            last, self.instance = view.script.kept(view.variables.tolist(), rows.tolist())
            self._view, self.problem, self._lines = view, view.problem, [_COMMENT, *view.script.lines, last]
        return note


def _first_view(instance: Instance, problem: Problem) -> View:
    script = Script(instance, FileRows(instance, problem).numbers.tolist())
    rows = 1 + np.arange(len(problem.rows_rhs))
    # Some cones are an orthant, and the problem has them as that.
    for row in (len(problem.e) + np.flatnonzero(problem.cones.linear_rows)).tolist():
        if script.known.blocks[1 + row].cone != "L+":
            rows[row] = script.take("row", vector({1 + row: ONE}), "0 0")
    return View(script, problem, np.arange(problem.n), rows)


def _followed(view: View, stage: Stage) -> View:
    after = View(view.script, stage.after, *_numbers(view._replace(problem=stage.before), stage))
    require_agreement(after, stage)
    return after


def _numbers(view: View, stage: Stage) -> linear.Numbers:
    change = stage.change
    match certificate := change.certify and change.certify():
        case certificates.Dropped():
            return view.variables, view.rows[stage.rows]
        case certificates.Fixed() if isinstance(change, Fix):
            return linear.fixed(view, stage, np.flatnonzero(change.variables))
        case certificates.Solved():
            return linear.substituted(view, certificate)
        case certificates.Defined():
            return linear.defined(view, stage, certificate)
        case certificates.Rewritten():
            return linear.rewritten(view, certificate)
        case certificates.Implied():
            return linear.implied(view, stage, certificate)
        case certificates.Shifted():
            return linear.shifted(view, stage, certificate)
        case certificates.Excluded():
            return conflicts.excluded(view, certificate)
        case certificates.Refactored() if isinstance(change, ReplaceCones):
            return squares.refactored(view, change.replacements, certificate)
        case certificates.Separated():
            return squares.separated(view, stage, certificate)
    raise ProofError("it has no certificate")


def _note(stage: Stage, later: int, error: Exception) -> str:
    cause = str(error) if isinstance(error, ProofError) else "its certificate cannot be followed"
    others = f", with the {later} after it" if later > 1 else ", with the one after it" * later
    return f'the change "{stage.change.why}" is left out{others}, since it could not be made exact: {cause}'
