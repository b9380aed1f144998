"""One small model in every format. Its optimum, 5.5 at (x, y, n) = (1.5, 0.5, 1), is worked out by hand.

    min x^2 + x y + y^2 - 3.5 x + 2.5 n + 5   over x + y = 2, x - 1.5 n <= 0, n in {0, 1, 2}, x, y >= 0

On x + y = 2 that is x^2 - 5.5 x + 2.5 n + 9: 9 for n = 0, 5.5 for n = 1, and 7 for n = 2.
"""

OPTIMUM = 5.5

LP = """\\ a comment
Minimize
 cost: - 3.5 x + 0 y + 2.5 n + [ 2 x ^2 + 2 x * y + 2 y ^2 ] / 2 + 5
Subject To
 both: x + y = 2
 link: x - 1.5 n <= 0
Bounds
 n <= 2
Generals
 n
End
"""

MPS = """* a comment
NAME          small
ROWS
 N  cost
 E  both
 L  link
COLUMNS
    x         cost              -3.5   both                 1
    x         link                 1
    y         both                 1
    MARKER    'MARKER'                 'INTORG'
    n         cost               2.5   link              -1.5
    MARKER    'MARKER'                 'INTEND'
RHS
    RHS       cost                -5   both                 2
BOUNDS
 UP BND       n                    2
QUADOBJ
    x         x                    2
    x         y                    1
    y         y                    2
ENDATA
"""

OSIL = """<?xml version="1.0" encoding="UTF-8"?>
<!-- a comment -->
<osil xmlns="os.optimizationservices.org">
<instanceHeader><name>small</name></instanceHeader>
<instanceData>
<variables numberOfVariables="3"><var name="x"/><var name="y"/><var name="n" type="I" ub="2"/></variables>
<objectives numberOfObjectives="1"><obj maxOrMin="min" constant="5" numberOfObjCoef="2">
<coef idx="0">-3.5</coef><coef idx="2">2.5</coef></obj></objectives>
<constraints numberOfConstraints="2"><con name="both" lb="2" ub="2"/><con name="link" ub="0"/></constraints>
<linearConstraintCoefficients numberOfValues="4">
<start><el>0</el><el>2</el><el>4</el></start>
<colIdx><el>0</el><el>1</el><el>0</el><el>2</el></colIdx>
<value><el mult="3">1</el><el>-1.5</el></value>
</linearConstraintCoefficients>
<quadraticCoefficients numberOfQuadraticTerms="3">
<qTerm idx="-1" idxOne="0" idxTwo="0" coef="1"/><qTerm idx="-1" idxOne="0" idxTwo="1" coef="1"/>
<qTerm idx="-1" idxOne="1" idxTwo="1" coef="1"/>
</quadraticCoefficients>
</instanceData>
</osil>
"""

NL = """g3 1 1 0\t# a comment
 3 2 1 0 1
 0 1
 0 0
 0 2 0
 0 0 0 1
 0 1 0 0 0
 4 3
 0 0
 0 0 0 0 0
""" + "\n".join(
    [
        *(
            "C0",
            "n0",
            "C1",
            "n0",
            "O0 0",
            "o54",
            "4",
            "o5",
            "v0",
            "n2",
            "o2",
            "v0",
            "v1",
            "o5",
            "v1",
            "n2",
            "n5",
        ),
        *("r", "4 2", "1 0", "b", "2 0", "2 0", "0 0 2", "k2", "2", "3"),
        *("J0 2", "0 1", "1 1", "J1 2", "0 1", "2 -1.5", "G0 3", "0 -3.5", "1 0", "2 2.5", ""),
    ]
)

QPLIB = "\n".join(
    [
        *("small", "CGL", "minimize", "3 # a comment", "2", "3", "1 1 2", "2 1 2", "2 2 2"),
        *("0", "2", "1 -3.5", "3 2.5", "5", "4", "1 1 1", "1 2 1", "2 1 1", "2 3 -1.5", "1e30"),
        *("-1e30", "1", "1 2", "0", "1", "1 2", "0", "0", "1e30", "1", "3 2", "0", "1", "3 1"),
        *("0", "0", "0", "0", "0", "0", "3", "1 x", "2 y", "3 n", "2", "1 both", "2 link", ""),
    ]
)

SAMPLES = {"lp": LP, "mps": MPS, "osil": OSIL, "nl": NL, "qplib": QPLIB}
