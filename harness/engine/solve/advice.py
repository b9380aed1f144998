"""A user's heuristics and branching rule in our tree. They see its nodes in the user's own variables."""

import math
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from harness.arrays import Floats, Indices, Mask, Matrix, read_only
from harness.domain.bounds import Box
from harness.engine.run import Run
from harness.engine.solve.starts import as_start
from harness.errors import InputError, PluginError, UnsupportedError
from harness.plugins.calling import blaming, started
from harness.plugins.copies import RunCopy
from harness.plugins.interfaces import Context
from harness.plugins.nodes import Branching, Heuristic, Node, node_plugin_labels
from harness.reductions.substitution import Substitution
from harness.settling.frame import Frame
from harness.settling.knowledge import Knowledge
from harness.settling.own_search import Search
from harness.tree.branching import FRACTIONAL
from harness.validity.claims import rounded


class NodePlugins:
    """One object of each serves the whole solve, through all of its trees."""

    def __init__(self, run: Run, knowledge: Knowledge) -> None:
        assert run.record.solve is not None
        self._problem, self._solutions = run.problem, knowledge.solutions
        self.integer = run.problem.integer
        self._calls, self._found = run.record.plugin_calls, run.record.solve.solutions_by
        context = Context(
            run.context.tolerances, seed=run.settings.seed, relaxation_point=knowledge.relaxed_point
        )
        self._copy, method = RunCopy(run.problem, context), run.method
        labelled = list(node_plugin_labels(method.heuristics, method.branching).items())
        self._heuristics = [
            (name, spec, started(spec, Heuristic, self._copy.problem, self._copy.context))
            for name, spec in labelled[: len(method.heuristics)]
        ]
        self._rules = [
            (name, spec, started(spec, Branching, self._copy.problem, self._copy.context))
            for name, spec in labelled[len(method.heuristics) :]
        ]
        for _, spec, heuristic in self._heuristics:
            if not (isinstance(heuristic.every, int) and heuristic.every > 0):
                raise PluginError(
                    f"{spec.label}: every must be a positive whole number, not {heuristic.every!r:.40}"
                )
        self.every = math.gcd(*(own.every for *_, own in self._heuristics), len(self._rules))
        self._tried: set[bytes] = set()

    def adviser(self, frame: Frame, search: Search) -> "_Adviser":
        if (substitution := frame.steps.substitution) is None:
            raise UnsupportedError(
                "a heuristic or a branching rule needs a node's bounds in your variables, "
                "which a reformulation with its own original_point does not give"
            )
        return _Adviser(self, substitution.then(search.substitution), search.problem.integer)

    def at(self, number: int, point: Floats, box: Box, candidates: Indices) -> int | None:
        """Run those that are due at a tree's node of this number. Returns the candidate to branch on."""
        best = self._solutions.best.x
        lower, upper = map(read_only, box)
        node = Node(
            read_only(point), lower, upper, read_only(candidates), None if best is None else read_only(best)
        )
        self._copy.update()
        for name, spec, heuristic in self._heuristics:
            if number % heuristic.every == 0:
                self._calls[name] += 1
                with blaming(spec):
                    guess = self._as_point(heuristic.find(node), point)
                self._check(name, guess)
        for name, spec, rule in self._rules if len(candidates) else ():
            self._calls[name] += 1
            with blaming(spec):
                return self._as_candidate(rule.choose(node), candidates)
        return None

    def _as_point(self, given: Any, point: Floats) -> Floats | None:
        if not isinstance(given, Mapping | np.ndarray | list | tuple | None):
            raise PluginError(f"returned a {type(given).__name__}, not values by name or in order, or None")
        try:
            start = as_start(self._problem, given, "its solution")
        except InputError as error:
            raise PluginError(str(error)) from None
        return None if start is None else np.where(np.isnan(start.values), point, start.values)

    def _check(self, name: str, guess: Floats | None) -> None:
        """Only its integers count, once rounded. The other variables are solved for."""
        if guess is None or (key := rounded(self._problem, guess)[self.integer].tobytes()) in self._tried:
            return
        self._tried.add(key)
        before = self._solutions.best
        self._solutions.offer_rounding(guess)
        self._found[name] = self._found.get(name, 0) + (self._solutions.best is not before)

    def _as_candidate(self, given: Any, candidates: Indices) -> int | None:
        names = self._problem.variable_names
        if given is None:
            return None
        if isinstance(given, str) and given in names:
            given = names.index(given)
        if isinstance(given, bool) or not isinstance(given, Integral) or given not in candidates:
            raise PluginError(f"chose {given!r:.60}, which is not among the node's fractional variables")
        return int(given)


class _Adviser:
    """For one tree, whose variables give the user's by the substitution."""

    def __init__(self, plugins: NodePlugins, substitution: Substitution, integer: Mask) -> None:
        self._plugins, self._substitution, self.every = plugins, substitution, plugins.every
        matrix = substitution.matrix
        self._rising, self._falling = (Matrix(matrix.multiply(sign * matrix > 0)) for sign in (1, -1))
        single = np.flatnonzero(np.diff(matrix.indptr) == 1)
        columns = matrix.indices[matrix.indptr[single]]
        can_branch = integer[columns] & plugins.integer[single]
        #: The user's variables that can be branched on, and the tree's that stand for them.
        self._users, self._own = single[can_branch], columns[can_branch]
        self._seen = 0

    def advise(self, x: Floats, box: Box) -> int | None:
        lower, upper = (
            self._rising @ own + self._falling @ other + self._substitution.offsets
            for own, other in (box, box[::-1])
        )
        is_fractional = abs(x[self._own] - np.rint(x[self._own])) > FRACTIONAL
        number, self._seen = self._seen * self.every, self._seen + 1
        point = self._substitution.original_point(x)
        chosen = self._plugins.at(number, point, Box(lower, upper), self._users[is_fractional])
        return None if chosen is None else int(self._own[np.searchsorted(self._users, chosen)])
