"""The proof of an optimum: the root's cuts made exact, the search, and the files of both."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

import numpy as np

from harness.arrays import Floats
from harness.checker.instance import Instance
from harness.checker.proof import FILES, SEARCH, SOLUTION
from harness.clock import OutOfTime, cut_off_at, now, stage
from harness.model import Cut, Problem
from harness.ownership import SIGNATURE, signature_of
from harness.proofs.best_solution import BestSolution
from harness.proofs.derived_cuts import Deriver
from harness.proofs.file_rows import FileRows
from harness.proofs.from_run import finish, root_step
from harness.proofs.ledger import Finished
from harness.proofs.proof_files import text_file, write_lines
from harness.proofs.proof_search import ProofSearch
from harness.proofs.proof_steps import Step, UnprovableError
from harness.proofs.search_steps import Claim, SearchSteps
from harness.proofs.vipr_steps import ViprSteps
from harness.records import ProofRecord, RunRecord
from harness.reductions.chain import Transformation
from harness.reductions.scaling import natural_scaling
from harness.tree.journal import Keeping

#: The seconds that writing and checking take for each sum, for each of its non-zeros, and for each step.
_A_SUM, _A_NONZERO, _A_STEP = 4e-5, 6e-8, 4e-7
#: VIPR's steps take so many times as long.
_IN_VIPR = 12
#: An unfinished search keeps this share of its bound for making that exact.
_LAST_MARGIN = 1e-6


class OptimumProof:
    """About an `instance` in rationals, which is the problem that `steps` have made of the solution's."""

    def __init__(
        self, instance: Instance, steps: Transformation, best: BestSolution, record: ProofRecord, vipr: bool
    ) -> None:
        self._instance, self._steps, self._best, self._record, self._vipr = (
            instance,
            steps,
            best,
            record,
            vipr,
        )
        self._problem: Problem = steps.problem
        self._deriver: Deriver | None = None
        self._search: ProofSearch | None = None
        #: The last of the steps in VIPR, and the cuts among them that the tree has.
        self._last: Step | None = None
        self._cuts: list[Step] = []

    def close(self) -> None:
        if self._deriver:
            self._deriver.ledger.close()
        if self._search:
            self._search.close()
        self._deriver = self._search = None

    def take_the_cuts(self, run: RunRecord, cuts: Sequence[Cut], active: Sequence[Cut]) -> None:
        """Prove the run's bound. The cuts that carry it go into a tree, and any earlier one is given up."""
        self.close()
        with stage("proving the root's bound"):
            scaling = natural_scaling(self._problem)
            self._deriver = deriver = Deriver(self._instance, self._problem, scaling.sizes, cuts)
            self._last = root_step(deriver, scaling, run, cuts, active)
        carrying = set() if self._last is None else set(deriver.ledger.cited_by(self._last.number).tolist())
        self._cuts = [
            step
            for k, step in deriver.derived.items()
            if step.number in carrying and cuts[k].rank and step.left
        ]

    @property
    def is_over(self) -> bool:
        return self._roots_value > self._best.wanted_bound or self._roots_value == math.inf

    @property
    def _roots_value(self) -> float:
        if self._last is None or self._deriver is None:
            return -math.inf
        ledger = self._deriver.ledger
        return math.inf if ledger.is_absurd(self._last) else float(self._last.right + ledger.constant)

    def search(
        self,
        start: Floats | None,
        seed: int,
        deadline: float,
        may_go_on: Callable[[ProofSearch, float], bool],
    ) -> bool:
        """Whether it came to its end. `may_go_on` is also told when the proof would be checked."""
        rows = [
            Cut(np.array(list(step.left)), np.array(list(map(float, step.left.values()))), float(step.right))
            for step in self._cuts
        ]
        problem = self._problem.with_cuts(rows).read_only()
        keeping = Keeping.PLAIN_REASONS if self._vipr else Keeping.REASONS
        with suppress(OutOfTime), stage("searching"), cut_off_at(deadline):
            self._search = search = ProofSearch(problem, self._best, self._steps.invert, keeping, seed)
            if start is not None:
                search.knowledge.solutions.keep(self._steps.apply(start))
            while not search.is_over:
                search.step()
                tree = search.recorded
                seconds = tree.sums * (_A_SUM + _A_NONZERO * problem.rows.nnz) + _A_STEP * tree.steps
                if not may_go_on(search, now() + seconds * (_IN_VIPR if self._vipr else 1)):
                    break
            search.check_solution()
        return self._search is not None and self._search.is_over and not self._search.recorded.is_full

    def write(self, folder: Path, compress: bool) -> int:
        """Write the files that show a bound, if there is one, and the solution. Returns their bytes."""
        point, size = self._best.point, 0
        solution = None if point is None else "".join(f"{value}\n" for value in point).encode()
        claim, children = self._claim()
        has_tree = claim.bound > self._roots_value
        if has_tree and self._vipr:
            self._add_the_tree_in_vipr(claim, children)
        finished = finish(self._deriver, self._last, self._record) if self._deriver else None
        if finished:
            size += write_lines(folder, FILES[0], finished.vipr(), compress)
            size += write_lines(folder, FILES[1], finished.multipliers(solution), compress)
        if has_tree and not self._vipr:
            with text_file(folder, SEARCH, compress) as file:
                file.write(f"% The steps of a search. {signature_of(solution) if solution else SIGNATURE}.\n")
                self._write_the_tree(file, claim, children, finished)
                size += file.tell()
        return size + ((folder / SOLUTION).write_bytes(solution) if solution and size else 0)

    def _claim(self) -> tuple[Claim, list[int]]:
        if self._search is None:
            return Claim(-math.inf, 0.0), []
        tree, best = self._search.recorded, self._best
        value, children = tree.best_children()
        value = tree.scaling.original_value(value)
        margin = best.margin or _LAST_MARGIN * tree.scaling.objective
        if -math.inf < value < best.wanted_bound:
            margin = max(margin, _LAST_MARGIN * abs(value))
        return Claim(min(best.wanted_bound, value - margin / 2), margin), children

    def _write_the_tree(
        self, file: IO[str], claim: Claim, children: list[int], vipr: Finished | None
    ) -> None:
        assert self._search is not None
        rows = FileRows(self._instance, self._problem)
        steps = SearchSteps(self._search.recorded, self._instance, rows, self._cuts, claim)
        steps.write(children, [vipr.place_of(cut) for cut in self._cuts] if vipr else [], file.write)
        self._record.leaves = steps.leaves

    def _add_the_tree_in_vipr(self, claim: Claim, children: list[int]) -> None:
        assert self._search is not None
        sizes = natural_scaling(self._problem).sizes
        self._deriver = self._deriver or Deriver(self._instance, self._problem, sizes, [])
        steps = ViprSteps(self._search.recorded, self._deriver, self._cuts, claim.bound + claim.margin / 2)
        with suppress(UnprovableError):
            self._last, self._record.leaves = steps.last_step(children), steps.leaves
