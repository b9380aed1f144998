"""A method's rounds at the roots of our own tree."""

from harness.engine.solve.tree_host import TreeHost
from harness.model.tolerances import Tolerances
from harness.reductions.substitution import Substitution
from harness.settling.own_search import Search

#: A cut is kept if its slack at the root is under this share of its terms.
_TIGHT = 1e-4


def cut_at_the_root(host: TreeHost, to_the_frame: Substitution, search: Search) -> None:
    """Only those cuts stay that the last point keeps tight. The substitution is for the host's variables."""
    if search.restarts:
        host.restart()
    else:
        host.begin_a_tree()
    substitution, kept = to_the_frame.then(search.substitution), len(search.cuts)
    while (x := search.solve_root()) is not None:
        if not (host.wants_point(0, 0) and (cuts := host.cuts_at(substitution.original_point(x)))):
            tight = [
                cut
                for cut in search.cuts[kept:]
                if cut.violation(x)
                > -_TIGHT * (abs(cut.value) @ abs(x[cut.index]) + abs(cut.rhs) + Tolerances.MARGIN)
            ]
            if kept + len(tight) < len(search.cuts):
                search.plant_with(search.cuts[:kept] + tight)
            return
        search.plant_with(search.cuts + substitution.cuts(cuts))
