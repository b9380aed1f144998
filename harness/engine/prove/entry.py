"""`prove`: a run, and the exact proof of its bound or of the optimum in a folder."""

import os
from pathlib import Path
from typing import Any

from harness.engine.backend_choice import OWN_MASTER
from harness.engine.inputs import as_method, as_settings, as_value
from harness.engine.prove.of_bound import cbf_text, proved_files, require_folder, require_seconds
from harness.engine.prove.of_optimum import INTERRUPTED, Request, checked_gap, prove_optimum
from harness.engine.root.run_root import RootResult, run_method
from harness.engine.settings import RunSettings
from harness.instances.loading import load, one_instance
from harness.proofs.proof_files import write_proof


def default_method(optimal: bool) -> str:
    return "tight" if optimal else "strong"


def with_a_provable_master(settings: RunSettings) -> RunSettings:
    """Unless the user has chosen one. CPLEX tightens bounds by itself, which no proof can follow."""
    is_chosen = "master" in settings.model_fields_set
    return settings if is_chosen else settings.model_copy(update={"master": (OWN_MASTER,)})


def prove(
    problem: Any,
    folder: str | Path,
    method: Any = None,
    *,
    compress: bool = False,
    best_known: float | None = None,
    proof_time_limit: float | None = None,
    optimal: bool = False,
    gap: float | None = None,
    vipr: bool = False,
    **settings: Any,
) -> RootResult:
    """Run a method on anything that `run_root` takes, and write a checked proof of its bound to the folder.

    The outcome is `record.proof`. If that does not hold, it says why, and nothing is written.
    The proof has a time limit of its own, which by default is five times the run's, and at least a minute.
    With `optimal`, a search goes on until the bound is within the relative `gap` of a solution in rationals,
    which is written too. The default gap is 1e-4, and `record.proof.optimal` tells whether it was reached.
    With `vipr`, that proof uses only VIPR's rules. The default method is `strong`, or `tight` for an optimum.
    """
    chosen = as_method(method or default_method(optimal))
    limits = with_a_provable_master(as_settings(None, settings, RunSettings))
    best = as_value(best_known)
    require_seconds(proof_time_limit)
    gap = checked_gap(gap, optimal)
    loaded = load(problem)
    cbf = cbf_text(one_instance(os.fspath(problem))[0]) if isinstance(problem, str | os.PathLike) else None
    require_folder(Path(folder), cbf, chosen, optimal)
    best = loaded.best_known if best is None else best
    if optimal:
        loaded = loaded._replace(best_known=best)
        request = Request(gap, compress, vipr, proof_time_limit)
        result = prove_optimum(loaded, cbf, Path(folder), chosen, limits, request)
        if result.record.proof and result.record.proof.message.startswith(INTERRUPTED):
            raise KeyboardInterrupt
        return result
    result, formulation = run_method(loaded.problem, chosen, limits, best, loaded.solutions)
    if files := proved_files(result, formulation, cbf, compress, proof_time_limit):
        write_proof(Path(folder), files)
    return result
