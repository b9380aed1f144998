"""Which rule checks which change."""

from typing import assert_never

import numpy as np

from harness.audit.reductions.conflicts import check_excluded
from harness.audit.reductions.dropping import check_dropped
from harness.audit.reductions.frame import OTHER_ROWS, appended_rows
from harness.audit.reductions.refactoring import check_refactored
from harness.audit.reductions.refusal import NearMiss, Refusal, require
from harness.audit.reductions.rows import affine, require_equal
from harness.audit.reductions.splitting import check_separated
from harness.audit.reductions.substitutions import check_defined, check_fixed, check_rewritten, check_solved
from harness.audit.reductions.switching import check_implied, check_shifted
from harness.clock import check_time
from harness.model import Problem
from harness.model.cut import cut_rows
from harness.model.tolerances import Tolerances
from harness.reductions import certificates as rule
from harness.reductions.changes import AddRows, Change, Fix
from harness.reductions.reduced import Reduced, Stage
from harness.validity.certificates import CertificateChecker


def is_certified(original: Problem, reduced: Reduced) -> bool:
    """Whether every change from `original` on has a certificate. One that does not hold raises a Refusal."""
    ends = [original, *(stage.after for stage in reduced.stages)]
    starts = [*(stage.before for stage in reduced.stages), reduced.problem]
    require([start is end for start, end in zip(starts, ends, strict=True)], "its changes leave a gap")
    results = [check_stage(stage) for stage in reduced.stages]
    return all(results)


def check_stage(stage: Stage) -> bool:
    """False if the change has no certificate."""
    check_time()
    change = stage.change
    if change.certify is None and not _has_proved_cuts(change):
        return False
    certificate = change.certify() if change.certify else None
    try:
        require(stage.after.sense == stage.before.sense, "the sense changes")
        _check(stage, certificate)
    except Refusal as refusal:
        name = type(certificate).__name__.lower() if certificate else "derived"
        raise type(refusal)(f"by the rule '{name}', {refusal}") from None
    return True


def _check(stage: Stage, certificate: rule.Certificate | None) -> None:
    before, change, after, origins = stage
    match certificate:
        case None:
            assert isinstance(change, AddRows)
            _check_derived(before, after, change)
        case rule.Dropped():
            check_dropped(before, after, origins)
        case rule.Fixed():
            fixed = np.flatnonzero(change.variables if isinstance(change, Fix) else [])
            check_fixed(before, after, fixed, origins)
        case rule.Solved():
            check_solved(before, after, certificate)
        case rule.Defined():
            check_defined(before, after)
        case rule.Rewritten():
            check_rewritten(before, after, certificate)
        case rule.Implied():
            check_implied(before, after, certificate)
        case rule.Shifted():
            check_shifted(before, after, certificate)
        case rule.Excluded():
            check_excluded(before, after, certificate)
        case rule.Refactored():
            check_refactored(before, after, certificate, origins)
        case rule.Separated():
            check_separated(before, after, certificate)
        case _:
            assert_never(certificate)


def _has_proved_cuts(change: Change) -> bool:
    """That other terms than splits hold every solution is only a claim."""
    return isinstance(change, AddRows) and all(
        cut.certificate and not cut.certificate.disjunction.general for cut in change.cuts
    )


def _check_derived(before: Problem, after: Problem, change: AddRows) -> None:
    """Rows that have the certificates of cuts."""
    rows, sides = cut_rows(change.cuts, before.n)
    require_equal(affine(rows, -sides), appended_rows(before, after), OTHER_ROWS)
    faults, inexact = CertificateChecker(before, Tolerances().certificate).check(change.cuts, ())
    if faults:
        raise Refusal(f"row {min(faults)} is not proved: {faults[min(faults)]}")
    if inexact:
        raise NearMiss(f"row {min(inexact)} is not proved")
