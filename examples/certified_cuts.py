"""The branching cuts, each with a certificate on the split that it comes from."""

from branching_cuts import BranchingCuts

import cutbench


class CertifiedCuts(BranchingCuts):
    def cut(self, j: int, z0: float, z1: float) -> cutbench.Cut:
        return cutbench.certify(self.problem, super().cut(j, z0, z1), cutbench.Split.on_variable(j, 0))
