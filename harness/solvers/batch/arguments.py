"""What the kernel is given, and the table of words in which that reaches machine code."""

from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Indices
from harness.solvers.batch.structure import Structure

#: The CGCPs that the kernel solves at once, one in each lane of a vector.
WIDTH = 8
#: For each cone and term, `NesterovTodd.spectra` holds W's three eigenvalues and then D's.
SPECTRUM = 6
#: How a job ended.
FAILED, CONVERGED, NO_CUT = 0, 1, 2
#: Each field takes this many words: a number's bits, or an array's address and its shape.
FIELD_WORDS = 3


class Round(NamedTuple):
    """What all the splits of a round share, by pair and scaled."""

    slack: Floats
    rho1: Floats
    rho2: Floats
    #: The weight of l_1^2 / 2 in the CGCP's objective, which is how the alpha normalization enters.
    curvature: Floats
    #: The factor by which each pair is scaled.
    scale: Floats


class Jobs(NamedTuple):
    """The splits to solve, their common starting point, and the room for their answers."""

    node: Indices
    data: Floats
    start_s: Floats
    start_dual: Floats
    start_eta: float
    #: A split is dropped once it is certain that minus its optimum is below this.
    cutoff: float
    #: One number, which another thread sets to 1 to end the kernel after its present iteration.
    stop: Indices
    status: Indices
    distance: Floats
    w: Floats
    dual: Floats

    def share(self, part: slice) -> "Jobs":
        """Some of the splits, whose answers land in these arrays."""
        by_split = ("node", "data", "status", "distance", "w", "dual")
        return self._replace(**{name: getattr(self, name)[part] for name in by_split})


class Workspace(NamedTuple):
    """One thread's room, since the kernel allocates nothing."""

    #: The vectors that `newton.carve` divides, aligned as vector loads need.
    vectors: Floats
    #: For each lane: its split's node, its job, its iterations, and those at its best iterate.
    counters: Indices
    #: The error of each lane's best iterate.
    best: Floats

    @classmethod
    def for_shape(cls, shape: Structure) -> "Workspace":
        rows, cones = 2 * (len(shape.row_start) - 1), len(shape.cone_start) - 1
        scratch = 4 * int(np.diff(shape.tile_start).max())
        factor = len(shape.column_node) + len(shape.sign)
        size = WIDTH * (7 * len(shape.sign) + 7 * rows + 2 * SPECTRUM * cones + 4 + factor + scratch)
        raw = np.full(size + WIDTH, 0.0)
        start = -raw.ctypes.data % (8 * WIDTH) // 8
        return cls(raw[start : start + size], np.zeros((4, WIDTH), dtype=np.int64), np.zeros(WIDTH))


Arguments = tuple[Structure, Round, Jobs, Workspace]


def layout(arguments: Arguments) -> list[tuple[str, int]]:
    """Each field's type and dimensions. Machine code is compiled for one layout, and checks none."""
    fields = [np.asarray(field) for argument in arguments for field in argument]
    if not all(field.flags.c_contiguous for field in fields):
        raise ValueError("the kernel takes contiguous arrays only")
    return [(field.dtype.str, field.ndim) for field in fields]


def as_words(arguments: Arguments) -> Indices:
    """The table. It holds addresses, so the arguments must outlive its use."""
    words: list[int] = []
    for field in (field for argument in arguments for field in argument):
        if isinstance(field, np.ndarray):
            words += (field.__array_interface__["data"][0], *field.shape, 0)[:FIELD_WORDS]
        else:
            words += (int(np.array(field).view(np.int64)), 0, 0)
    return np.array(words, dtype=np.int64)
