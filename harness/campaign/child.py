"""What a run's own process does."""

import gzip
import json
import logging
import traceback
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from harness.campaign.backends import backends_for
from harness.campaign.job import Job, Outcome, PluginCode
from harness.campaign.provenance import machine, versions
from harness.campaign.sweeps import plugins_of, with_plugins
from harness.errors import CutbenchError, PluginError, UnsupportedError
from harness.model import Problem
from harness.model.cbf import read_cbf
from harness.model.cut_json import cut_to_json
from harness.records import RunRecord, Status
from harness.root.run import run_root
from harness.root.settings import PluginSpec
from harness.separators.base import Plugin
from harness.separators.loading import plugin_file, plugin_source_digest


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
        record, instance=blank.instance, group=blank.group, origin=blank.origin, provenance=provenance
    )


def ended(job: Job, latest: RunRecord, status: Status, message: str) -> Outcome:
    """The outcome of a run that broke off after the rounds in `latest`."""
    return Outcome(stamped(job, replace(latest, status=status, message=message)))


def _run(job: Job, scratch: Path, on_round: Callable[[RunRecord], None]) -> Outcome:
    file = scratch / job.file_name
    file.write_bytes(job.content)
    problem = read_cbf(file)
    _require_planned_backends(job, problem)
    plugins = [
        _as_planned(spec, base, code, scratch / f"plugin-{position}")
        for position, ((spec, base), code) in enumerate(zip(plugins_of(job.method), job.plugins, strict=True))
    ]
    result = run_root(
        problem,
        with_plugins(job.method, plugins),
        job.settings,
        best_known=job.blank.best_known,
        solutions=job.solutions,
        on_round=on_round,
    )
    outcome = Outcome(stamped(job, result.record))
    if job.store_cuts:
        lines = (json.dumps(cut_to_json(cut, certificate=True)) + "\n" for cut in result.cuts)
        outcome.cuts = gzip.compress("".join(lines).encode(), compresslevel=1)
        outcome.record.provenance["stored_cuts"] = len(result.cuts)
    return outcome


def _require_planned_backends(job: Job, problem: Problem) -> None:
    """A licence that has lapsed, or that only some machines have, must not change the comparison."""
    backends = backends_for(problem, job.settings, job.method.baseline)
    here, planned = (backends.master, backends.cgcp_solver), (job.blank.master, job.blank.cgcp_solver)
    if here != planned:
        message = f"the run was planned with {planned}, but this worker would use {here}"
        raise UnsupportedError("; ".join([message, *backends.notes]))


def _as_planned(spec: PluginSpec, base: type[Plugin], code: PluginCode, folder: Path) -> PluginSpec:
    """The plugin in place if it is here and unchanged, or else a copy of the code that the key names."""
    location = plugin_file(spec.use)
    if (location is None or location[0].is_file()) and plugin_source_digest(spec.use, base) == code.digest:
        return spec
    if location is None:
        raise PluginError(f"the code of {spec.use!r} on this worker is not what the campaign started with")
    for name, source in code.files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(source)
    use = f"{folder / next(iter(code.files))}:{location[1]}".removesuffix(":")
    return PluginSpec(use=use, options=spec.options)
