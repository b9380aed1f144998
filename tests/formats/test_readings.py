"""Files that solvers read differently, or that one of them misreads: the reading taken, and its warning."""

import math
import struct
import warnings

import numpy as np
import pytest

from harness import read_problem, solve_relaxation
from harness.formats.algebraic import FormatWarning
from harness.model.fingerprint import fingerprint
from tests.formats.random_models import read_by, solved
from tests.formats.samples import NL, OSIL, QPLIB
from tests.formats.support import optimum, read


def lp(rest, objective="4 a + b", row="2 a + b <= 9"):
    """As it stands, the best is a = 4.5, which gives 18."""
    return f"Maximize\n {objective}\nSubject To\n r: {row}\n{rest}\nEnd\n".replace("|", "\n")


def mps(rest, head="", is_integer=True):
    """It maximises 4 a + b over 2 a + b <= 9 and b >= 0, by minimising the negative."""
    column = " a cost -4 r 2\n"
    column = f" M 'MARKER' 'INTORG'\n{column} M 'MARKER' 'INTEND'\n" if is_integer else column
    rows = "ROWS\n N cost\n N spare\n L r\n"
    body = f"COLUMNS\n{column} b cost -1 r 1\n b spare -3\nRHS\n R r 9\n"
    return f"{head}\nNAME\n{rows}{body}{rest}\nENDATA\n".replace("|", "\n")


def typed(name, heading="Generals"):
    return lp(f"{heading}| {name}", f"4 {name} + b", f"2 {name} + b <= 9")


READINGS = {
    "user cuts": (lp(" last: a <= 3|User Cuts| u: a + b <= 50"), 15, "line 7: user cuts are left out"),
    "a division": (lp(" a/2 + b <= 1"), 18, "line 5: 'a/2' is read as one name"),
    "round brackets": (lp(" (a + b) <= 1"), 18, "is read as one name"),
    "a level of laziness": (lp("Lazy Constraints 3| a <= 3"), 15, "line 5: the number after Lazy"),
    "a named lazy row": (lp("Lazy Constraints 3| l: 2 a <= 6"), 15, None),
    "a lazy row's coefficient": (lp("Lazy Constraints| 2 a <= 6"), 15, None),
    **{
        f"an integer named {name}": (typed(name), 17, f"line 2: '{name}' is read as a variable")
        for name in ("st", "int", "bin", "gen", "semi", "sos", "end", "bounds", "max", "Generals")
    },
    "a row that opens with a keyword": (lp(" gen + a <= 3| bin <= 1"), 15, "'gen' is read as a variable"),
    "Integers": (typed("a", "Integers"), 17, "line 6: .*CPLEX makes it binary"),
    "binaries before bounds": (lp("Binaries| a|Bounds| a <= 5"), 11, "line 8: the bound of 'a' applies"),
    "binaries with wide bounds": (lp("Bounds| a <= 5|Binaries| a"), 11, "line 8: 'a' is binary"),
    "a fixed binary": (lp("Bounds| a = 0|Binaries| a"), 9, None),
    "two signs": (lp("", "- - 4 a + - b", "2 a - - b <= - - 9"), 18, None),
    "a constant": (lp("", "4 a - - 2 + b"), 20, "line 2: '2' is read as a constant"),
    "Gurobi's constant": (lp("Bounds| Constant = 1", "4 a + b + 2 Constant"), 20, None),
    "a name of SCIP's": (lp("", "4 quadobjvar + [ - 2 b ^2 ] / 2", "quadobjvar <= 2"), 8, "'quadobjvar'"),
    "a comment with stars": (lp("", "4 a \\* note *\\ + 9 b| + b"), 18, None),
    "no spaces": (lp("", "4a + b"), 18, "line 2: '4a' is read as a formula"),
    "a dash": (lp("", "4 a + b", "2 a + 2 b-b <= 9"), 18, "line 4: 'b-b' is read as a formula"),
    "free after a bound": (lp("Bounds| a <= 1| a free"), 18, "line 7: 'a' is free"),
    "falling bounds": (lp("Bounds| 3 >= a >= 1"), 15, "line 6: .*Gurobi swaps"),
    "an unused integer": (lp("Binaries| idle"), 18, "line 6: 'idle' is in no row"),
    "a bound before its row": (lp("Bounds| c <= 3|Lazy Constraints| l: a - c <= 0"), 15, None),
    "a binary before its indicator": (
        lp("Bounds| a <= 5|Binaries| on|General Constraints| i: on = 1 -> a <= 3"),
        18,
        None,
    ),
    "a column only in BOUNDS": (mps("BOUNDS| UP B idle 1"), -11, "line 16: 'idle' is in no row"),
    "a column only in QUADOBJ": (mps("BOUNDS| LO B c 2|QUADOBJ| c c 2"), -7, None),
    "a column only in QCMATRIX": (mps("BOUNDS| LO B c 2|QCMATRIX r| c c 1"), -7, None),
    "a column only in a cone": (mps("BOUNDS| UP B c 2|CSECTION k 0 QUAD| c| b"), -6, None),
    "a tiny coefficient": (lp(" t: 1e-12 a <= 3e-12"), 15, "line 5: the coefficient '1e-12' is kept"),
    "a product without a star": (lp(" q: [ a ^2 + 2 a b + b ^2 ] <= 4"), 8, None),
    "an upper bound first": (mps("BOUNDS| UP B a 1| LO B a -1"), -11, "line 17: 'a' keeps its upper bound"),
    "an upper bound and MI": (mps("BOUNDS| UP B a 1| MI B a"), -11, "line 17: 'a' keeps its upper bound"),
    "an integer without bounds": (mps(""), -11, None),
    "an integer with a lower bound": (mps("BOUNDS| LO B a 0"), -17, None),
    "a bound twice": (mps("BOUNDS| UP B a 1| UP B a 3"), -15, "line 17: a bound of 'a' is given again"),
    "PuLP's sense": (mps("", "*SENSE:Maximize"), -11, "line 1: only PuLP's comment says to maximise"),
    "PuLP's sense and OBJSENSE": (mps("", "*SENSE:Maximize|OBJSENSE| MAX"), 0, None),
    "a sense on its heading's line": (mps("", "OBJSENSE MAX"), 0, "line 1: .*CPLEX ignores"),
    "OBJNAME": (mps("", "OBJNAME| spare"), -27, "line 6: the objective is 'spare'"),
    "SC alone": (mps("BOUNDS| SC B a 0.5", is_integer=False), -10, "line 14: .*gets the lower bound 0"),
    "both triangles": (mps("QUADOBJ| a a 2| a b 0.5| b a 0.5| b b 2"), -3, "line 18: a second entry"),
    "one triangle": (mps("QMATRIX| a a 2| a b 2| b b 2"), -3, "line 15: 'QMATRIX' is not symmetric"),
    "QSECTION": (mps("QSECTION cost| a a 2| a b 1| b b 2"), -3, None),
}


@pytest.mark.parametrize("name", READINGS)
def test_a_doubtful_file_has_the_reading_that_its_warning_states(tmp_path, name):
    text, expected, warning = READINGS[name]
    with pytest.warns(FormatWarning, match=warning) if warning else warnings.catch_warnings(action="error"):
        problem = read(tmp_path, "model", text)
    assert optimum(problem) == pytest.approx(expected, abs=1e-6)


def test_one_kind_of_doubt_gives_one_warning(tmp_path):
    with pytest.warns(FormatWarning, match=r"'u0' is in no row.*\(and 499 more like it\)") as caught:
        problem = read(tmp_path, "a.lp", lp("Generals" + "".join(f"| u{j}" for j in range(500))))
    assert len(caught) == 1 and problem.integer.sum() == 500


def with_trees(*trees):
    """The sample with `objective + tree` for each."""
    parts = "".join(f'<nl idx="-1">{tree}</nl>' for tree in trees)
    return OSIL.replace(
        "</instanceData>", f"<nonlinearExpressions>{parts}</nonlinearExpressions></instanceData>"
    )


X, Y, TWO = '<variable idx="0"/>', '<variable idx="1"/>', '<number value="2"/>'


def test_osil_adds_the_trees_of_one_row(tmp_path):
    first, second = f"<square>{X}</square>", f"<exp>{Y}</exp>"
    listed = '<quadratic><qpTerm idxOne="0" idxTwo="0"/></quadratic>'
    with pytest.warns(FormatWarning, match="line 19: a second <nl> for one row is added"):
        apart = read(tmp_path, "a.osil", with_trees(listed, second))
    assert fingerprint(apart) == fingerprint(
        read(tmp_path, "b.osil", with_trees(f"<plus>{first}{second}</plus>"))
    )


@pytest.mark.parametrize(
    "tree",
    [
        f"<divide><square><minus>{X}<PI/></minus></square><sum>{Y}{TWO}<E/></sum></divide>",
        f"<negate><log>{TWO}<plus>{Y}{TWO}</plus></log></negate>",
        f'<product><number value="-3"/><log10><plus>{Y}{TWO}</plus></log10><sin>{TWO}</sin></product>',
        f'<plus><power>{TWO}{X}</power><power><variable idx="1" coef="3"/><E/></power></plus>',
        f"<squareRoot><sum><square>{X}</square><square>{Y}</square>{TWO}</sum></squareRoot>",
        f"<times>{TWO}<abs><minus>{X}{Y}</minus></abs></times>",
    ],
)
def test_osils_operators_mean_what_they_do_to_scip(tmp_path, tree):
    problem = read(
        tmp_path,
        "a.osil",
        with_trees(tree).replace(
            "<nonlinearExpressions>", '<nonlinearExpressions numberOfNonlinearExpressions="1">'
        ),
    )
    assert optimum(problem) == pytest.approx(solved(read_by("scip", tmp_path / "a.osil")[0]), rel=1e-4)


def test_osil_runs_and_constants_stand_for_what_they_abbreviate(tmp_path):
    short = OSIL.replace("<el>0</el><el>2</el><el>4</el>", '<el mult="3" incr="2">0</el>')
    short = short.replace('<var name="x"/><var name="y"/>', '<var mult="2"/>')
    short = short.replace('name="link" ub="0"', 'name="link" ub="3" constant="3"')
    assert fingerprint(read(tmp_path, "a.osil", short)) == fingerprint(read(tmp_path, "b.osil", OSIL))


def test_qplib_lines_may_end_in_words(tmp_path):
    worded = QPLIB.replace("3 # a comment", "3 variables").replace("\n5\n", "\n5 the constant\n")
    assert fingerprint(read(tmp_path, "a.qplib", worded)) == fingerprint(read(tmp_path, "b.qplib", QPLIB))


def test_names_of_another_model_are_not_used(tmp_path):
    (tmp_path / "a.col").write_text("old\nnames\n")
    with pytest.warns(FormatWarning, match="the .col file beside it has 2 names, not 3"):
        assert read(tmp_path, "a.nl", NL).names == ("x0", "x1", "i2")


@pytest.mark.parametrize("order", "<>")
def test_a_binary_nl_file_may_have_either_byte_order_and_short_numbers(tmp_path, order):
    def packed(layout, *values):
        return struct.pack(order + layout, *values)

    header = (
        f"b3 1 1 0\n 1 0 1 0 0\n 0 1\n 0 0\n 0 1 0\n 0 0 {1 if order == '<' else 2} 1\n" + " 0 0 0 0 0\n" * 4
    )
    # (x + -3)^2 + 70000 over x <= 1.
    tree = [b"o", packed("i", 0), b"o", packed("i", 77), b"o", packed("i", 0), b"v", packed("i", 0)]
    tree += [b"s", packed("h", -3), b"l", packed("i", 70000)]
    content = b"".join([header.encode(), b"O", packed("ii", 0, 0), *tree, b"b1", packed("d", 1.0)])
    assert solve_relaxation(read(tmp_path, "a.nl", content)).bound == pytest.approx(70004, abs=1e-3)


#: The least first member of each cone, by MOSEK's definitions, when the others are fixed.
MOSEK_CONES = {
    "0 QUAD": ([3, -4], 5),
    "0 RQUAD": ([2, 3, 4], 25 / 4),
    "0 PEXP": ([2, 3], 2 * math.exp(1.5)),
    "0 DEXP": ([3, -2], 2 * math.exp(-1.5 - 1)),
    "0.25 PPOW": ([2, 3, -4], (5 / 2**0.75) ** 4),
    "0.25 DPOW": ([2, -3], 0.25 * (3 / (2 / 0.75) ** 0.75) ** 4),
    "0 ZERO": ([0], 0),
}


@pytest.mark.parametrize("heading", MOSEK_CONES)
def test_moseks_cones_are_read_and_judge_a_point(tmp_path, heading):
    others, least = MOSEK_CONES[heading]
    names = ["t", "rhs", "name", "w"][: len(others) + 1]
    text = "NAME\nROWS\n N  cost\nCOLUMNS\n" + "".join(
        f"    {v:<8}  cost      {int(v == 't')}\n" for v in names
    )
    text += "BOUNDS\n FR B         t\n" + "".join(
        f" FX B         {v:<8}  {a}\n" for v, a in zip(names[1:], others, strict=True)
    )
    text += f"CSECTION      k         {heading}\n" + "".join(f"    {v}\n" for v in names) + "ENDATA\n"
    problem = read(tmp_path, "a.mps", text)
    assert solve_relaxation(problem).bound == pytest.approx(least, rel=1e-5, abs=1e-7)
    verdicts = [
        problem.source.model.residuals(np.array([t, *others], float), 1e-6) for t in (least, least - 0.1)
    ]
    assert [bool(residuals.holds.all()) for residuals in verdicts] == [True, False]


def test_a_file_of_pyomo_with_shared_expressions_has_its_optimum(tmp_path):
    pyo = pytest.importorskip("pyomo.environ")
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(0, 5))
    model.shared = pyo.Expression(expr=(model.x - 1) ** 2 + 2 * model.y)
    model.low = pyo.Constraint(expr=model.shared <= 4)
    model.cost = pyo.Objective(expr=0.1 * model.shared - model.x - 0.3 * model.y)
    model.write(str(tmp_path / "a.nl"))
    assert "\nV2 " in (tmp_path / "a.nl").read_text()
    assert optimum(read_problem(tmp_path / "a.nl")) == pytest.approx(0.4 - 3, abs=1e-5)


def test_pyomos_sets_in_an_nl_file_may_have_any_weights_but_cannot_overlap(tmp_path):
    pyo = pytest.importorskip("pyomo.environ")
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), bounds=(0, 2))
    model.gain = pyo.Objective(expr=3 * model.x[0] + model.x[1] + 4 * model.x[2], sense=pyo.maximize)
    model.pair = pyo.SOSConstraint(var=model.x, sos=2, weights={0: 0.5, 1: 1.0, 2: 2.5})
    model.write(str(path := tmp_path / "sets.nl"))
    assert optimum(read_problem(path)) == pytest.approx(10)
    model.one = pyo.SOSConstraint(var=model.x, index=[0, 1], sos=1)
    model.write(str(path))
    with pytest.warns(FormatWarning, match="too few members"):
        read_problem(path)
