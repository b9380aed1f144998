"""Files as people save them, damaged files, and the corners of each format."""

import gzip
import re

import numpy as np
import pytest

from harness import InputError, check_proof, prove, read_problem, solve_relaxation, write_problem
from harness.domain.bounds import explicit_bounds
from harness.formats.algebraic import FormatWarning
from harness.formats.cbf import Limits
from harness.model.fingerprint import fingerprint
from tests.formats.random_models import in_scip, random_spec, read_by, solved
from tests.formats.samples import LP, MPS, NL, OPTIMUM, OSIL, QPLIB, SAMPLES
from tests.formats.support import optimum, read


@pytest.mark.parametrize("kind", SAMPLES)
def test_every_format_gives_the_same_problem_however_it_was_saved(tmp_path, kind):
    text = SAMPLES[kind]
    problem = read(tmp_path, f"plain.{kind}", text)
    assert optimum(problem) == pytest.approx(OPTIMUM) and problem.n == 4
    assert problem.names == (("x", "y", "n") if kind != "nl" else ("x0", "x1", "i2"))
    saved = {
        f"UPPER.{kind.upper()}.GZ": gzip.compress(text.replace("\n", "\r\n").encode("utf-8-sig")),
        f"mac.{kind}": text.replace("\n", "\r").rstrip().encode("utf-16"),
        "no-suffix": text.replace("a comment", "à comment").encode("latin-1"),
    }
    for name, content in saved.items():
        again = read(tmp_path, name, content)
        assert (fingerprint(again), again.name) == (fingerprint(problem), name.partition(".")[0])


@pytest.mark.parametrize("case", [str.lower, str.upper])
@pytest.mark.parametrize("kind", ["lp", "mps", "qplib"])
def test_keywords_have_any_case(tmp_path, kind, case):
    assert fingerprint(read(tmp_path, f"a.{kind}", case(SAMPLES[kind]))) == fingerprint(
        read(tmp_path, "b.lp", LP)
    )


@pytest.mark.parametrize("kind", SAMPLES)
def test_a_file_cut_off_at_any_line_is_refused(tmp_path, kind):
    lines = SAMPLES[kind].splitlines(keepends=True)
    for count in range(len(lines)):
        with pytest.raises(InputError, match=f"cut.{kind}"):
            read(tmp_path, f"cut.{kind}", "".join(lines[:count]))


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("mps", "-3.5", "-3,5", "line 8: '-3,5' is not a number"),
        ("mps", "-1.5", "1D+1", "line 12: '1D\\+1' is not a number"),
        ("mps", "y         both", "y         bath", "line 10: the row 'bath' is not in ROWS"),
        ("mps", "-5   both", "-5   bath", "line 15: the row 'bath'"),
        ("mps", "y         y ", "y         z ", "line 21: the column 'z'"),
        ("mps", " UP BND ", " XX BND ", "line 17: a bound is one of"),
        ("mps", "QUADOBJ", " UP OTHER x 1\nQUADOBJ", "line 18: BOUNDS has a second set"),
        ("mps", "QUADOBJ", "GENCONS\n MAX top", "line 18: GENCONS, .*'MAX top', holds general constraints"),
        ("mps", "QUADOBJ", "QUADRATIC", "line 18: unknown section"),
        ("mps", "y                    1", "y                    3", "the objective is not convex"),
        ("mps", "y         both", "x         both", "line 10: 'x' has a second entry in 'both'"),
        ("mps", "    n  ", "    x  ", "line 12: the column 'x' comes again"),
        ("mps", "-5   both", "-5   cost", "line 15: 'cost' is twice in RHS"),
        ("mps", " L  link", " L  both", "line 6: there is a row 'both' already"),
        ("mps", "'INTORG'", "'SOSORG'", "line 11: a marker is"),
        ("mps", "-3.5", "nan", "line 8: 'nan' is not a number"),
        ("mps", "-3.5", "1_0", "line 8: '1_0' is not a number"),
        ("mps", "QUADOBJ", "QSECTION", "line 18: solvers read QSECTION differently"),
        ("mps", "QUADOBJ", "QCMATRIX cost", "line 18: .*write it as QUADOBJ"),
        ("mps", "ROWS", "OBJNAME\n other\nROWS", "line 3: OBJNAME names no row"),
        ("mps", "ROWS", "OBJSENSE\n UP\nROWS", "line 3: OBJSENSE is followed by MIN or MAX"),
        ("mps", "ENDATA", "CSECTION k 0 PEXP\n x\n y\nENDATA", "line 22: there is no cone 'PEXP' of 2"),
        ("mps", "ENDATA", "INDICATORS\n IF link n 2\nENDATA", "line 23: an indicator is"),
        ("mps", "ENDATA", "INDICATORS\n IF link n 1\nENDATA", "row 'link' needs 'n' to be binary"),
        ("mps", "ENDATA", "SOS\n S2 s\n x 1\n y 1\n n 2\nENDATA", "line 23: .*equal weights"),
        ("lp", "] / 2", "]", "line 3: solvers read these brackets differently"),
        ("lp", "= 2", "= 2 y", "line 5: expected a new line after the row's right side"),
        ("lp", "= 2", "= y", "line 5: expected a number"),
        ("lp", "x + y = 2", "x y = 2", "line 5: expected a sign"),
        ("lp", "- 3.5 x", "\u22123.5 x", "line 3: expected a sign"),
        ("lp", "x + y = 2", "1 <= x + y >= 2", "line 5: two comparisons"),
        ("lp", "x + y = 2", "n = 1 <-> x = 2", "line 5: <-> needs a strict inequality"),
        ("lp", "Bounds", "Lazy Constraints 2 x <= 3\nBounds", "line 7: expected a new line"),
        ("lp", " n <= 2\nGenerals\n n", " bin <= 2\nGenerals\nbin\nn", "line 10: 'bin' may be a heading"),
        ("lp", "End", "SOS\n s: S1:: x:1 x:2\nEnd", "line 12: the SOS 's' has a variable twice"),
        ("lp", "End", "End\nMaximize", "line 12: expected nothing after End"),
        ("osil", 'ub="2"/></v', 'up="2"/></v', "line 6: <var> has no attribute 'up'"),
        ("osil", 'Variables="3"', 'Variables="4"', "line 6: <variables> has 3 entries"),
        ("osil", "<el>2</el></colIdx>", "<el>0</el></colIdx>", "line 10: .*two entries in one place"),
        ("osil", "<el>4</el>", "<el>3</el>", "line 10: <start> needs 3 numbers"),
        ("osil", 'idx="2">2.5', 'idx="0">2.5', "line 7: .*two <coef>"),
        ("nl", "0 -3.5\n1 0", "0 -3.5\n0 0", "line 47: .*a variable twice"),
        ("nl", "C1\n", "C0\n", "line 13: this segment C is in the file already"),
        ("nl", "4 2\n", "4 2 7\n", "line 29: '7' is one field too many"),
        ("nl", " 0 1 0 0 0\n", " 0 9 0 0 0\n", "line 7: the counts of integer variables"),
        ("qplib", "2 1 2\n", "1 2 2\n", "line 8: the entry is above the diagonal"),
        ("qplib", "2 1 2\n", "1 1 2\n", "line 8: this entry is in its list already"),
        ("lp", "= 2", "= 2,5", "line 5: a number has a comma"),
        ("lp", "x ^2", "x ^3", "line 3: the only power"),
        ("lp", "Minimize", "Minimum cost please\nMinimize", "line [23]"),
        ("lp", "Minimize", "Objective", "line 2: expected Minimize or Maximize"),
        ("lp", "Minimize", "Maximize", "the objective is not concave"),
        ("lp", "x + y = 2", "x + y + 1 = 3", "line 5: .*constant"),
        ("lp", "x + y = 2", "x + [ x * y ] <= 2", "row 'both' is not convex"),
        ("lp", "x + y = 2", "x + [ y ^2 ] = 2", "row 'both' is a non-linear equation"),
        ("lp", "x + y = 2", "1e30 x + y = 2", "line 5: the coefficient '1e30' is infinite"),
        ("lp", "End", "General Constraints\n top: x = MAX ( y , n )\nEnd", "'top' is a general constraint"),
        ("lp", "both", "b\udce9th", "line 5: a character outside a comment is not UTF-8"),
        ("osil", "</instanceData>", "<cones/></instanceData>", "line 19: the part <cones>"),
        ("osil", "<osil ", "<!DOCTYPE osil []><osil ", "line 3: OSiL has no DOCTYPE"),
        ("osil", 'Variables="3"', 'Variables="999999999999"', "over the limit"),
        ("osil", 'idxOne="1"', 'idxOne="7"', "line 17: there is no variable 7"),
        ("nl", " 3 2 1 0 1", " 999999999999 2 1 0 1", "over the limit"),
        ("nl", " 3 2 1 0 1", " 3 2 2 0 1", "several objectives"),
        ("nl", "o5\nv0\nn2", "o41\nv0", "the objective has the function sin"),
        ("nl", "2 -1.5", "9 -1.5", "line 43: "),
        ("qplib", "3 # a", "999999999999 # a", "over the limit"),
        ("qplib", "2 3 -1.5", "2 3 -1,5", "line 19: "),
    ],
)
def test_a_fault_gets_one_message_with_its_place(tmp_path, kind, old, new, message):
    assert old in SAMPLES[kind]
    content = SAMPLES[kind].replace(old, new, 1).encode(errors="surrogateescape")
    with pytest.raises(InputError, match=rf"^{re.escape(str(tmp_path))}/bad.{kind}[,:] .*{message}"):
        read(tmp_path, f"bad.{kind}", content)


def test_the_limits_apply(tmp_path):
    (path := tmp_path / "a.mps").write_text(MPS)
    for limits in (Limits(max_bytes=100), Limits(max_variables=2), Limits(max_rows=1)):
        with pytest.raises(InputError, match="limit"):
            read_problem(path, limits)


CORNERS = """NAME
OBJSENSE MAXIMIZE
ROWS
 N gain
 N unused
 L l
 G g
 E up
 E down
COLUMNS
 a gain 1 l 1
 a unused 7
 b gain 1 g 1
 c gain 1 up 1
 d gain -1 down 1
 e gain -1
 f gain 1
 h gain 1
 i gain -1
 j gain 1
 k gain -1
 M1 'MARKER' 'INTORG'
 m gain 1
 M2 'MARKER' 'INTEND'
 n gain -1
 o gain 1
RHS
 R l 4 g 1
 R up 2 down 2
RANGES
 W l 1 g -2.5
 W up 3 down -3
BOUNDS
 FR B d
 LO B e -2
 FX B f 1e-12
 BV B h
 LI B i 2
 UI B j 6
 MI B k
 LO B k -7
 PL B k
 LO B n 2
 SC B n 3
 SC B o 0.5
ENDATA
"""


def test_ranges_bound_types_and_free_rows_mean_what_they_do_to_cplex_and_gurobi(tmp_path):
    problem = read(tmp_path, "corners.mps", CORNERS)
    assert optimum(problem) == pytest.approx(4 + 3.5 + 5 + 1 + 2 + 1 - 2 + 6 + 7 + 1 + 0.5)
    assert 1e-12 in problem.e and "".join(problem.names) == "abcdefhijkmno"
    # Both refuse the repeated bounds on k, and CPLEX the sense on the heading's line.
    plain = CORNERS.replace(" MI B k\n", "").replace(" PL B k\n", "").replace(" MAXIMIZE", "\n MAX")
    (tmp_path / "plain.mps").write_text(plain.replace(" SC B o", " LO B o 0\n SC B o"))
    for solver in ("cplex", "gurobi"):
        assert solved(read_by(solver, tmp_path / "plain.mps")[0]) == pytest.approx(29)


def test_a_negative_upper_bound_alone_frees_the_lower_one_as_in_cplex(tmp_path):
    text = (
        "NAME\nROWS\n N cost\n G row\nCOLUMNS\n x cost 1 row 1\nRHS\n R row -5\nBOUNDS\n UP B x -2\nENDATA\n"
    )
    with pytest.warns(FormatWarning, match="line 10: 'x' has a negative upper bound"):
        problem = read(tmp_path, "a.mps", text)
    assert solve_relaxation(problem).bound == pytest.approx(-5)
    assert read_by("cplex", tmp_path / "a.mps")[0].variables.get_lower_bounds() == [-1e20]


def test_the_fixed_format_may_have_spaces_in_names_and_no_set_names(tmp_path):
    text = MPS.replace("link   ", "a link ").replace("L  link", "L  a link").replace("    RHS ", "        ")
    assert fingerprint(read(tmp_path, "a.mps", text.replace("BND", "   "))) == fingerprint(
        read(tmp_path, "b.mps", MPS)
    )


def test_qmatrix_lists_both_triangles(tmp_path):
    text = MPS.replace("QUADOBJ", "QMATRIX\n    y         x                    1")
    assert fingerprint(read(tmp_path, "a.mps", text)) == fingerprint(read(tmp_path, "b.mps", MPS))


def test_lp_files_may_use_keywords_as_names_and_constants_anywhere(tmp_path):
    text = "MAXIMISE\n 1e+1 + 2 min - 3 + end + 1e-12 e1\nst\n"
    text += " min + end + e1 <= 4\nbounds\n min <= 1\n end <= 2\nend"
    problem = read(tmp_path, "a.lp", text)
    assert problem.names == ("min", "end", "e1") and problem.c.tolist() == [-2, -1, -1e-12]
    assert solve_relaxation(problem).bound == pytest.approx(11)
    with pytest.warns(FormatWarning, match="'min' becomes '_min'"):
        write_problem(problem, tmp_path / "out.lp")
    assert [solved(read_by(s, tmp_path / "out.lp")[0]) for s in ("cplex", "gurobi", "scip")] == [
        pytest.approx(11)
    ] * 3


def test_a_declared_code_page_is_honoured(tmp_path):
    text = "\\ENCODING=ISO-8859-1\n" + LP.replace(" n", " né")
    assert (
        read(tmp_path, "a.lp", text.encode("latin-1")).names
        == read(tmp_path, "b.lp", text).names
        == ("x", "y", "né")
    )


def test_an_nl_files_names_are_beside_it(tmp_path):
    (tmp_path / "a.col").write_bytes(b"x\r\ny\r\nn[1]")
    assert read(tmp_path, "a.nl.gz", gzip.compress(NL.encode())).names == ("x", "y", "n[1]")


def test_a_qplib_variable_of_type_2_is_binary(tmp_path):
    problem = read(tmp_path, "a.qplib", "! a comment\n" + QPLIB.replace("\n3 1\n", "\n3 2\n") + "\n\n")
    assert problem.integer[2] and explicit_bounds(problem).upper[2] == 1


def test_an_osil_variable_may_be_semi_continuous(tmp_path):
    problem = read(tmp_path, "a.osil", OSIL.replace('name="y"', 'name="y" type="D" lb="0.75" ub="3"'))
    assert optimum(problem) == pytest.approx(1.25**2 - 5.5 * 1.25 + 2.5 + 9)


def test_every_digit_survives_reading_and_writing(tmp_path):
    a, b, c = np.random.default_rng(0).random(3).tolist()
    problem = read(tmp_path, "a.lp", f"min\n {a} x + y\nst\n r: {b} x + {c * 1e-11} y >= {c}\nend\n")
    assert (problem.c[0], problem.G[0, 0], problem.G[0, 1], problem.h[0]) == (a, b, c * 1e-11, -c)
    for suffix in ("lp", "mps", "cbf.gz"):
        write_problem(problem, path := tmp_path / f"out.{suffix}")
        assert (fingerprint(read_problem(path)), read_problem(path).names) == (
            fingerprint(problem),
            ("x", "y"),
        )


def test_a_problem_that_was_read_is_the_callers_own(tmp_path):
    read(tmp_path, "a.lp", LP).c[:] = 0
    assert read(tmp_path, "a.lp", LP).c.any()


def test_a_binary_nl_file_is_read_and_refused_when_cut_off(tmp_path):
    model = in_scip(random_spec(2, semicontinuous=False))
    model.setParam("reading/nlreader/binary", True)
    model.writeProblem(str(tmp_path / "a.nl"), verbose=False)
    content = (tmp_path / "a.nl").read_bytes()
    assert content.startswith(b"b") and optimum(read_problem(tmp_path / "a.nl")) == pytest.approx(
        solved(model), rel=1e-4
    )
    prove(tmp_path / "a.nl", tmp_path / "proof", "gmi", rounds=1)
    assert check_proof(tmp_path / "a.nl", tmp_path / "proof").converted
    for length in (content.rindex(b"G\0\0\0\0"), len(content) - 3):
        with pytest.raises(InputError, match=r"cut\.nl"):
            read(tmp_path, "cut.nl", content[:length])


def test_lp_rows_may_have_two_sides_or_a_minus_before_the_bracket(tmp_path):
    rows = "band: -1 <= x\n - y <= 0.5\n -1e+0 <= y - z <= 2\n"
    rows += " dome: z - [ 1e-1 x ^2 - 0.1 x * y + 1e+0 y^2 ] >= 0"
    plain = "a: x - y >= -1\n b: x - y <= 0.5\n c: y - z >= -1\n d: y - z <= 2\n"
    plain += " dome: z + [ - 0.1 x ^2 + 0.1 x * y - y^2 ] >= 0"
    first, second = (read(tmp_path, "a.lp", f"max\n x + y\nst\n {text}\nend") for text in (rows, plain))
    assert fingerprint(first) == fingerprint(second) and first.row_names[:2] == ("band", "band")


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_the_files_of_pyomo_and_highs(tmp_path, suffix):
    pyo, highspy = pytest.importorskip("pyomo.environ"), pytest.importorskip("highspy")
    model = pyo.ConcreteModel()
    model.x, model.n = pyo.Var([1, 2], bounds=(-1, 9)), pyo.Var(domain=pyo.Integers, bounds=(0, None))
    model.band = pyo.Constraint(expr=(1, model.x[1] + model.x[2] - 2 * model.n, 2.5))
    model.gain = pyo.Objective(expr=model.x[1] + 2 * model.x[2] - 3 * model.n + 4, sense=pyo.maximize)
    model.write(str(tmp_path / f"a.{suffix}"), io_options={"symbolic_solver_labels": True})
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / f"a.{suffix}"))
    highs.writeModel(str(tmp_path / f"b.{suffix}"))
    # x = (-0.5, 9) with n = 3 is the best: each further unit of n costs 3 and gains 2.
    assert [optimum(read_problem(tmp_path / f"{name}.{suffix}")) for name in "ab"] == [
        pytest.approx(12.5)
    ] * 2
