"""What the proofs of a campaign keep and cost: `python scripts/proof_figures.py results/proofs`.

If VIPR's `viprchk` is on the PATH, it is given every proof too.
"""

import gzip
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from harness import RunRecord, load_runs
from harness.report.means import shifted_mean

#: A bound that rose by less than this share of itself has no rise to keep: solvers are no more exact.
NOISE = 1e-6
OTHER_CONES = ("exponential", "semidefinite")


def kept(run: RunRecord) -> float:
    """The share of the bound's rise that the run's proof keeps."""
    bound, start = run.summary()["bound"], run.relaxation_bound
    if run.proof is None or run.proof.bound is None or start is None:
        return 0.0
    short, rise = abs(bound - run.proof.bound), abs(bound - start)
    noise = NOISE * max(abs(bound), abs(run.best_known or 0.0))
    return 1 - short / rise if rise > noise else float(short <= noise)


def accepted(folder: Path, run: RunRecord) -> bool:
    with tempfile.NamedTemporaryFile(suffix=".vipr") as plain:
        plain.write(
            gzip.decompress((folder / "proofs" / run.provenance["key"] / "proof.vipr.gz").read_bytes())
        )
        plain.flush()
        return subprocess.run(["viprchk", plain.name], capture_output=True, check=False).returncode == 0


def main(folder: Path) -> None:
    runs = load_runs(folder)
    for method in runs.methods:
        for label, wanted in (("second-order", 0.999), ("other cones", 0.99)):
            chosen = [
                r for r in runs if r.method == method and (r.group in OTHER_CONES) == (label == "other cones")
            ]
            if not (proofs := [run.proof for run in chosen if run.proof and run.proof.holds]):
                continue
            short = {run.instance: round(kept(run), 4) for run in chosen if kept(run) < wanted}
            sizes = [proof.size / 1e6 for proof in proofs]
            times = (
                [r.summary()["seconds"] for r in chosen],
                [p.seconds for p in proofs],
                [p.check_seconds for p in proofs],
            )
            print(
                f"{method}, {label}: {len(chosen) - len(short)} of {len(chosen)} keep {wanted:.1%}",
                short or "",
            )
            print(f"  MB: median {median(sizes):.2f}, most {max(sizes):.1f}")
            print(f"  cuts left out: {sum(proof.unproved_cuts for proof in proofs)}")
            print("  seconds of run, proving, checking:", *(f"{shifted_mean(part):.2f}" for part in times))
            print(f"  both together: {shifted_mean([p.seconds + p.check_seconds for p in proofs]):.2f}")
            if shutil.which("viprchk"):
                count = sum(accepted(folder, run) for run in chosen if run.proof and run.proof.holds)
                print(f"  viprchk accepts {count} of {len(proofs)}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
