"""A cut that is wrong by less than the audit can see must not cost a solve its optimum."""

import numpy as np
import pytest

import harness
from harness.audit.judge import set_margins
from harness.model.cut_json import cut_from_json, cut_to_json
from harness.validity.claims import confirming_bound
from tests.problems import knapsack

#: Two of the three items fit. The best two are worth 19, and then t is at its bound. Without a it is 17.
MODEL = """Minimize
 cost: - 10 a - 9 b - 8 c + s
Subject To
 needs: t - {size} a >= 0
 weight: 5 a + 4 b + 4 c + t0 <= 11
 square: - s + [ t0 ^ 2 ] <= 0
 cone: [ a ^ 2 + b ^ 2 + c ^ 2 + t1 ^ 2 ] <= 2.9
 room: t - {size} t1 - {size} t0 <= {size}
Bounds
 t <= {size}
Binary
 a b c
End
"""
SEPARATOR = """import harness

class Rounded(harness.Separator):
    def separate(self, point):
        a, b, c, t = map(self.problem.variable_names.index, "abct")
        return [harness.Cut([a, b, c], [-1, -1, -1], -2), harness.Cut([t, a], [1, -{slope!r}], 0)]
"""


@pytest.mark.parametrize("size", [1.0, 1e4])
@pytest.mark.parametrize("error", [3e-8, 5e-7, 5e-6])
@pytest.mark.parametrize("base", ["tight", "none"])
def test_a_rounded_coefficient_does_not_remove_the_optimum(tmp_path, size, error, base):
    (tmp_path / "model.lp").write_text(MODEL.format(size=size))
    (tmp_path / "rounded.py").write_text(SEPARATOR.format(slope=size * (1 + error)))
    method, spec = harness.resolve_method(base), harness.PluginSpec(use=f"{tmp_path / 'rounded.py'}:Rounded")
    method = method.model_copy(update={"separators": (*method.separators, spec)})
    record, _, cuts = harness.solve(tmp_path / "model.lp", method)
    assert len(cuts) == 2
    assert record.status == "invalid" or record.solve.objective == pytest.approx(-19, abs=1e-4)


def test_a_cut_that_builds_on_a_doubtful_one_has_its_margin_too():
    problem, x = knapsack().read_only(), np.zeros(knapsack().n)
    first, second = (harness.Cut([0], [value], 0.0) for value in (1.0, 1e6))
    cited = harness.Multipliers(np.array([len(problem.rows_rhs)]), np.array([1e6]), np.zeros(0))
    second.certificate = harness.Certificate(harness.Disjunction(), (cited,))
    for cut, earlier in ((first, []), (second, [first])):
        cut.index, cut.value = np.array(cut.index), np.array(cut.value)
        set_margins(problem, [cut], earlier, x)
    assert second.margin > 1e6 * first.margin > 0
    assert cut_from_json(cut_to_json(second)).margin == second.margin
    first.margin = 1e-9
    assert confirming_bound(problem, first, [x]) == -1e-9
