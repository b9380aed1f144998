"""Our own tree among the solvers of whole solves."""

from harness.solvers.backend import ProblemBackend


class Conic(ProblemBackend):
    """It takes every problem. Clarabel solves the nodes that the batch solver does not take."""

    package = "numba"
    built_in = True

    @classmethod
    def warm_up(cls) -> None:
        from harness.compiled import load
        from harness.domain.probing import Prober
        from harness.domain.propagation import Domain
        from harness.tree.tree import Tree

        for struct in (Domain, Prober, Tree):
            load(struct)
