"""The exact proof of a run's bound, as the files of a folder."""

import os
from pathlib import Path

from harness.checker.folder import limited_bytes
from harness.checker.instance import Instance
from harness.clock import OutOfTime, interruptible, now, seconds_since, stage, time_limit
from harness.engine.reformulated import Formulation, may_reformulate
from harness.engine.root.run_root import RootResult
from harness.engine.settings import Method
from harness.errors import InputError
from harness.formats.cbf import format_cbf
from harness.formats.reading import content_format, model_text, suffix_format
from harness.proofs.exact_reductions import ExactReductions
from harness.proofs.from_run import Proof, obstacle, prove_run
from harness.proofs.proof_files import proof_files, require_room
from harness.records import ProofRecord

#: Exact arithmetic takes several times as long as the run, and more than that after a short run.
_TIMES_THE_RUN, _LEAST_SECONDS = 5.0, 60.0


def require_folder(folder: Path, cbf: str | None, method: Method, optimal: bool) -> None:
    """Checked before the run, which may take an hour. `cbf` is the instance as it was written."""
    nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"cannot write a proof to {folder}: {nearest} is not a folder that can be written")
    # Only a bound's proof falls back to the reformulated problem.
    require_room(folder, converted=cbf is None or (may_reformulate(method) and not optimal))


def require_seconds(proof_time_limit: object) -> None:
    if not (proof_time_limit is None or (isinstance(proof_time_limit, int | float) and proof_time_limit > 0)):
        raise InputError(
            f"the proof's time limit must be a positive number of seconds, not {proof_time_limit!r:.40}"
        )


def proof_seconds(given: float | None, run_limit: float) -> float:
    return given or max(_TIMES_THE_RUN * run_limit, _LEAST_SECONDS)


def cbf_text(path: Path) -> str | None:
    """The file's text, if it is CBF."""
    text = model_text(path, limited_bytes(path))
    return text if (content_format(text) or suffix_format(path) or "cbf") == "cbf" else None


def proved_files(
    result: RootResult,
    formulation: Formulation,
    cbf: str | None,
    compress: bool,
    seconds: float | None = None,
) -> dict[str, bytes]:
    """Set the record's `proof`, and return its files, if any. `cbf` is the instance as it was written."""
    record = result.record
    if message := obstacle(record):
        record.proof = ProofRecord(message=message)
        return {}
    try:
        with time_limit(proof_seconds(seconds, record.time_limit or 0.0)), stage("proving the bound"):
            (record.proof, texts), converted = interruptible(lambda: _proof(result, formulation, cbf))
    except OutOfTime as error:
        record.proof = ProofRecord(message=f"{error}; --proof-time-limit gives it more")
        return {}
    return proof_files(texts, converted, compress) if texts else {}


def _proof(result: RootResult, formulation: Formulation, cbf: str | None) -> tuple[Proof, str | None]:
    """With the text that it is about, unless that is the file as written."""
    start, name = now(), result.record.instance
    converted = format_cbf(formulation.original) if cbf is None else None
    exact = ExactReductions(Instance(name, converted or cbf or ""), formulation.original)
    # The cuts are for the whole formulation, so a part of it would be of no use.
    if note := _first_inexact(exact, formulation):
        converted = format_cbf(formulation.problem)
        exact = ExactReductions(Instance(name, converted), formulation.problem)
    seconds, proof = seconds_since(start), prove_run(exact, *result)
    proof.record.seconds += seconds
    proof.record.converted, proof.record.message = converted is not None, proof.record.message or note
    return proof, converted


def _first_inexact(exact: ExactReductions, formulation: Formulation) -> str:
    """Follow the steps, and say which cannot be made exact, if one cannot."""
    for step in formulation.steps:
        if note := "it gives no certificate" if step.reduced is None else exact.follow(step.reduced):
            return f"{step.spec.label}: {note}"
    return ""
