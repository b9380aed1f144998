"""The checker refuses whatever is false or damaged."""

import contextlib
import gzip
import random
import re
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from gmpy2 import context, log, mpfr, mpq

import harness
from harness import InputError, ProofError
from harness.checker.duals import in_dual, log_bounds
from harness.checker.instance import CONSTANT, Block, Instance
from harness.checker.proof import check_texts
from harness.formats.cbf import format_cbf
from tests.campaign.support import ROOT
from tests.problems import random_problem
from tests.proofs.reference import Reference
from tests.proofs.support import FREE, needs_viprchk, viprchk_accepts

# min x + y over whole x, y >= 0 with (x + y, 0.3, 0.4) in Q, and a continuous z >= 0.5.
CBF = """VER\n1\n\nOBJSENSE\nMIN\n\nVAR\n3 1\nF 3\n\nINT\n2\n0\n1\n\nCON\n4 2\nQ 3\nL+ 1\n
OBJACOORD\n2\n0 1\n1 1\n\nOBJBCOORD\n0.1\n
ACOORD\n3\n0 0 1\n0 1 1\n3 2 1\n\nBCOORD\n3\n1 0.3\n2 0.4\n3 -0.5\n"""
VIPR = """% by hand
VER 1.0
VAR 3 x y z
INT 2 0 1
OBJ min 2 0 1 1 1
CON 2 0
norm G 1/2 2 0 1 1 1
least G 0.5 1 2 1
RTP range 1 inf
SOL 0
DER 4
low L 0 2 0 1 1 1 { asm } -1
high G 1 2 0 1 1 1 { asm } -1
none G 1 0 { lin 2 0 2 2 -2 } -1
last G 1 OBJ { uns 4 2 3 3 } -1
"""
MULTIPLIERS = "norm 3 0 1 1 -0.6 2 -4/5\nleast 1 3 1\n"


def check(cbf=CBF, vipr=VIPR, multipliers=MULTIPLIERS):
    return check_texts(Instance("a.cbf", cbf), {"proof.vipr": vipr, "multipliers.txt": multipliers})


def test_a_proof_by_hand_holds_with_decimals_as_rationals():
    assert check().bound == mpq(11, 10)
    assert check(vipr=VIPR[: VIPR.index("DER")] + "DER 1\nlast G 1 OBJ { rnd 1 0 1 } -1").bound == mpq(11, 10)


@pytest.mark.parametrize(
    ("part", "old", "new", "words"),
    [
        ("cbf", "1 0.3", "1 0.29999999999999999999", r"premise 0 \(norm\)"),
        ("cbf", "Q 3", "QR 3", "premise 0"),
        ("cbf", "Q 3", "L+ 3", "premise 0"),
        ("cbf", "L+ 1", "L- 1", "premise 1"),
        ("cbf", "L+ 1", "F 1", "premise 1"),
        ("cbf", "INT\n2\n0\n1", "INT\n1\n0", "integer variables"),
        ("cbf", "MIN", "MAX", "objective"),
        ("cbf", "0 1\n1 1\n\nOBJB", "0 1\n1 1.0000000000000000001\n\nOBJB", "objective"),
        ("cbf", "3 1\nF 3", "4 1\nF 4", "3 variables"),
        ("multipliers", "-0.6", "-0.60000000000000000001", "not in the dual"),
        ("multipliers", "3 0 1 1", "4 3 1 0 1 1", "not in the dual of one cone"),
        ("vipr", "least G", "least E", "premise 1"),
        ("vipr", "range 1 inf", "range 1.00000000000000000001 inf", "last step"),
        ("vipr", "range 1 inf", "infeas", "last step"),
        ("vipr", "high G 1", "high G 2", r"step 5 \(last\) .* cover"),
        ("vipr", "0 2 0 1 1 1 { asm } -1\nhigh G 1", "0.25 2 0 1 1 1 { asm } -1\nhigh G 1.25", "step 5"),
        ("vipr", "uns 4 2 3 3", "uns 3 2 4 3", "rests on an assumption"),
        ("vipr", "{ uns 4 2 3 3 }", "{ lin 1 3 1 }", "rests on an assumption"),
        ("vipr", "{ uns 4 2 3 3 }", "{ asm }", "rests on an assumption"),
        ("vipr", "{ uns 4 2 3 3 }", "{ lin 1 5 1 }", "does not come before"),
        ("vipr", "0 2 2 -2", "0 2 2 -1", "step 4"),
        ("vipr", "1 0 { lin 2 0 2 2 -2 }", "1 0 { lin 2 0 2 3 -2 }", "opposite senses"),
        ("vipr", "1 0 { lin 2 0 2 2 -2 }", "1 1 2 1 { rnd 1 1 1 }", "need not be whole"),
        ("vipr", "1 0 { lin 2 0 2 2 -2 }", "1 2 0 1/2 1 1/2 { rnd 1 0 1/2 }", "need not be whole"),
    ],
)
def test_what_is_false_is_refused_by_name(part, old, new, words):
    text = {"cbf": CBF, "vipr": VIPR, "multipliers": MULTIPLIERS}[part]
    assert old in text
    with pytest.raises(ProofError, match=words):
        check(**{part: text.replace(old, new, 1)})


@pytest.mark.parametrize(("normal", "low"), [("1 2 1", "0"), ("2 0 1/2 1 1/2", "0"), ("2 0 1 1 1", "1/4")])
def test_a_split_must_leave_out_no_solution(normal, low):
    steps = f"""DER 4
        low L {low} {normal} {{ asm }} -1
        high G {Fraction(low) + 1} {normal} {{ asm }} -1
        same G 1/2 OBJ {{ lin 1 0 1 }} -1
        last G 1/2 OBJ {{ uns 4 2 4 3 }} -1"""
    with pytest.raises(ProofError, match="cover"):
        check(vipr=VIPR[: VIPR.index("DER")].replace("range 1", "range 1/2") + steps)


def mutations(vipr, multipliers, count):
    """One word changed at a time: a number, a sign, an index, a sense, or a whole premise."""
    chance = random.Random(1)
    for _ in range(count):
        texts = [vipr, multipliers]
        which = chance.random() < 0.25
        places = list(re.finditer(r"(?<!\S)(-?[\d/]+|[GLE])(?!\S)", texts[which]))
        # Half of the changes are at the start of a line, where senses and right-hand sides are.
        early = [
            p
            for p in places
            if texts[which].count(" ", texts[which].rfind("\n", 0, p.start()), p.start()) < 3
        ]
        place = chance.choice(chance.choice([places, early]))
        if place[0] in "GLE":
            new = chance.choice("GLE".replace(place[0], ""))
        else:
            value = Fraction(place[0])
            new = chance.choice(
                [-value, value + 1, value - 1, 2 * value, value + Fraction(chance.choice([-1, 1]), 10**30)]
            )
        texts[which] = f"{texts[which][: place.start()]}{new}{texts[which][place.end() :]}"
        yield texts
    lines = multipliers.split("\n")
    for k in range(1, len(lines) - 2):
        yield vipr, "\n".join([*lines[:k], lines[k + 1], lines[k], *lines[k + 2 :]])


@pytest.mark.parametrize("seed", [4, 5])
def test_every_change_gets_the_verdict_of_a_second_checker(tmp_path, seed):
    problem = random_problem(seed)
    assert harness.prove(problem, tmp_path, "strong", rounds=2, **FREE).record.proof.cuts > 1
    cbf, vipr, multipliers = (
        (tmp_path / f).read_text() for f in ("converted.cbf", "proof.vipr", "multipliers.txt")
    )
    reference, verdicts = Reference(cbf), []
    assert reference.accepts(vipr, multipliers) and "uns" in vipr
    for changed in mutations(vipr, multipliers, 400):
        try:
            verdicts.append(bool(check(cbf, *changed)))
        except (ProofError, InputError):
            verdicts.append(False)
        assert verdicts[-1] == reference.accepts(*changed)
    assert 0 < sum(verdicts) < len(verdicts) / 4
    with pytest.raises(ProofError):
        check(format_cbf(random_problem(seed + 2)), vipr, multipliers)


@needs_viprchk
def test_viprchk_accepts_each_changed_proof_that_we_accept(tmp_path):
    harness.prove(random_problem(4), tmp_path, "strong", rounds=2, **FREE)
    cbf, vipr, multipliers = (
        (tmp_path / f).read_text() for f in ("converted.cbf", "proof.vipr", "multipliers.txt")
    )
    ours, theirs = [], []
    for changed in mutations(vipr, multipliers, 400):
        # A step's last number tells viprchk when to forget it, which is no part of what is proved.
        if changed[0].count("} -1\n") == vipr.count("} -1\n"):
            with contextlib.suppress(ProofError, InputError):
                ours.append(bool(check(cbf, *changed)))
                (tmp_path / "changed.vipr").write_text(changed[0])
                theirs.append(viprchk_accepts(tmp_path / "changed.vipr"))
    assert theirs == ours and any(ours)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: text[:-30], "ends too early"),
        (lambda text: text + "more", "goes on after its end"),
        (lambda text: "", "ends too early"),
        (lambda text: text.replace("VAR 3", "VAR 999999999999"), "ends too early"),
        (lambda text: text.replace("DER 4", "DER 999999999999"), "ends too early"),
        (lambda text: text.replace("1/2", "1/0"), "line 7: a number is damaged"),
        (lambda text: text.replace("1/2", "1e999999999999"), "damaged, or too long"),
        (lambda text: text.replace("1/2", "1/" + "7" * 10**5), "damaged, or too long"),
        (lambda text: text.replace("1/2", "nan"), "damaged"),
        (lambda text: text.replace("2 0 2 2 -2", "2 0 2 0 -2"), "index is repeated"),
        (lambda text: text.replace("2 0 2 2 -2", "2 -1 2 2 -2"), "expected a count or an index"),
        (lambda text: text.replace("{ asm }", "{ sol }"), "expected asm or lin"),
        (lambda text: text.replace("SOL 0", "SOL 1"), "expected 0"),
        (lambda text: text + "\0", "NUL"),
        (lambda text: text + " " * 3000, "larger than the limit"),
    ],
)
def test_a_damaged_or_oversized_file_is_one_message(tmp_path, monkeypatch, change, words):
    monkeypatch.setenv("CUTBENCH_MAX_PROOF_BYTES", "3000" if "limit" in words else "1e6")
    (tmp_path / "a.cbf").write_text(CBF)
    (tmp_path / "multipliers.txt").write_text(MULTIPLIERS)
    (tmp_path / "proof.vipr.gz").write_bytes(gzip.compress(change(VIPR).encode()))
    with pytest.raises(InputError, match=rf"proof.vipr.*{words}"):
        harness.check_proof(tmp_path / "a.cbf", tmp_path)


def test_the_checker_runs_with_nothing_else_of_cutbench(tmp_path):
    for name, text in {"a.cbf": CBF, "proof.vipr": VIPR, "multipliers.txt": MULTIPLIERS}.items():
        (tmp_path / name).write_text(text)
    command = [sys.executable, "-X", "importtime", "-m", "harness.checker", tmp_path / "a.cbf", tmp_path]
    process = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (process.returncode, process.stdout) == (0, "proved: no solution is better than 11/10\n")
    imported = set(re.findall(r"\| +((?:harness|numpy|scipy)[\w.]*)", process.stderr))
    assert {name for name in imported if "checker" not in name} == {
        "harness",
        "harness.errors",
        "harness.text",
    }


def test_logarithms_are_enclosed_tightly():
    chance = random.Random(0)
    with context(precision=600):
        for _ in range(300):
            x = mpq(
                chance.randrange(1, 10 ** chance.randrange(1, 40)),
                chance.randrange(1, 10 ** chance.randrange(1, 40)),
            )
            low, high = log_bounds(x)
            assert low <= mpq(log(mpfr(x))) <= high and high - low < mpq(1, 10**30)


CONES = {
    "Q": (harness.SecondOrder(4), ()),
    "EXP": (harness.Exponential(), ()),
    "EXP*": (harness.DualExponential(), ()),
    "POW": (harness.Power(5, (1, 2, 5)), (1, 2, 5)),
    "POW*": (harness.DualPower(5, (1, 2, 5)), (1, 2, 5)),
    "PSD": (harness.Semidefinite.of_side(3), ()),
}


@pytest.mark.parametrize("name", CONES)
def test_dual_cones_end_where_the_floating_point_ones_do(name):
    cone, weights = CONES[name]
    block, dual = Block(name, 0, cone.dim, tuple(mpq(w, 8) for w in weights)), cone.dual()
    scales = cone.entries()[2] if name == "PSD" else 1.0
    points = np.random.default_rng(0).normal(size=(60, cone.dim)) - dual.interior_point()
    for point, violation in zip(points, dual.violation(points), strict=True):
        for step in (-1e-8, 1e-8) if violation > 0 else ():
            moved = (point + (violation + step) * dual.interior_point()) * scales
            assert in_dual(block, list(map(mpq, moved.tolist()))) == (step > 0)


@pytest.mark.parametrize(
    ("cone", "u", "inside"),
    [
        ("QR", "1 2 2", True),
        ("QR", "1 2 2.0000000000000000000000001", False),
        ("QR", "-1 -2 1", False),
        ("QR", "0 -1 0", False),
        ("Q", "-5 3 4", False),
        ("EXP", "1 -1 -1", True),
        ("EXP", "1 1 0", True),
        ("EXP", "1 -1e-30 0", False),
        ("EXP", "0 1e9 -1e-9", False),
        ("PSD", "1 -2 1", True),
        ("PSD", "0 1e-30 1", False),
        ("PSD", "0 0 -1e-30", False),
    ],
)
def test_the_edges_of_dual_cones(cone, u, inside):
    assert in_dual(Block(cone, 0, 3), [mpq(Fraction(word)) for word in u.split()]) == inside


def test_the_exact_reader_agrees_with_the_products_on_other_tools_files(shared):
    compared = 0
    for path in sorted((shared / "cbf-samples").rglob("*.cbf*")):
        try:
            problem = harness.read_cbf(path)
        except InputError:
            continue
        instance, x = (
            Instance(path.name, harness.text.read_text(path)),
            np.random.default_rng(0).normal(size=problem.n),
        )

        def value(row, x=x):
            return sum(float(a) * (1.0 if j == CONSTANT else x[j]) for j, a in row.items())

        # Negating and rotating rows keeps their sum of squares. Off a diagonal they count twice.
        squares = 0.0
        for block in (block for block in instance.blocks if block.cone != "F"):
            factors = (
                harness.Semidefinite(block.size).entries()[2] ** 2
                if block.cone == "PSD"
                else np.ones(block.size)
            )
            squares += factors @ [value(instance.row(block.start + k)) ** 2 for k in range(block.size)]
        assert squares == pytest.approx(((problem.rows @ x - problem.rows_rhs) ** 2).sum()), path.name
        assert value(instance.objective) == pytest.approx(problem.objective(x)), path.name
        assert instance.integers == set(np.flatnonzero(problem.integer).tolist())
        compared += 1
    assert compared > 30
