"""What a run's own process does."""

import logging
import sys
import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from harness.campaign.instance_backends import backends_for
from harness.campaign.job import Job, Outcome
from harness.campaign.plugin_code import as_planned
from harness.campaign.provenance import machine, versions
from harness.campaign.sweeps import plugins_of, with_plugins
from harness.engine.prove.of_bound import cbf_text, proved_files
from harness.engine.root.run_root import RootResult, run_method
from harness.engine.settings import SolveSettings
from harness.engine.solve.with_method import solve_method
from harness.errors import CutbenchError, UnsupportedError
from harness.formats.cbf import read_cbf
from harness.model import Problem
from harness.model.cut_json import packed_cuts, packed_problem
from harness.model.source import with_source
from harness.plugins.source_files import digest, imported_files, plugin_file
from harness.plugins.spec import PluginSpec
from harness.records import RunRecord, Status
from harness.verdict import Verdict


def carry_out(job: Job, scratch: Path, report: Callable[[Outcome], None]) -> None:
    """Do the run. `report` gets the outcome so far after each round, and then the final one."""
    latest = job.blank

    def on_round(record: RunRecord) -> None:
        nonlocal latest
        latest = record
        report(Outcome(stamped(job, replace(record, status=Status.RUNNING))))

    # The run's log is its standard error, and `run_root` logs the traceback of a plugin's exception.
    logger = logging.getLogger("cutbench")
    logger.setLevel(logging.INFO)
    logger.addHandler(logging.StreamHandler())
    try:
        outcome = _run(job, scratch, on_round)
    except MemoryError as error:
        traceback.print_exc()
        outcome = ended(
            job,
            latest,
            Status.OUT_OF_MEMORY,
            f"the run asked for more memory than there is. {error}".removesuffix(". "),
        )
    except Exception as error:
        traceback.print_exc()
        cause = str(error) if isinstance(error, CutbenchError) else f"{type(error).__name__}: {error}"
        outcome = ended(job, latest, Status.ERROR, cause)
    report(outcome)


def stamped(job: Job, record: RunRecord) -> RunRecord:
    """The record with what only the campaign and this machine know."""
    blank = job.blank
    provenance = record.provenance | blank.provenance | machine() | {"versions": versions()}
    return replace(
        record,
        instance=blank.instance,
        group=blank.group,
        origin=blank.origin,
        proved_interval=blank.proved_interval,
        provenance=provenance,
    )


def ended(job: Job, latest: RunRecord, status: Status, message: str) -> Outcome:
    """The outcome of a run that broke off after the rounds in `latest`."""
    return Outcome(stamped(job, replace(latest, status=status, message=message)))


def _run(job: Job, scratch: Path, on_round: Callable[[RunRecord], None]) -> Outcome:
    # Cached bytecode is matched by size and whole seconds, so it can outlive a quick edit.
    modules, started, sys.dont_write_bytecode = set(sys.modules), time.time(), True
    file = scratch / job.file_name
    file.write_bytes(job.content)
    problem = with_source(read_cbf(file), job.model) if job.model else read_cbf(file)
    _require_planned_backends(job, problem)
    plugins = [
        as_planned(spec, base, code, scratch / f"plugin-{position}")
        for position, ((spec, base), code) in enumerate(zip(plugins_of(job.method), job.plugins, strict=True))
    ]
    method = with_plugins(job.method, plugins)
    proof: dict[str, bytes] = {}
    if isinstance(job.settings, SolveSettings):
        # Its progress is the solver's word, which must not become the record of a run that then dies.
        solved, formulation = solve_method(problem, method, job.settings, job.blank.best_known, job.solutions)
        result = RootResult(solved.record, solved.cuts, [])
    else:
        result, formulation = run_method(
            problem, method, job.settings, job.blank.best_known, job.solutions, on_round
        )
        if job.prove and result.record.status.finished and result.record.counts_cuts:
            proof = proved_files(
                result, formulation, None if job.converted else cbf_text(file), compress=True
            )
    outcome = Outcome(stamped(job, result.record), proof=proof)
    provenance = outcome.record.provenance
    if job.store_cuts or result.record.verdict not in (None, Verdict.CERTIFIED):
        outcome.cuts, provenance["stored_cuts"] = packed_cuts(result.cuts), len(result.cuts)
        carrying = formulation.substitution if any(cut.given for cut in result.cuts) else None
        variables = (carrying.matrix, carrying.offsets) if carrying else None
        outcome.problem = (
            packed_problem(formulation.problem, variables) if result.record.formulation else None
        )
    if result.record.verdict is Verdict.UNCONFIRMED:
        provenance["active_cuts"] = [cut.number for cut in result.active_cuts]
    if imports := _imports_beyond(job, plugins, set(sys.modules) - modules, scratch, started):
        provenance["imported_sha256"] = imports
    return outcome


def _imports_beyond(
    job: Job, plugins: list[PluginSpec], modules: set[str], scratch: Path, started: float
) -> dict[str, str]:
    """The user's files that the run imported and its key does not cover, each with its hash."""
    covered = {
        location[0].resolve().parent / name
        for spec, code in zip(plugins, job.plugins, strict=True)
        if (location := plugin_file(spec.use))
        for name in code.files
    }
    files = [
        file
        for file in imported_files(modules)
        if file not in covered and scratch.resolve() not in file.parents
    ]
    # One that was saved during the run may differ from what the run imported.
    return {
        str(file): digest([file]) if file.is_file() and file.stat().st_mtime < started else ""
        for file in files
    }


def _require_planned_backends(job: Job, problem: Problem) -> None:
    """A licence that has lapsed, or that only some machines have, must not change the comparison."""
    backends = backends_for(problem, job.settings, job.method.rival)
    here, planned = (backends.master, backends.cgcp_solver), (job.blank.master, job.blank.cgcp_solver)
    if here != planned:
        message = f"the run was planned with {planned}, but this worker would use {here}"
        raise UnsupportedError("; ".join([message, *backends.notes]))
