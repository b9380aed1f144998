import shutil
import subprocess

import pytest

import harness

FREE = {"master": "highs", "cgcp_solver": "clarabel"}


needs_viprchk = pytest.mark.skipif(not shutil.which("viprchk"), reason="VIPR's viprchk is not on the PATH")


def viprchk_accepts(path):
    return subprocess.run(["viprchk", str(path)], capture_output=True).returncode == 0


def kept(record):
    """The share of the bound's rise that the proof keeps, apart from solvers' noise."""
    bound, start = record.summary()["bound"], record.relaxation_bound
    short = (bound - record.proof.bound) * (1 if record.sense == "min" else -1)
    assert short >= 0
    return 1.0 if short <= 1e-6 * abs(bound) + 1e-300 else 1 - short / abs(bound - start)


def proved(problem, folder, method="strong", **settings):
    """A run's record, once its proof has been checked again from its files."""
    record = harness.prove(problem, folder, method, **settings).record
    assert record.proof.holds, record.proof.message
    about = folder / "converted.cbf" if record.proof.converted else problem
    exact = harness.check_proof(about, folder).exact_bound
    assert (
        exact is None
        if record.proof.infeasible
        else (exact >= record.proof.bound) == (record.sense == "min") or exact == record.proof.bound
    )
    return record
