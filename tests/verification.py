"""The verdicts that `cutbench verify` would give a run's cuts, counted."""

from typing import NamedTuple

from harness import Verdict
from harness.audit.recheck import rejudged


class Verification(NamedTuple):
    """`verified` cuts are certified. `uncertified` ones are neither that nor among the `failures`."""

    verified: int
    uncertified: int
    failures: list[str]


def verify_cuts(problem, cuts):
    judged, failures = rejudged(problem, cuts)
    verdicts = [cut.verdict for cut in judged]
    return Verification(verdicts.count(Verdict.CERTIFIED), verdicts.count(Verdict.UNCONFIRMED), failures)
