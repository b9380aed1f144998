"""The branching cuts, each with a certificate on the split that it comes from."""

from branching_cuts import BranchingCuts

import harness


class CertifiedCuts(BranchingCuts):
    def cut(self, j: int, z0: float, z1: float) -> harness.Cut:
        return harness.certify(self.problem, super().cut(j, z0, z1), harness.Split.on_variable(j, 0))
