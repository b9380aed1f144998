"""What the audit costs, and whether it is right, on the product's own cuts without their certificates.

    python scripts/benchmark_audit.py [INSTANCE...]

Each instance gets three rounds of `standard`: with its cuts as they are, and with each right-hand side 0.2%
larger. The cache starts empty. Instances come from CUTBENCH_INSTANCES or CBLIB.
"""

import os
import sys
import tempfile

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
    print(
        f"{'instance':16}{'excess':>7}{'verdict':>13}{'certified':>10}{'confirmed':>10}{'unconfirmed':>12}{'refuted':>8}{'seconds':>8}"
    )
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
            counts = [
                sum(cut.verdict is verdict and cut.kind == "other" for cut in cuts)
                for verdict in harness.Verdict
            ]
            print(
                f"{instance.name:16}{excess:7.1%}{record.verdict:>13}"
                + "{:10}{:10}{:12}{:8}".format(*counts)
                + f"{record.audit_seconds:8.1f}"
            )


if __name__ == "__main__":
    main()
