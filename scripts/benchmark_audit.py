"""What the audit costs, and whether it is right, on the product's own cuts without their certificates.

    python scripts/benchmark_audit.py [INSTANCE...]

Each instance gets three rounds of `standard`: with its cuts as they are, and with each right-hand side 0.2%
larger. The cache starts empty. Instances come from CUTBENCH_INSTANCES or CBLIB.
"""

import os
import sys
import tempfile

import pandas as pd
from stored_output import store

import harness
from harness.arrays import Floats
from harness.separators.lift_and_project import LiftAndProject

INSTANCES = ["flay03m", "slay04h", "sssd-weak-15-4", "tls2"]


class Stripped(harness.Separator):
    class Options(harness.Options):
        excess: float

    def separate(self, point: Floats) -> list[harness.Cut]:
        cuts = LiftAndProject(self.problem, None, self.context).separate(point).cuts
        return [
            harness.Cut(cut.index, cut.value, cut.rhs + self.options.excess * abs(cut.rhs)) for cut in cuts
        ]


def main() -> None:
    rows = []
    for instance in harness.resolve_instances(sys.argv[1:] or INSTANCES):
        assert instance.path is not None
        for excess in (0.0, 2e-3):
            spec = harness.PluginSpec(use=f"{__file__}:Stripped", options={"excess": excess})
            with tempfile.TemporaryDirectory() as os.environ["CUTBENCH_CACHE"]:
                method, settings = (
                    harness.Method(name="stripped", separators=(spec,)),
                    harness.RunSettings(rounds=3),
                )
                record, cuts, _ = harness.run_root(harness.read_cbf(instance.path), method, settings)
            counts = {
                str(verdict): sum(cut.verdict is verdict and cut.kind == "other" for cut in cuts)
                for verdict in harness.Verdict
            }
            row = {"instance": instance.name, "excess": excess, "verdict": record.verdict}
            rows.append({**row, **counts, "seconds": record.audit_seconds})
    store("audit", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
