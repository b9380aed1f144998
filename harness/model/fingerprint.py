"""A problem's identity, whatever its file is called and however it was saved."""

import hashlib

import numpy as np

from harness.model.problem import Problem


def fingerprint(problem: Problem) -> str:
    """A hash of everything but the name."""
    digest = hashlib.sha256(f"{problem.sense} {list(problem.cones)}".encode())
    matrices = [part for M in (problem.E, problem.G) for part in (M.indptr, M.indices, M.data)]
    for array in (problem.c, np.array([problem.c0]), problem.e, problem.h, problem.integer, *matrices):
        # Adding zero turns -0.0 into 0.0.
        digest.update((np.append(array, len(array)) + 0.0).astype("<f8").tobytes())
    return digest.hexdigest()[:20]


def pattern_of(problem: Problem) -> str:
    """The same for problems whose rows have the same variables, whatever their numbers are."""
    rows = problem.rows
    return hashlib.sha256(
        b"".join(own.tobytes() for own in (rows.indptr, rows.indices, problem.integer))
    ).hexdigest()
