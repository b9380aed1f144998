"""Each rule of `reductions.txt` at its limit and just beyond, and files that are damaged or hostile."""

import random

import numpy as np
import pytest
from gmpy2 import mpq

from harness import InputError, ProofError
from harness.checker.gram import squares_are_smaller
from harness.checker.instance import CONSTANT, Instance
from harness.checker.reductions import reduced_instance
from harness.checker.words import Words

#: The variables are z, x, t, y and an integer k. In the steps, the rows have these numbers:
#: 1-6:   z >= 0, 1 - z >= 0, x >= 0, 2 - x >= 0, 10 z - x >= 0, t >= 0
#: 7:     y - x - 1 = 0
#: 8-10:  (t + 1, t - 1, 2 x) in Q
#: 11-13: (t, x, y) in Q
#: 14-16: (t, 1, x) in QR
#: 17:    k - 2 <= 0
CBF = """VER 1 OBJSENSE MIN VAR 5 1 F 5 INT 2 0 4 CON 17 6 L+ 6 L= 1 Q 3 Q 3 QR 3 L- 1 OBJACOORD 1 2 1
ACOORD 18 0 0 1 1 0 -1 2 1 1 3 1 -1 4 0 10 4 1 -1 5 2 1 6 3 1 6 1 -1 7 2 1 8 2 1 9 1 2
10 2 1 11 1 1 12 3 1 13 2 1 15 1 1 16 4 1
BCOORD 7 1 1 3 2 6 -1 7 1 8 -1 14 1 16 -2"""
HEADER = f"REDUCTIONS 1 ROWS 17 {' '.join(map(str, range(17)))}"
#: z = 0 has x <= 0.
OFF = "bounds 1 0 1 5 1 1 2"
TINY = mpq(1, 10**30)


def reduced(steps, keep="keep 5 0 1 2 3 4 0", header=HEADER, cbf=CBF):
    return reduced_instance(Instance("test", cbf), Words("reductions.txt", [header, steps, keep], "%"))


@pytest.mark.parametrize(
    ("steps", "right", "wrong", "cause"),
    [
        ("row 0 {} 1 1 -1", 2, 2 - TINY, "do not imply the row"),
        ("row 0 {} 1 4 -1", 2, 2 - TINY, "do not imply the row"),
        ("row 1 {} 1 0 0", 5, 0, "not in the dual"),
        ("row 1 5 {} 0 0", 1, -TINY, "not in the dual"),
        ("row 2 11 1 12 {} 0 0", -1, -1 - TINY, "not in the dual"),
        ("bounds 0 1 7 -1 1 6 row 0 {} 1 3 -1", 3, 3 - TINY, "do not imply the row"),
        ("bounds 0 1 {} 1 1 7 row 0 -1 1 3 1", 7, 5, "do not imply the row"),
        ("{} bounds 0 2 11 1 13 -1 1 5 row 0 -1 1 2 1", "bounds 0 1 7 1 1 7", "", "do not imply the row"),
        (f"{OFF} row 0 {{}} 1 1 -1", 2, 0, "do not imply the row"),
        ("bounds 1 {} 1 5 1 1 2", 0, 8, "variable 4 is not known to be binary"),
        ("row 0 2 1 1 -1 bounds 1 {} 1 5 1 1 2", 0, 2, "variable 1 is not known to be binary"),
        ("equation 0 {}", "0", "1 1 1", "do not imply the equation"),
        ("equation 0 {}", "0", "1 1 -1", "do not imply the equation"),
        ("define {} 1 1 1 1", TINY, 0, "lacks its new variable"),
        ("rewrite 0 1 {} 1", 7, 6, "only equations"),
        ("shift 1 5 1 {}", 8, 8 + TINY, "need not hold"),
        (f"{OFF} bounds 1 0 1 7 1 1 7 {{}} shift 1 7 0 0", "bounds 1 0 1 7 -1 1 6", "", "may leave the cone"),
        (f"{OFF} shift 3 8 9 10 0 1 {{}} 0", -1, -1 + TINY, "need not hold"),
        (f"{OFF} shift 3 8 9 10 {{}} 1 -1 0", 0, 1, "variable 1 may leave the cone"),
        (f"{OFF} shift 2 {{}} 0 0 0", "8 10", "9 10", "not those of one cone"),
        (f"{OFF} shift 2 {{}} 0 0 0", "8 9", "8 12", "not those of one cone"),
        (
            "refactor 3 11 12 13 1 0 1 0 2 1 {0} 3 {0} 0",
            "0.70710678118654752",
            "0.70710678118654753",
            "add up",
        ),
        ("refactor 3 8 9 10 2 {} 0 0", "0 0", "0 1e-30", "lift is not in the cone"),
        ("refactor 3 8 9 10 2 {0} {0} 1 0.4 1 1 1 1 0.5 0", "0.0625", mpq(1, 16) - TINY, "does not pay"),
        ("refactor 3 8 9 10 2 1 1 0 1 0 1 {} 1", 1, 3, "does not pay"),
        ("refactor 3 8 9 10 2 1 1 0 1 0 1 1 {}", 1, 1 + TINY, "does not pay"),
        ("refactor {} 1 0 0 0", "1 8", "1 5", "not a second-order cone"),
        (f"{OFF} split 3 8 9 10 1 0 0 {{}} cone linear", 0, 1, "does not fix its square"),
        (f"{OFF} split 3 8 9 10 1 0 0 0 {{}} linear", "cone", "linear", "does not fix its square"),
        (f"{OFF} split 3 11 12 13 0 1 0 0 0 cone {{}} whole", "cone", "linear", "positive constant"),
        (f"{OFF} split 3 11 12 13 0 {{}} 0 0 cone none whole", "1 0", "1 4", "has no variable"),
        ("split 3 8 9 10 1 0 1 1 -1 {} whole", 2, 2 - TINY, "may be negative"),
        ("split 3 11 12 13 0 1 0 1 1 1 {} whole whole", 0, -TINY, "may be negative"),
        ("split 3 8 9 10 1 0 1 {} 1 0 whole", 1, 9, "may be negative"),
    ],
)
def test_a_rule_holds_up_to_its_limit_and_no_further(steps, right, wrong, cause):
    assert reduced(steps.format(right)).objective
    with pytest.raises(ProofError, match=rf"step \d \(\w+\) of the reductions fails: .*{cause}"):
        reduced(steps.format(wrong))


def test_a_case_is_refuted_only_by_a_strict_shortfall_and_then_only_its_last_literal():
    cbf, z_is_one = CBF.replace("BCOORD 7", f"BCOORD 8 2 {-TINY}"), "row 0 -1 1 0 1"
    assert reduced(f"refute 1 0 1 5 1 {z_is_one}", cbf=cbf).objective
    with pytest.raises(ProofError, match="may hold in that case"):
        reduced("refute 1 0 1 5 1")
    with pytest.raises(ProofError, match=r"step 2 .* do not imply the row"):
        reduced(f"refute 2 1 0 1 5 1 {z_is_one}", cbf=cbf)


@pytest.mark.parametrize(
    ("steps", "right", "wrong", "cause"),
    [
        ("bounds 1 0 0 0", "INT 2 0 4", "INT 1 4", "not known to be binary"),
        ("bounds 1 0 0 0", "BCOORD 7 1 1", "BCOORD 7 1 2", "not known to be binary"),
        ("bounds 1 0 0 0", "BCOORD 7", "BCOORD 8 0 1", "not known to be binary"),
        ("bounds 0 1 7 -1 1 6 row 0 3 1 3 -1", "3 1 -1", "3 1 1", "do not imply the row"),
        ("bounds 0 1 7 -1 1 6 row 0 3 1 3 -1", "BCOORD 7 1 1 3 2", f"BCOORD 7 1 1 3 {2 + TINY**7}", "imply"),
        ("shift 1 11 0 0", "Q 3 Q 3", "Q 3 EXP 3", "not those of one cone"),
        (f"{OFF} split 3 8 9 10 1 0 0 0 cone linear", "7 1 8 -1", "7 1 8 1", "positive constant"),
    ],
)
def test_a_step_fails_for_an_instance_that_is_a_little_different(steps, right, wrong, cause):
    assert CBF.count(right) == 1 and reduced(steps).objective
    with pytest.raises(ProofError, match=cause):
        reduced(steps, cbf=CBF.replace(right, wrong))


def rows_of(instance):
    return [instance.row(row) for block in instance.blocks for row in block.rows]


def test_a_split_gives_the_perspective():
    instance = reduced(f"{OFF} split 3 8 9 10 1 0 0 0 cone linear", "keep 4 0 1 2 5 4 21 18 19 20")
    assert rows_of(instance) == [{2: 2, 3: -1}, {0: 2, 3: 1}, {0: 2, 3: -1}, {1: 4}]
    assert ([block.cone for block in instance.blocks], instance.integers) == (["L+", "Q"], {0})


def test_a_rotated_cone_becomes_a_slightly_larger_one_and_an_upper_limit_is_negated():
    first, second, tail, limit = rows_of(reduced("", "keep 3 1 2 4 4 14 15 16 17"))
    assert (tail, limit) == ({0: 1}, {2: -1, CONSTANT: 2})
    assert first == {1: (size := first[1]), CONSTANT: size} and second == {1: size, CONSTANT: -size}
    assert 0 < 2 * size**2 - 1 < 1e-15


@pytest.mark.parametrize(
    ("keep", "cause"),
    [
        ("keep 1 0 0", "a variable that is not kept"),
        ("keep 2 0 2 1 5", "a variable that is not kept"),
        ("keep 5 0 1 2 3 4 1 0", "not those of one cone"),
        ("keep 5 0 1 2 3 4 2 12 13", "not those of one cone"),
        ("keep 5 0 1 2 3 4 4 11 12 1 13", "not those of one cone"),
    ],
)
def test_only_whole_cones_over_the_kept_variables_are_kept(keep, cause):
    with pytest.raises(ProofError, match=cause):
        reduced("", keep)


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"header": "REDUCTIONS 2 ROWS 0"}, "expected 1"),
        ({"header": "REDUCTIONS 1 ROWS 2 0 0"}, "repeated"),
        ({"header": "REDUCTIONS 1 ROWS 1 17"}, "constrains nothing"),
        ({"header": "REDUCTIONS 1 ROWS 1 99"}, "constrains nothing"),
        ({"header": "REDUCTIONS 1 ROWS 3 8 7 9"}, "a part of the cone"),
        ({"header": "REDUCTIONS 1 ROWS 1 0", "cbf": f"OBJSENSE MIN VAR {10**14} 1 Q {10**14}"}, "a part of"),
        ({"header": f"REDUCTIONS 1 ROWS {10**14}"}, "ends too early"),
        ({"steps": f"refactor 1 8 1 0 {10**14}", "keep": ""}, "ends too early"),
        ({"steps": f"split 1 8 0 0 {10**14}", "keep": ""}, "ends too early"),
        ({"steps": "guess"}, "expected bounds or"),
        ({"steps": "rewrite 18 0"}, "there is no row 18"),
        ({"steps": "row 1 -1 1 0 0"}, "expected a count"),
        ({"steps": "define 1 0 1 5 1"}, "there is no variable 5"),
        ({"steps": "row 0 1e9999 0"}, "damaged, or too long"),
        ({"steps": "refactor 3 11 12 12 1 0 0 0"}, "repeated"),
        ({"steps": "refactor 0 0 0 0"}, "not those of one cone"),
        ({"steps": "split 3 8 9 10 2"}, "expected -1 or 0 or 1"),
        ({"keep": "keep 2 2 2 0"}, "repeated"),
        ({"keep": ""}, "ends too early"),
        ({"keep": "keep 1 2 0 row"}, "goes on after its end"),
    ],
)
def test_a_damaged_or_hostile_file_gets_one_message(parts, cause):
    with pytest.raises((InputError, ProofError), match=cause):
        reduced(**{"steps": ""} | parts)


def test_random_words_give_nothing_but_a_verdict():
    steps = [
        f"{OFF} shift 3 8 9 10 0 1 -1 0 refactor 3 8 9 10 2 1 1 1 0.4 1 1 1 1 0.5 0",
        "split 3 11 12 13 0 1 0 1 1 1 0 0 cone cone whole define 1 1 1 1 1 rewrite 0 1 7 1",
    ]
    generator, verdicts, words = random.Random(0), set(), " ".join(steps).split()
    for _ in range(2000):
        damaged = words.copy()
        damaged[generator.randrange(len(words))] = generator.choice([*words, "", "-1", "1/3", "99"])
        try:
            verdicts.add(type(reduced(" ".join(damaged))))
        except (InputError, ProofError) as error:
            verdicts.add(type(error))
    assert len(verdicts) == 3


@pytest.mark.parametrize("seed", range(5))
def test_a_factor_is_smaller_only_once_it_has_shrunk_whatever_the_units(seed):
    generator = np.random.default_rng(seed)
    matrix = generator.normal(size=(30, 12)) * 10.0 ** generator.integers(-40, 40, size=12)
    factor = np.linalg.qr(matrix, mode="r")

    def exact(rows):
        return [{j - 1: mpq(value) for j, value in enumerate(row) if value} for row in rows.tolist()]

    assert squares_are_smaller(exact(factor * (1 - 1e-13)), exact(matrix))
    larger = factor * np.where(np.arange(12) == seed, 1 + 1e-12, 1 - 1e-13)[:, None]
    assert not squares_are_smaller(exact(larger), exact(matrix))


def test_an_excess_under_the_rounding_of_the_test_is_not_missed():
    assert not squares_are_smaller([{0: 1 + TINY**2}], [{0: mpq(1)}])
    # Rounded down, the two smaller squares would add up to less.
    assert not squares_are_smaller([{0: mpq(3, 5)}, {0: mpq(4, 5) + TINY**2}], [{0: mpq(1)}])


def test_too_many_squares_are_refused_at_once():
    with pytest.raises(ProofError, match="too many"):
        squares_are_smaller([], [{j: mpq(1)} for j in range(5000)])
