"""Reductions made exact, and damaged ones, against the value of every integer vector by Clarabel."""

import itertools
import random
from dataclasses import replace
from functools import cache, partial, reduce

import numpy as np
import pytest
from gmpy2 import mpq

import harness
from harness.arrays import Matrix, entry_rows
from harness.checker.instance import CONSTANT, Instance
from harness.checker.reductions import reduced_instance
from harness.checker.words import Words
from harness.domain.probing import Probing, Switched
from harness.engine.reformulated import formulate
from harness.formats.cbf import format_cbf
from harness.proofs.exact_reductions import ExactReductions
from harness.reductions.changes import AddRows, Fix, ReplaceCones, ReplaceRows, Substitute
from harness.reductions.reduced import Reduced
from harness.reductions.steps.separable import separable
from tests.problems import random_problem
from tests.reductions.structures import (
    KINDS,
    Draft,
    assignments,
    discs,
    portfolio,
    redundant,
    value_with,
    whole_squares,
)

TIGHT = ("triangular", "presolve", "conflicts", "diagonal", "separable", "perspective", "presolve")
#: Clarabel's error on cones without an interior.
NOISE = 1e-3


def tall(seed, kind):
    """Sixty residuals of a fit by two integers and a continuous variable, which may be exact."""
    generator, m = np.random.default_rng(seed), Draft(2, 2)
    m.between(-1, np.vstack([m.z, m.x[:1]]), 2)
    matrix = generator.normal(size=(60, 3))
    data = matrix @ generator.random(3) + (kind == "noisy") * generator.normal(size=60)
    m.squares(matrix @ np.vstack([m.z, m.x[:1]]) - np.outer(data, m.one), m.x[1], m.one)
    return m.problem(m.x[1], seed)


def switched(seed, kind):
    """Two squares in cones of their own, of variables that a binary holds at 0.3."""
    generator, m = np.random.default_rng(seed), Draft(2, 4)
    m.between(0, m.z, 1)
    m.between(0, m.x[2:], 9)
    for z, x, t in zip(m.z, m.x[:2], m.x[2:], strict=True):
        m.rows += [0.3 * m.one + 2 * z - x, x - 0.3 * m.one]
        m.squares([x - 0.3 * m.one], t, m.one)
    return m.problem(m.x[2:].sum(axis=0) - (1 + generator.random(2)) @ m.x[:2] + 0.2 * m.z.sum(axis=0), seed)


def wasteful(seed, kind):
    """A big-M and an integer's bound that are larger than they need be, and that the optimum then meets."""
    m = Draft(2, 1)
    (z, count), (x,) = m.z, m.x
    m.between(0, m.z[:1], 1)
    m.between(0, m.z[1:], 5)
    m.between(0, m.x, 2)
    m.rows += [50 * z - x, 3.5 * m.one - count - 0.1 * x]
    return m.problem(0.5 * z - x - count, seed)


def reduction(problem, steps=TIGHT):
    method = harness.Method(name="steps", reformulation=[{"use": step} for step in steps])
    parts = (step.reduced for step in formulate(problem, method).steps)
    return reduce(Reduced.followed_by, parts, Reduced.of(problem))


def followed(reduced):
    exact = ExactReductions(Instance("test", format_cbf(reduced.original)), reduced.original)
    return exact, exact.follow(reduced)


def checked(exact, lines):
    return reduced_instance(exact.given, Words("reductions.txt", lines, "%"))


def rounded(instance):
    """An instance of linear rows and second-order cones, as a problem."""

    def dense(rows):
        columns = [*range(instance.variables), CONSTANT]
        return np.array([[float(row.get(j, 0)) for j in columns] for row in rows]).reshape(-1, len(columns))

    equations, others = (
        [b for b in instance.blocks if (b.cone == "L=") == wanted] for wanted in (True, False)
    )
    E, G = (dense([instance.row(row) for block in own for row in block.rows]) for own in (equations, others))
    cones = [
        {"L+": harness.NonNegative, "Q": harness.SecondOrder}[block.cone](block.size) for block in others
    ]
    *costs, constant = dense([instance.objective])[0]
    rows = {"G": G[:, :-1], "h": G[:, -1], "E": E[:, :-1], "e": -E[:, -1]}
    return harness.Problem.from_arrays(costs, cones=cones, constant=constant, sense=instance.sense, **rows)


@cache
def case(make, kind, seed):
    problem = make(seed, kind).read_only()
    values = [(whole, value_with(problem, whole)[0]) for whole in assignments(problem)]
    return reduction(problem), [(whole, value) for whole, value in values if value < np.inf]


def rise(problem, kept, values):
    """The most by which an integer vector costs more. The problem has the `kept` variables first."""
    places = [j for j in kept if j < len(values[0][0])]
    return max(
        (value_with(problem, whole[places])[0] - value) / max(abs(value), 1) for whole, value in values
    )


def exact_rise(exact, lines, values):
    count, *numbers = map(int, lines[-1].split()[1:])
    return rise(rounded(checked(exact, lines)), numbers[:count], values)


EVERY = [(make, kind) for make, kinds in KINDS.items() for kind in kinds]
EVERY += [(tall, "noisy"), (tall, "exact"), (switched, ""), (wasteful, "")]
#: Between them, they have every rule.
SOME = [
    (portfolio, "off at a value", 1),
    (portfolio, "norm with a shift", 2),
    (whole_squares, "binaries", 0),
    (redundant, "shifted", 0),
    (discs, "too small", 0),
    (tall, "noisy", 0),
    (switched, "", 1),
    (wasteful, "", 0),
]


@pytest.mark.parametrize(("seed", "own"), list(enumerate(EVERY)))
def test_every_step_of_tight_is_exact_and_raises_no_value(seed, own):
    reduced, values = case(*own, seed)
    exact, note = followed(reduced)
    assert not note and exact.problem is reduced.problem and bool(exact.lines()) == bool(reduced.stages)
    if reduced.stages:
        assert exact_rise(exact, exact.lines(), values) < NOISE
        assert vars(checked(exact, exact.lines())) == vars(exact.instance)


@pytest.mark.parametrize("steps", [("extended",), ("standard-form", "presolve"), TIGHT])
@pytest.mark.parametrize("seed", range(6))
def test_the_steps_are_exact_beside_every_kind_of_cone(seed, steps):
    G = np.random.default_rng(seed).normal(size=(14, (problem := random_problem(seed)).n)) * 0.1
    cones = [
        harness.Semidefinite.of_side(2),
        harness.Exponential(3),
        harness.Power(3, (1, 2)),
        harness.SecondOrder(5),
    ]
    more = replace(
        problem,
        G=Matrix(np.vstack([G, problem.G.toarray()])),
        h=np.concatenate([[9, 1, 9, 9, 1, 0, 9, 9, 0, 9, 0, 0, 0, 0], problem.h]),
        cones=type(problem.cones)([*cones, *problem.cones]),
    )
    exact, note = followed(reduced := reduction(more.read_only(), steps))
    assert not note and exact.instance.variables == reduced.problem.n
    assert exact.instance.blocks[-1].cone == "PSD"


def damaged_changes(stage, generator):
    """Each with one number that is off by a tenth, or with all the numbers of one row."""

    def entries(rows):
        for k in generator.sample(range(rows.nnz), min(rows.nnz, 5)):
            for chosen in (np.arange(rows.nnz) == k, entry_rows(rows) == entry_rows(rows)[k]):
                for factor in (0.9, 1.1):
                    yield Matrix(
                        (rows.data * np.where(chosen, factor, 1), rows.indices, rows.indptr), rows.shape
                    )

    match change := stage.change:
        case Fix():
            yield from (replace(change, values=change.values + step) for step in (-0.1, 0.1))
        case Substitute(_, own):
            yield from (
                replace(change, substitution=own._replace(matrix=rows)) for rows in entries(own.matrix)
            )
        case AddRows(_, [first, *others]):
            yield replace(change, cuts=[replace(first, rhs=first.rhs + 0.1), *others])
            yield replace(change, cuts=[replace(first, index=first.index ^ 1), *others])
        case ReplaceRows(_, rows):
            yield from (replace(change, rows=own) for own in entries(rows))
            is_new = (rows[:, 1:] != stage.before.G).toarray()
            for factor in (0.9, 1.1):
                dense = rows.toarray()
                dense[:, 1:][is_new] *= factor
                yield replace(change, rows=Matrix(dense))
        case ReplaceCones(_, [first, *others]):
            for rows in entries(first.rows):
                yield replace(change, replacements=[replace(first, rows=rows), *others])


@pytest.mark.parametrize("own", SOME)
def test_a_damaged_change_that_raises_a_value_is_left_out(own):
    (reduced, values), generator, harmful = case(*own), random.Random(0), 0
    for count, stage in enumerate(reduced.stages):
        before = reduce(Reduced.then, reduced.changes[:count], Reduced.of(reduced.original))
        for change in damaged_changes(stage, generator):
            exact, note = followed(damaged := before.then(change))
            if not note:
                assert rise(damaged.problem, damaged.substitution.kept, values) < NOISE
                continue
            assert change.why in note and exact.problem is before.problem
            assert exact.lines() == followed(before)[0].lines()
            harmful = harmful or rise(damaged.problem, damaged.substitution.kept, values) > NOISE
    assert harmful


@pytest.mark.parametrize("wrong", [lambda literal: literal ^ 1, lambda literal: literal ^ 2])
def test_a_wrong_switch_is_left_out(wrong):
    class Mistaken(Probing):
        def switched(self):
            literal, value = super().switched()
            return Switched(np.where((literal >= 0) & ~self.binary, wrong(literal), literal), value)

    reduced, values = case(portfolio, "norm", 4)
    before = reduction(reduced.original, ["diagonal"])
    damaged = separable(before, Mistaken(before.problem))
    assert rise(damaged.problem, damaged.substitution.kept, values) > NOISE
    assert "does not fix its square" in followed(damaged)[1]


def test_a_perspective_by_the_wrong_binary_is_left_out():
    reduced, values = case(switched, "", 1)
    (change,) = reduction(problem := reduced.original, ["perspective"]).changes
    rows, certificate = change.rows.toarray(), change.certify()
    rows[np.ix_(~problem.cones.linear_rows, [1, 2])] = rows[np.ix_(~problem.cones.linear_rows, [2, 1])]
    # A little slack, as Clarabel cannot tell where a cone has no interior.
    rows[:, 0] += 0.01 * (problem.cones.block_start == np.arange(len(rows))) * ~problem.cones.linear_rows
    for literals in (certificate.literals, certificate.literals[::-1]):
        certify = partial(replace, certificate, literals=literals)
        damaged = Reduced.of(problem).then(replace(change, rows=Matrix(rows), certify=certify))
        assert rise(damaged.problem, range(problem.n), values) > NOISE and followed(damaged)[1]


def test_following_goes_on_after_a_change_was_left_out():
    reduced, values = case(redundant, "plain", 0)
    first, second, *later = reduced.changes
    start = Reduced.of(reduced.original).then(first)
    exact, note = followed(start.then(replace(second, certify=None)).then(later[0]))
    assert "with the one after it" in note and "no certificate" in note
    assert not exact.follow(reduction(exact.problem))
    assert exact_rise(exact, exact.lines(), values) < NOISE


def damaged_words(word):
    if word[0].isalpha():
        return [other for other in ("cone", "linear") if word in ("cone", "linear", "none") and other != word]
    if word.isdecimal():
        return [str(int(word) + 1), str(int(word) ^ 1), str(int(word) ^ 2)]
    (value,) = Words("", word, "%").numbers([word])
    return [str(value * factor) for factor in (mpq(11, 10), mpq(9, 10), -1)]


@pytest.mark.parametrize("own", SOME)
def test_a_damaged_file_is_refused_or_raises_no_value(own):
    (reduced, values), generator, refused = case(*own), random.Random(1), 0
    exact = followed(reduced)[0]
    _, header, *steps, last = exact.lines()
    numbers = sorted(range(len(steps)), key=lambda number: steps[number].split()[0])
    for _, group in itertools.groupby(numbers, lambda number: steps[number].split()[0]):
        for number in generator.choices(list(group), k=12):
            words = steps[number].split()
            for other in damaged_words(words[place := generator.randrange(1, len(words))]):
                line = " ".join([*words[:place], other, *words[place + 1 :]])
                lines = [header, *steps[:number], line, *steps[number + 1 :], last]
                try:
                    assert exact_rise(exact, lines, values) < NOISE, line
                except (harness.ProofError, harness.InputError):
                    refused += 1
    assert refused


def test_the_damaged_files_have_every_rule():
    lines = [line for own in SOME for line in followed(case(*own)[0])[0].lines()]
    rules = {"bounds", "refute", "row", "equation", "define", "rewrite", "shift", "refactor", "split"}
    assert {line.split()[0] for line in lines} >= rules
