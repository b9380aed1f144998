"""A run's cuts on disk, with the problem that they are for."""

import gzip
import hashlib
import zlib
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic_core import from_json

from harness.arrays import Floats
from harness.audit.recheck import rejudge_given, rejudged
from harness.campaign.store import Store
from harness.errors import InputError
from harness.formats.cbf import read_cbf
from harness.model import Cut, Problem
from harness.model.cut_json import cut_from_json, problem_from_json, variables_from_json
from harness.model.tolerances import Tolerances
from harness.records import RunRecord
from harness.records.storage import read_bytes
from harness.reductions.reduced import Reduced
from harness.reductions.steps.cone_forms import extended
from harness.reductions.substitution import Substitution
from harness.relaxation.repair import as_solution
from harness.verdict import Verdict


class StoredCuts:
    """Reads the cuts of a campaign's runs. A file that is damaged or not the run's own is an InputError."""

    def __init__(self, store: Store) -> None:
        self._store, self._instance_at = store, lru_cache(maxsize=1)(_instance)

    def original(self, record: RunRecord) -> Problem:
        """The run's instance."""
        return self._instance_at(self._store.instance_path(record.provenance["instance_sha256"]))

    def problem(self, record: RunRecord) -> Problem:
        """The problem that the run's cuts are for."""
        path = self._store.problem_path(record.provenance["key"])
        if record.formulation == "extended" and not path.exists():  # As in format version 1.
            return extended(Reduced.of(self.original(record))).problem
        return problem_from_json(_lines(path)[0]).read_only() if record.formulation else self.original(record)

    def judged(self, record: RunRecord, problem: Problem) -> tuple[list[Cut], list[str]]:
        """The cuts with their verdicts, and the failures in words. Only an audit's verdicts are trusted."""
        path, expected = self._store.cuts_path(record.provenance["key"]), record.provenance["stored_cuts"]
        stored = [cut_from_json(line) for line in _lines(path)]
        if len(stored) != expected:
            raise InputError(f"{path} has {len(stored)} cuts, but the run made {expected}")
        carried = [cut for cut in stored if cut.given]
        as_given = self._rejudge_given(record, carried) if carried else []
        cuts, failures = rejudged(problem, stored, _tolerances(record), _witnesses(record, problem))
        failures += as_given
        for cut, before in zip(cuts, stored, strict=False):
            if cut.verdict is Verdict.UNCONFIRMED and before.verdict in (Verdict.CONFIRMED, Verdict.REFUTED):
                cut.verdict = (cut.given or cut).verdict = before.verdict
                if cut.verdict is Verdict.REFUTED:
                    failures.append(f"cut {cut.number} (round {cut.round}): the audit refuted it")
        return cuts, failures

    def _rejudge_given(self, record: RunRecord, carried: list[Cut]) -> list[str]:
        path, original = self._store.problem_path(record.provenance["key"]), self.original(record)
        matrix, offsets = variables_from_json(_lines(path)[-1])
        if len(offsets) != original.n:
            raise InputError(f"{path} does not have the instance's variables")
        substitution = Substitution(matrix, offsets, np.zeros(0, dtype=np.int64))
        return rejudge_given(original, substitution, carried, _tolerances(record))


def _instance(path: Path) -> Problem:
    if hashlib.sha256(read_bytes(path)).hexdigest() != path.stem:
        raise InputError(f"{path} is not the instance that the run had")
    return read_cbf(path).read_only()


def _lines(path: Path) -> list[Any]:
    try:
        with gzip.open(path) as lines:
            return [from_json(line) for line in lines]
    except (OSError, EOFError, zlib.error, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}") from error


def _tolerances(record: RunRecord) -> Tolerances:
    config = record.provenance["config"]
    return Tolerances(**config["settings"]["tolerances"] | config["method"]["tolerances"])


def _witnesses(record: RunRecord, problem: Problem) -> Sequence[Floats]:
    """The point of the run's refutation, if it has one that is feasible."""
    points = [np.array(record.refutation.point)] if record.refutation and record.refutation.point else []
    return [x for point in points if (x := as_solution(problem, point)) is not None]
