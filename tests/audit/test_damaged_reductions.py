"""The audit refuses every damaged reduction that changes the optimum, as enumeration finds it."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import harness
from harness.arrays import canonical
from harness.audit.reductions.refusal import NearMiss, Refusal
from harness.audit.reductions.stages import check_stage
from harness.domain.probing import Probing
from harness.plugins.built_in import built_in_class
from harness.plugins.checked_step import _Relaxations
from harness.reductions import big_m
from harness.reductions.reduced import Reduced
from harness.reductions.steps.diagonal.quadratic import Quadratic
from tests.audit.damage import (
    is_refused,
    least_squares,
    nudged,
    optimum,
    plants,
    rounded_bounds,
    rule,
    stages,
    with_certificate,
)
from tests.reductions.structures import Draft, discs, portfolio, redundant, whole_squares

CASES = [
    ("Implied", rounded_bounds, "plain", ("presolve",)),
    ("Shifted", redundant, "plain", ("presolve",)),
    ("Fixed", redundant, "plain", ("presolve",)),
    ("Solved", redundant, "plain", ("presolve",)),
    ("Dropped", redundant, "plain", ("presolve",)),
    ("Excluded", discs, "too small", ("conflicts",)),
    ("Defined", plants, "plain", ("standard-form",)),
    ("Rewritten", plants, "plain", ("standard-form",)),
    ("Shifted", plants, "plain", ("perspective",)),
    ("Refactored", least_squares, "plain", ("triangular",)),
    ("Refactored", portfolio, "plain", ("diagonal",)),
    ("Separated", redundant, "plain", ("extended",)),
    ("Separated", portfolio, "off at a value", ("diagonal", "separable")),
    ("Separated", portfolio, "norm", ("diagonal", "separable")),
    ("Separated", whole_squares, "binaries", ("diagonal", "separable")),
]


def first(name, make, kind, steps, seed=0):
    return next(stage for stage in stages(make, kind, seed, steps) if rule(stage) == name)


def unaudited(step, problem):
    return built_in_class("reformulation", step)(_Relaxations()).reduce(Reduced.of(problem.read_only()))


def changes_the_optimum(stage):
    bounded = stage.before if stage.after.n >= stage.before.n else stage.after
    return optimum(stage.after, bounded) != approx(optimum(stage.before), abs=2e-6, rel=2e-6)


@pytest.mark.parametrize(("name", "make", "kind", "steps"), CASES)
def test_a_wrong_number_is_refused_if_it_changes_the_optimum(name, make, kind, steps):
    random, refused = np.random.default_rng(0), []
    for seed in range(2):
        stage = first(name, make, kind, steps, seed)
        for share in [1e-2, 1e-4, 1e-9] * 30:
            damaged = stage._replace(after=nudged(stage.after, random, share))
            if is_refused(damaged):
                refused += [damaged] * (share == 1e-2)
            else:
                assert not changes_the_optimum(damaged)
    assert any(map(changes_the_optimum, refused))


@pytest.mark.parametrize("share", [1e-3, -1e-3])
def test_a_diagonal_of_the_wrong_size_is_refused(monkeypatch, share):
    split = Quadratic.split

    def wrong(self, shares):
        rows = split(self, shares)
        rows[: len(shares)] *= 1 + share
        return rows

    monkeypatch.setattr(Quadratic, "split", wrong)
    (stage,) = unaudited("diagonal", portfolio(0, "plain")).stages
    assert changes_the_optimum(stage)
    with pytest.raises(Refusal, match="same sum"):
        check_stage(stage)


@pytest.mark.parametrize("step", ["separable", "perspective"])
@pytest.mark.parametrize("mistake", ["another binary", "a leak"])
def test_a_wrong_switch_is_refused(monkeypatch, step, mistake):
    def problem(kind):
        if step == "perspective":
            return plants(0, kind)
        m = Draft(3, 4)
        m.between(0, m.z, 1)
        m.rows += [
            *m.x[:3],
            *(4 * m.z + 0.3 * (kind == "leak") * m.one - m.x[:3]),
            m.x[:3].sum(axis=0) - m.one,
        ]
        m.between(0, m.x[3:], 20)
        m.squares(m.x[:3], m.x[3], m.one)
        return m.problem(m.x[3] + np.array([1.0, 2.0, 3.0]) @ m.z, 0)

    switched = Probing(problem("plain")).switched()
    if mistake == "another binary":
        switched.literal[3:6] = np.roll(switched.literal[3:6], 1)
    monkeypatch.setattr(Probing, "switched", lambda _: switched)
    (stage,) = unaudited(step, problem("leak" if mistake == "a leak" else "plain")).stages
    assert changes_the_optimum(stage)
    assert is_refused(stage)


def test_a_big_m_that_is_too_small_is_refused(monkeypatch):
    m = Draft(1, 1)
    m.between(0, m.z, 1)
    m.between(0, m.x, 2)
    m.rows.append(1e6 * m.z[0] - m.x[0])
    shrunk = big_m._shrunk
    monkeypatch.setattr(big_m, "_shrunk", lambda G, h, entries, sizes: shrunk(G, h, entries, 0.999 * sizes))
    stage = unaudited("presolve", m.problem(m.z[0] - m.x[0], 0)).stages[0]
    assert changes_the_optimum(stage)
    with pytest.raises(Refusal, match="outside its cone"):
        check_stage(stage)


def test_a_bound_that_its_reason_does_not_give_is_refused():
    stage = first("Implied", rounded_bounds, "plain", ("presolve",))
    certificate = stage.change.certify()
    log = certificate.implications
    assert (log.literal < 0).any() and (log.case >= 0).any()
    for k in np.flatnonzero(log.literal >= 0):
        step = 1.0 if stage.before.integer[log.literal[k] // 2] else 1e-4
        wrong = replace(log, value=log.value + step * (np.arange(len(log.value)) == k))
        assert is_refused(with_certificate(stage, replace(certificate, implications=wrong)))
    backwards = replace(
        log, **{name: getattr(log, name)[::-1] for name in ("case", "literal", "value", "reason")}
    )
    for wrong in (backwards, replace(log, multipliers=-log.multipliers), replace(log, case=0 * log.case - 1)):
        assert is_refused(with_certificate(stage, replace(certificate, implications=wrong)))


def test_a_conflict_of_points_that_just_fit_is_refused():
    stage = first("Excluded", discs, "just too small", ("conflicts",))
    before = discs(0, "just large enough").read_only()
    damaged = stage._replace(before=before, after=before.with_cuts(stage.change.cuts).read_only())
    assert changes_the_optimum(damaged)
    with pytest.raises(Refusal, match="a ray does not show"):
        check_stage(damaged)


def test_a_conflict_needs_every_member_of_its_choice():
    stage = first("Excluded", discs, "too small", ("conflicts",))
    certificate = stage.change.certify()
    fewer = [replace(own, members=own.members[:1], rays=own.rays[[0]]) for own in certificate.conflicts]
    with pytest.raises(Refusal, match="choice"):
        check_stage(with_certificate(stage, replace(certificate, conflicts=fewer)))


def test_a_needed_row_may_not_be_dropped():
    stage = first("Dropped", redundant, "plain", ("presolve",))
    results = []
    for row in np.flatnonzero(~stage.change.rows):
        rows = stage.change.rows | (np.arange(len(stage.change.rows)) == row)
        (damaged,) = Reduced.of(stage.before).then(replace(stage.change, rows=rows)).stages
        results.append(is_refused(damaged))
        assert results[-1] or not changes_the_optimum(damaged)
    assert any(results)


def test_the_least_term_of_an_unbounded_variable_is_refused():
    stage = first("Defined", least_squares, "plain", ("standard-form",))
    G = stage.after.G.toarray()
    G[0, 2] = 1e-30
    assert stage.after.G[0, 2] == 0
    with pytest.raises(Refusal) as refusal:
        check_stage(stage._replace(after=replace(stage.after, G=canonical(G)).read_only()))
    assert refusal.type is not NearMiss


def test_a_close_fit_does_not_hide_a_wrong_residual():
    """The error is far under the rounding of the Gram matrix."""
    stage = first("Refactored", least_squares, "close", ("triangular",))
    h = stage.after.h.copy()
    h[-1] *= 1.00001
    assert h[-1] ** 2 - stage.after.h[-1] ** 2 < 1e-14 * (stage.before.h @ stage.before.h)
    assert is_refused(stage._replace(after=replace(stage.after, h=h).read_only()))


@pytest.mark.parametrize("name", ["gen-clay-3-s1", "gen-flay-2-s1"])
def test_rows_in_any_units_raise_no_false_alarm(name):
    problem, random = harness.as_problem(name), np.random.default_rng(0)
    rows = 10.0 ** random.uniform(-6, 6, len(problem.h))[problem.cones.block_start]
    scaled = replace(problem, G=canonical(problem.G * rows[:, None]), h=problem.h * rows, source=None)
    assert harness.run_root(scaled, "tight", rounds=0).record.formulation_verdict == "certified"
