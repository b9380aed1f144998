import gzip
import random
import re
import tracemalloc

import numpy as np
import pytest

from harness.cones import DualPower, Exponential, NonNegative, Power, SecondOrder, Semidefinite
from harness.errors import InputError
from harness.formats.cbf import CbfWarning, Limits, format_cbf, read_cbf
from tests.sampling import some_seeds

SECTIONS = [
    "VER|3",
    "POWCONES|1 2|2|1|3",
    "OBJSENSE|MAX",
    "PSDVAR|1|2",
    "VAR|3 2|F 2|L- 1",
    "INT|1|1",
    "PSDCON|1|2",
    "CON|12 6|L= 1|F 1|QR 3|L+ 1|EXP 3|@0:POW 3",
    "OBJACOORD|2|0 1.5|2 -1e-4",
    "OBJFCOORD|1|0 1 0 3",
    "OBJBCOORD|7",
    "ACOORD|7|0 0 1|0 1 2|1 0 9|2 0 1|3 1 1|4 2 4|9 0 1",
    "FCOORD|1|0 0 1 1 5",
    "BCOORD|3|0 -6|5 2|6 1",
    "HCOORD|1|0 1 1 0 2",
    "DCOORD|2|0 0 0 1|0 1 1 8",
]


def joined(sections):
    return "\n\n".join(sections).replace("|", "\n") + "\n"


CLEAN = joined(SECTIONS)


@pytest.fixture
def read(tmp_path):
    def read(content, name="model.cbf", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_cbf(tmp_path / name, **options)

    return read


def test_every_section_has_the_meaning_worked_out_by_hand(read):
    problem, r = read(CLEAN), 2**0.5
    x = np.array([2.0, 3.0, 5.0, 7.0, 11.0, 13.0])
    assert (problem.name, problem.sense, np.flatnonzero(problem.integer).tolist()) == ("model", "max", [1])
    assert problem.objective(x) == pytest.approx(3 - 5e-4 + 2 * 3 * 11 + 7)
    assert problem.E @ x - problem.e == pytest.approx([2 + 6 + 5 * 13 - 6])
    expected = [
        (SecondOrder(3), [5 / r, -1 / r, 20]),
        (NonNegative(1), [2]),
        (Exponential(), [1, 0, 0]),
        (Power(3, (0.25, 0.75)), [2, 0, 0]),
        (NonNegative(1), [-5]),
        (Semidefinite(3), [1, 6 * r, 8]),
        (Semidefinite(3), [7, 11 * r, 13]),
    ]
    assert list(problem.cones) == [cone for cone, _ in expected]
    assert problem.slacks(x) == pytest.approx([s for _, slacks in expected for s in slacks])


AS_SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "tabs": CLEAN.replace(" ", "\t"),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "padding": CLEAN.replace("\n", " \t\n  "),
    "no final newline": CLEAN.rstrip(),
    "no blank lines": CLEAN.replace("\n\n", "\n"),
    "comments everywhere": CLEAN.replace("\n", " # née\n#VAR\n\n").encode("cp1252"),
    "long lines": "#" + "x" * 100_000 + "\n" + CLEAN.replace("0 1.5", "0" + " " * 9000 + "1.5" + "0" * 900),
    "numbers": CLEAN.replace("-1e-4", "-.1E-03").replace("0 1.5", "0 +1.5e+0"),
    "upper triangles": CLEAN.replace("0 1 0 3", "0 0 1 3").replace("0 1 1 0 2", "0 1 0 1 2"),
    "explicit zero": CLEAN.replace("ACOORD\n7\n", "ACOORD\n8\n7 2 0.0\n"),
    "reversed sections": joined(SECTIONS[::-1]),
    "gzip under the wrong suffix": gzip.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("variant", AS_SAVED)
def test_a_file_as_people_save_it_equals_the_clean_one(read, variant):
    assert format_cbf(read(AS_SAVED[variant], "other.cbf")) == format_cbf(read(CLEAN, "plain.cbf.gz"))


def test_empty_sections_are_no_sections(read):
    problem = read(
        joined(["VER|1", "OBJSENSE|MIN", "VAR|0 0", "CON|0 0", "INT|0", "ACOORD|0", "OBJBCOORD|2"])
    )
    assert (problem.n, problem.G.shape, problem.E.shape, problem.c0) == (0, (0, 0), (0, 0), 2)


def test_degenerate_and_equal_weight_cones_take_their_simplest_form(read):
    cones = "VAR|12 5|Q 1|@0:POW 2|GMEANABS 2|GMEANABS 4|GMEANABS* 3"
    problem = read(joined(["VER|4", "POWCONES|1 2|2|1|1", "OBJSENSE|MIN", cones]))
    assert list(problem.cones) == [NonNegative(3), SecondOrder(2), Power(4, (1, 1, 1)), DualPower(3, (1, 1))]


def test_change_reads_the_first_instance_and_warns(read):
    with pytest.warns(CbfWarning, match=f"line {CLEAN.count(chr(10)) + 1}: CHANGE"):
        problem = read(CLEAN + "CHANGE\nOBJBCOORD\n9\n")
    assert format_cbf(problem) == format_cbf(read(CLEAN))


# `!` marks the line that the message must name.
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("ACOORD|7", "ACOORD|!8", "announces 8 lines but has 7"),
        ("ACOORD|7", "ACOORD|!6", "announces 6 lines but has 7"),
        ("ACOORD|7", "ACOORD|!1000000000000", "announces 1000000000000 lines"),
        ("3 2|F 2", "!4 2|F 2", "announces 4 variables but its cones cover 3"),
        ("3 2|F 2", "!3 3|F 2", "announces 3 lines but has 2"),
        ("3 2|F 2", "!1000000000000 2|F 999999999999", "over the limit.*CUTBENCH_MAX_VARIABLES"),
        ("PSDCON|1|2", "PSDCON|!1|1000000", "over the limit.*CUTBENCH_MAX_ROWS"),
        ("4 2 4", "!4 3 4", "variable 3 is out of range"),
        ("4 2 4", "!-1 2 4", "row -1 is out of range"),
        ("4 2 4", "!4.5 2 4", "not a whole number"),
        ("4 2 4", "!4 2", "expected 'row variable value'"),
        ("4 2 4", "!4 2 NaN", "'NaN' is not a finite number"),
        ("4 2 4", "!4 2 1e999", "not a finite number"),
        ("4 2 4", "!4 2 4,5", "decimals with a point"),
        ("4 2 4", "!4 2 1_0", "not a finite number"),
        ("4 2 4", "# note||!0 1 4", "repeated from line"),
        ("OBJBCOORD|7", "OBJBCOORD|!nan", "not a finite number"),
        ("OBJBCOORD|7", "OBJBCOORD|1|!7", "takes one line"),
        ("0 0 0 1|0 1 1 8", "0 0 1 1|!0 1 0 8", "transpose, is repeated"),
        ("0 1 1 8", "!0 2 1 8", "out of range"),
        ("INT|1|1", "INT|1|!3", "variable 3 is out of range"),
        ("INT|1|1", "INT|2|1|!1", "repeated"),
        ("INT|1|1", "!PSDVARRANK1|1|0", "unknown keyword 'PSDVARRANK1'"),
        ("BCOORD|3", "!bcoord|3", "did you mean BCOORD"),
        ("INT|1|1", "!OBJSENSE|MIN", "OBJSENSE is repeated"),
        ("MAX", "!MAXIMUM", "MIN or MAX"),
        ("EXP 3", "!EXPO 3", "unknown cone 'EXPO'"),
        ("EXP 3", "!SVECPSD 3", "unconfirmed"),
        ("EXP 3", "!EXP 4", "dimension 3"),
        ("QR 3", "!QR 1", "cannot have dimension 1"),
        ("@0:POW", "!@1:POW", "out of range"),
        ("0 1 1 8|", "!0 1", "truncated"),
        ("2|0 0 0 1|0 1 1 8|", "!2|0 0 0 1|", "truncated"),
        ("DCOORD|2|0 0 0 1|0 1 1 8|", "!DCOORD|", "truncated"),
        ("DCOORD|2|0 0 0 1|0 1 1 8|", "!DCOO", "truncated"),
    ],
)
def test_a_wrong_file_gets_file_line_and_cause(read, old, new, cause):
    before, after = CLEAN.replace(old.replace("|", "\n"), new.replace("|", "\n"), 1).split("!")
    line = before.count("\n") + 1
    with pytest.raises(InputError, match=rf"model\.cbf, line {line}: .*{cause}"):
        read(before + after)


@pytest.mark.parametrize(("text", "cause"), [("", "empty"), ("VER\n1\nOBJSENSE\nMIN", "without a VAR")])
def test_a_file_without_a_problem_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize("limit", ["max_bytes", "max_variables", "max_rows"])
def test_limits_come_from_python_or_the_environment(read, monkeypatch, limit):
    with pytest.raises(InputError, match="limit of 5"):
        read(CLEAN, limits=Limits(**{limit: 5}))
    monkeypatch.setenv(f"CUTBENCH_{limit.upper()}", "5")
    with pytest.raises(InputError, match="limit of 5"):
        read(CLEAN)
    monkeypatch.setenv(f"CUTBENCH_{limit.upper()}", "many")
    with pytest.raises(InputError, match="must be a positive number"):
        read(CLEAN)


@pytest.mark.parametrize("wrap", [bytes, gzip.compress])
def test_a_gzip_bomb_is_refused_in_little_memory(read, wrap):
    gigabyte = wrap(gzip.compress(b"\n" * 2**20) * 1024)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="CUTBENCH_MAX_EXPANSION"):
            read(gigabyte)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


@pytest.mark.filterwarnings("error", "ignore::harness.formats.cbf.CbfWarning")
def test_mutated_files_raise_nothing_but_input_errors(read):
    rng, tokens, refused = random.Random(0), re.split(r"(\s)", CLEAN), 0
    odd = ["", "0", "-1", "1e308", "1e-320", "9" * 30, "9" * 5000, "inf", "\n", "#", "@", "@0:POW*", "@POW"]
    odd += ["CHANGE", "\x1c", "\x85", "\u0663", "\0", "GMEANABS", "0x10"]
    for _ in (trials := some_seeds(3, 2500)):
        mutant = tokens.copy()
        for _ in range(rng.randint(1, 2)):
            mutant[rng.randrange(len(mutant))] = rng.choice(rng.choice([odd, tokens]))
        data = "".join(mutant).encode()
        data = bytearray(gzip.compress(data, mtime=0) if rng.random() < 0.05 else data)
        if rng.random() < 0.2:
            data[rng.randrange(len(data))] = rng.randrange(256)
        try:
            problem = read(data[: rng.randrange(len(data))] if rng.random() < 0.1 else data)
        except InputError:
            refused += 1
        else:
            assert problem.G.shape == (problem.cones.dim, problem.n)
            assert np.isfinite(np.concatenate([problem.rows.data, problem.rows_rhs, problem.c])).all()
    assert 0.4 < refused / len(trials) < 0.98
