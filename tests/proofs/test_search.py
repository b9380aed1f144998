"""The checker of a search: small proofs written out, and changed ones, against enumeration."""

import itertools
import random

import numpy as np
import pytest
from gmpy2 import mpq

import harness
from harness import InputError, NonNegative, Problem, ProofError, SecondOrder
from harness.checker.instance import Instance
from harness.checker.proof import check_texts
from harness.formats.cbf import format_cbf

# Minimise y with y >= |x - 1/2| for an integer x. The rows are those two, the two variables, and the cutoff.
VEE = """VER 3 OBJSENSE MIN VAR 2 1 F 2 INT 1 0 CON 2 1 L+ 2 OBJACOORD 1 1 1
ACOORD 4 0 0 -1 0 1 1 1 0 1 1 1 1 BCOORD 2 0 0.5 1 -0.5"""
STEPS = """sum 1 0 {0} 4 2
conflict 2 1 1 1 1 -1
sum 1 1 {0} 4 2
conflict 3 0 2 -1 1 -1
"""


def checked(steps, bound="2/5", cbf=VEE, shifts="0 0 0 0 0"):
    text = f"SEARCH 1\nBOUND {bound}\nCUTS 0\nSHIFTS {shifts}\n{steps}"
    return check_texts(Instance("a.cbf", cbf), {"search.txt": text}).bound


def test_a_split_proves_what_the_relaxation_does_not():
    assert checked(STEPS.format(5)) == mpq(2, 5)
    assert checked(STEPS.format(5), shifts="7 7 0 0 7") == mpq(2, 5)


@pytest.mark.parametrize(
    ("steps", "bound", "words"),
    [
        (STEPS.format(2), "1/2", "no contradiction"),
        (STEPS.format(5), "3/5", "no contradiction"),
        (STEPS.format(5), "none", "no contradiction"),
        (STEPS.format(-5), "2/5", "wrong sign"),
        (STEPS.format(5).replace("conflict 3 0 2 -1", "conflict 3 0"), "2/5", "no contradiction"),
        (STEPS.format(5).replace("conflict 3 0 2", "conflict 3 1 0 0 2"), "2/5", "ends before"),
        ("", "2/5", "ends before"),
        ("conflict 1 2 3 1 2 0\n", "2/5", "need not be whole"),
        ("conflict 1 1 -1 1\n", "2/5", "need not be whole"),
        ("conflict 1 0 1 -1\n", "2/5", "no fact 1"),
        ("sum 1 2 1\n", "2/5", "constrains nothing"),
        ("sum 1 -1 1\n", "2/5", "constrains nothing"),
        ("sum 1 5 1\n", "2/5", "constrains nothing"),
        ("sum 1 0 1 0 1\n", "2/5", "repeated"),
        ("guess 1\n", "2/5", "no sum"),
    ],
)
def test_a_step_that_does_not_hold_is_named(steps, bound, words):
    with pytest.raises(ProofError, match=words):
        checked(steps, bound)


def test_the_same_steps_fail_for_a_continuous_variable():
    with pytest.raises(ProofError, match="need not be whole"):
        checked(STEPS.format(5), cbf=VEE.replace("INT 1 0", ""))


@pytest.mark.parametrize(
    ("steps", "shifts"), [("sum 1 0 0.5\n", "0 0 0 0 0"), ("", "0 0 0"), ("", "0 0 0 0 99999999999")]
)
def test_a_damaged_file_gets_one_message(steps, shifts):
    with pytest.raises(InputError, match=r"search\.txt, line"):
        checked(steps, shifts=shifts)


def ellipsoid(seed):
    """A small integer problem, and its optimum by enumeration."""
    chance, n = np.random.default_rng(seed), 7
    shape, centre, costs = (
        chance.integers(-3, 4, (n, n)),
        chance.random(n) * 2,
        chance.normal(size=n).round(2),
    )
    row = chance.integers(1, 6, n)
    G = np.vstack([np.eye(n), -np.eye(n), -row, np.zeros(n), shape])
    h = np.concatenate([np.zeros(n), np.full(n, 2), [row.sum() + 0.5, 6.3], -(shape @ centre).round(2)])
    cones = [NonNegative(2 * n + 1), SecondOrder(n + 1)]
    problem = Problem.from_arrays(costs, G=G, h=h, cones=cones, integers=range(n))
    points = np.array(list(itertools.product(range(3), repeat=n)))
    slacks = points @ G.T + h
    holds = (slacks[:, 2 * n] >= 0) & (np.linalg.norm(slacks[:, -n:], axis=1) <= 6.3)
    return problem, (points[holds] @ costs).min()


@pytest.mark.parametrize("seed", range(6))
def test_no_change_of_a_search_makes_it_prove_too_much(tmp_path, seed):
    problem, optimum = ellipsoid(seed)
    proof = harness.prove(problem, tmp_path, "none", optimal=True).record.proof
    assert proof.optimal and proof.objective == pytest.approx(optimum, abs=1e-12)
    texts = {path.name: path.read_text() for path in tmp_path.glob("*.txt")}
    instance, chance = Instance("a.cbf", format_cbf(problem)), random.Random(seed)
    lines = texts["search.txt"].splitlines()
    lines[2] = f"BOUND {float(optimum + 1e-9)!r}"
    for _ in range(150):
        changed, at = lines.copy(), chance.randrange(5, len(lines))
        words = changed[at].split()
        place = chance.randrange(1, len(words)) if words[1:] else 0
        words[place] = (
            str(chance.choice([0, 1, -1, 2]) * int(words[place]) + chance.randint(-1, 1)) if place else ""
        )
        changed[at] = " ".join(words) * (chance.random() < 0.8)
        with pytest.raises(ProofError):
            check_texts(instance, texts | {"search.txt": "\n".join(changed)})


def test_a_long_search_with_conflicts_and_fixing_is_trimmed(tmp_path):
    record = harness.prove("gen-flay-4-s1", tmp_path, optimal=True, compress=True).record
    assert record.proof.optimal and record.proof.bound <= record.best_known <= record.proof.objective
    assert record.proof.leaves > 100 and record.proof.size < 2000 * record.proof.leaves


def test_a_later_proof_replaces_a_search_but_not_a_users_file(tmp_path):
    harness.prove("gen-flay-3-s1", tmp_path, optimal=True)
    harness.prove("gen-flay-3-s1", tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"proof.vipr", "multipliers.txt"}
    (tmp_path / "search.txt").write_text("my notes")
    with pytest.raises(InputError, match="not written by cutbench"):
        harness.prove("gen-flay-3-s1", tmp_path, optimal=True)
