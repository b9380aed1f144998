"""`prove`: a run, and the exact proof of its bound in a folder."""

import os
from pathlib import Path
from typing import Any

from harness.checker.folder import limited_text
from harness.engine.arguments import as_method, as_settings, as_value
from harness.engine.root.run import RootResult, run_method
from harness.engine.settings import RunSettings
from harness.errors import InputError
from harness.formats.cbf import format_cbf
from harness.formats.reading import content_format, suffix_format
from harness.instances.loading import load, one_instance
from harness.model import Problem
from harness.proofs.files import proof_files, write_proof
from harness.proofs.proving import prove_run


def prove(
    problem: Any,
    folder: str | Path,
    method: Any = "strong",
    *,
    compress: bool = False,
    best_known: float | None = None,
    **settings: Any,
) -> RootResult:
    """Run a method on anything that `run_root` takes, and write a checked proof of its bound to the folder.

    The outcome is `record.proof`. If that does not hold, it says why, and nothing is written.
    """
    chosen = as_method(method)
    limits = as_settings(None, settings, RunSettings)
    best = as_value(best_known)
    require_folder(Path(folder))
    loaded = load(problem)
    cbf = cbf_text(one_instance(os.fspath(problem))[0]) if isinstance(problem, str | os.PathLike) else None
    best = loaded.best_known if best is None else best
    result, cut_problem = run_method(loaded.problem, chosen, limits, best, loaded.solutions)
    if files := proved_files(result, cut_problem, cbf, compress):
        write_proof(Path(folder), files)
    return result


def require_folder(folder: Path) -> None:
    """Checked before the run, which may take an hour."""
    nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"cannot write a proof to {folder}: {nearest} is not a folder that can be written")


def cbf_text(path: Path) -> str | None:
    """The file's text, if it is CBF."""
    text = limited_text(path)
    return text if (content_format(text) or suffix_format(path) or "cbf") == "cbf" else None


def proved_files(
    result: RootResult, cut_problem: Problem, cbf: str | None, compress: bool
) -> dict[str, bytes]:
    """Set the record's `proof`, and return its files, if any. `cbf` is the instance as it was written."""
    record = result.record
    converted = format_cbf(cut_problem) if cbf is None or record.formulation else None
    record.proof, vipr, multipliers = prove_run(converted or cbf or "", cut_problem, *result)
    record.proof.converted = converted is not None
    return proof_files(vipr, multipliers, converted, compress) if record.proof.holds else {}
