"""Seeded LP and MPS texts with every section, order of bounds, run of signs and awkward name.

Each is a small bounded convex model. Most have no oddity or one, so that one does not hide another.
"""

import random

PLAIN_NAMES = ["x", "y", "z", "u", "v", "w", "flow_1", "a.b", "q(1,2)", "s#1", "Z9", "n'"]
LP_NAMES = [
    *(
        "st",
        "int",
        "bin",
        "gen",
        "end",
        "free",
        "bounds",
        "min",
        "max",
        "sos",
        "semi",
        "inf",
        "nan",
        "subject",
    ),
    *("Binary", "e", "e1", "E2x", "ee", "S1", "Constant", "quadobjvar", "x[1]", "x[1,2]", "x[a-b]", "a/b"),
    *("indslack_i0", "Rgr0", "infinity", "info", "lazy", "user", "to", "RHS"),
]
MPS_NAMES = [
    *("MARKER", "RHS", "BND", "BOUNDS", "RANGES", "ENDATA", "NAME", "S1", "S2", "IF", "N", "UP", "1", "2.5"),
    *(
        "$x",
        "x$",
        "x[1,2]",
        "a-b",
        "a:b",
        "qmatrixvar",
        "inf",
        "cost",
        "r0",
        "a_rather_long_name",
        "SOS",
        "name",
        "OBJSENSE",
        "QSECTION",
    ),
]
#: Rows keep each variable within this of 0, whatever its bounds are taken to be.
REACH = 12


class Text:
    def __init__(self, seed, awkward_names):
        self.random = random.Random(seed)
        self._oddness = self.random.choice([0.0, 0.004, 0.01, 0.03])
        self.is_contradictory = False
        self.names = self.random.sample(PLAIN_NAMES, 5)
        for k, name in enumerate(self.random.sample(awkward_names, 5)):
            if self.odd(5):
                self.names[k] = name
        self.is_maximised = self.chance(0.5)
        #: HiGHS reads and solves only some of the kinds, so many models have none of them.
        self.is_rich = self.chance(0.6)
        self.switch = self.names[-1] if self.is_rich and self.chance(0.4) else None

    def chance(self, probability):
        return self.random.random() < probability

    def odd(self, weight=1):
        return self.chance(weight * self._oddness)

    def repeats(self, weight=1):
        """Whether to say something twice, which no two solvers need read alike."""
        found = self.odd(weight)
        self.is_contradictory |= found
        return found

    def either(self, usual, *odd, weight=1):
        return self.random.choice(odd) if self.odd(weight) else usual

    def pick(self, *choices):
        return self.random.choice(choices)

    def has(self, probability):
        return self.is_rich and self.chance(probability)

    def coefficient(self):
        return self.pick(-1, 1) * self.pick(1, 1, 2, 3, 0.5, 1.5, 2.25, 4)

    def some_terms(self, count):
        return [(self.coefficient(), name) for name in self.random.sample(self.names, count)]

    def number(self, value):
        return self.pick(f"{value:g}", f"{value:g}", f"{value:.3f}", f"{value:.4e}", f"{value:.4E}")


class LpText(Text):
    def __init__(self, seed):
        super().__init__(seed, LP_NAMES)
        self.indent = self.either(" ", "", weight=10)

    def heading(self, *spellings, odd=()):
        word = self.either(self.pick(*spellings), *(odd or spellings), weight=5)
        return self.pick(str, str, str.lower, str.upper)(word) + self.either("\n", " ")

    def sum(self, terms, first=True):
        text = ""
        for value, name in terms:
            sign = (
                self.either("-", "+ -", "- +", weight=0.3)
                if value < 0
                else self.either("+", "- -", weight=0.3)
            )
            sign = "" if first and not text and value > 0 and self.chance(0.5) else sign
            size = "" if abs(value) == 1 and self.chance(0.7) else self.number(abs(value))
            size += self.either(" ", "", " * ", "\n ", weight=0.3) if size else ""
            text += (
                self.either(self.pick(" ", " ", " ", "\n "), "", weight=0.3)
                + sign
                + self.pick(" ", "")
                + size
                + name
            )
        return text

    def squares(self, sign):
        a, b = self.random.sample(self.names, 2)
        square = self.pick(" ^2", " ^ 2", self.either(" ^2", "^2", weight=9))
        terms = [(2, a + square), (self.pick(-1, 1), f"{a} * {b}"), (3, f"{b} * {b}")]
        is_outside = self.odd(5)
        inside = self.sum([(-sign * value if is_outside else sign * value, name) for value, name in terms])
        return f" {'-' if is_outside else '+'} [ {inside} ]"

    def objective(self):
        text = self.heading(*(("Maximize", "Max") if self.is_maximised else ("Minimize", "Min")))
        text += self.pick(" cost:", " cost:", "") + " " + self.sum(self.some_terms(5))
        if self.odd(3):
            text += self.sum(self.some_terms(1), first=False)
        if self.has(0.3):
            text += self.squares(-1 if self.is_maximised else 1) + self.either(" / 2", "", "/2", weight=5)
        return text + self.either("", " + 3", " - 2.5", weight=8) + self.comment()

    def comment(self):
        hidden = self.sum(self.some_terms(1), first=False).replace("\n", "")
        return self.either("\n", f" \\ {hidden}\n", f" \\* note *\\ {hidden}\n", "\n\n\\ End\n", weight=3)

    def row(self, name, extra="", condition=""):
        is_upper = bool(extra) or self.chance(0.5)
        usual, *odd = ("<=", "<", "=<") if is_upper else (">=", ">", "=>")
        side = self.random.randint(1, 9) * (1 if is_upper else -1) * (5 if extra else 1)
        terms = self.some_terms(self.pick(1, 2, 3)) + self.some_terms(self.odd(2))
        label = f"{self.either(name, 'end', 'st', 'c[0]')}: " if condition or self.chance(0.8) else ""
        body = self.sum(terms) + extra + self.either("", " + 1", weight=0.5)
        sense = "=" if not extra and self.chance(0.08) else self.either(usual, *odd, weight=2)
        return f"{self.indent}{label}{condition}{body} {sense} {self.number(side)}{self.comment()}"

    def rows(self):
        text = self.heading("Subject To", "st", "s.t.", odd=("such that", "st.", "Subject To:"))
        for k, name in enumerate(self.names):
            text += f" up{k}: {name} <= {REACH}\n low{k}: {name} >= -{REACH}\n"
        text += "".join(self.row(f"r{k}") for k in range(3))
        if self.has(0.3):
            text += self.row("bowl", extra=self.squares(1) + self.either("", " / 2", weight=2))
        for k in range(2 if self.switch else 0):
            text += self.row(f"i{k}", condition=f"{self.switch} = {self.pick(0, 1)} -> ")
        if self.odd(8):
            text += self.heading("User Cuts") + f" cut: {self.names[0]} + {self.names[1]} <= {3 * REACH}\n"
        if self.has(0.2):
            text += self.heading("Lazy Constraints", odd=("Lazy Constraints 2", "Lazy Constraints 3"))
            text += self.row("lazy1")
        return text

    def bound(self, name):
        lower, upper = self.pick(-4, -1, 0, 1, 1.5), self.pick(2, 3.5, 5, 7)
        usual = self.pick(
            *(f"{lower} <= {name} <= {upper}", f"{name} <= {upper}", f"{name} >= {lower}", f"{name} free"),
            *(f"{lower} <= {name}", f"-inf <= {name} <= {upper}", f"{name} = 1", f"{name} >= -Infinity"),
        )
        return self.either(
            usual,
            *(f"{upper} >= {name} >= {lower}", f"{upper} >= {name}", f"{name} <= -2", f"{name}<={upper}"),
            *(f"-1e30 <= {name} <= 1e+30", f"2 = {name}", f"{name} > {lower}", f"{name} Free"),
            *(f"-6 <= {name} <= -2", f"{name} >= - 3", f"{usual}\n {name} free", f"{usual}\n {name} <= 4"),
            weight=5,
        )

    def listed(self, names):
        return self.indent + self.pick(" ", "\n" + self.indent).join(names) + "\n"

    def __str__(self):
        general, other, semi, _, binary = self.names
        has_binary, has_semi = self.switch or self.chance(0.5), self.has(0.3)
        bounded = [name for name in self.names if self.chance(0.6) and (name != binary or self.odd(10))]
        bounds = [self.bound(name) for name in bounded if not (has_semi and name == semi)]
        bounds += [
            self.either(f"2 <= {semi} <= 6", f"-6 <= {semi} <= -2", f"{semi} <= 6", weight=9)
        ] * has_semi
        bounds += ["unused <= 3"] * self.odd(2)
        sections = [self.heading("Bounds", odd=("Bound",)) + "".join(f"{self.indent}{b}\n" for b in bounds)]
        if self.chance(0.7):
            heading = self.heading("Generals", "General", odd=("Gen", "Integers", "Integer", "int"))
            sections.append(
                heading + self.listed([general, self.either(other, semi, binary, "idle", weight=9)])
            )
        if has_binary:
            sections.append(self.heading("Binaries", "Binary", odd=("Bin",)) + self.listed([binary]))
        if has_semi:
            sections.append(self.heading("Semi-Continuous", odd=("Semis", "Semi")) + self.listed([semi]))
        if self.has(0.3):
            members = zip(self.random.sample(self.names, 4), self.random.sample(range(1, 9), 4), strict=True)
            weights = " ".join(name + self.either(":", " : ") + str(weight) for name, weight in members)
            sections.append(
                f"SOS\n {self.either('set: ', '', weight=5)}{self.pick('S1', 'S2')}:: {weights}\n"
            )
        if self.odd(8):
            self.random.shuffle(sections)
        return self.objective() + self.rows() + "".join(sections) + self.pick("End", "end", "END") + "\n"


class MpsText(Text):
    def __init__(self, seed):
        super().__init__(seed, MPS_NAMES)
        self.is_aligned = self.chance(0.7)

    def line(self, kind, *fields):
        fields = [field if isinstance(field, str) else self.number(field) for field in fields]
        if not self.is_aligned:
            return f" {kind} {' '.join(fields)}\n"
        padded = (f"{field:>12} " if k in (2, 4) else f"{field:<8}" for k, field in enumerate(fields))
        return (
            f" {kind:<2} {'  '.join(padded)}".rstrip() + "\n" + self.either("", "* note\n", "\n", weight=0.2)
        )

    def pairs(self, name, entries):
        text = ""
        while entries:
            count = self.pick(1, 2)
            text += self.line("", name, *(field for entry in entries[:count] for field in entry))
            entries = entries[count:]
        return text

    def bounds(self, name):
        lower, upper = self.pick(-4, -1, 0, 1, 2), self.pick(2, 3.5, 5, 7)
        usual = self.pick(
            *([], [("UP", upper)], [("LO", lower)], [("LO", lower), ("UP", upper)], [("FR",)], [("BV",)]),
            *([("UP", upper), ("LO", lower)], [("MI",), ("UP", upper)], [("FX", 1)], [("MI",)], [("PL",)]),
            *([("LI", lower), ("UI", 5)], [("UI", 5)], [("LI", lower)], [("LO", -6), ("UP", -2)]),
        )
        if self.has(0.08):
            usual = [("LO", 2), ("SC", 6)]
        kinds = [("UP", 1), ("UP", -2), ("UP", 0), ("LO", -1), ("MI",), ("FR",), ("BV",), ("PL",), ("FX", 1)]
        kinds += [("SC", 6), ("SI", 6), ("UI", 1), ("LI", -1), ("UP", 1e30), ("LO", -1e30), ("LO", 0.5)]
        chosen = self.either(usual, self.random.sample(kinds, 1), self.random.sample(kinds, 2), weight=10)
        return "".join(
            self.line(kind, "OTHER" if self.repeats(0.2) else "BND", name, *rest) for kind, *rest in chosen
        )

    def matrix(self, heading, sign, both_triangles):
        a, b = sorted(self.random.sample(self.names, 2), key=self.names.index)
        entries = [(a, a, 2), (a, b, 1), (b, a, 1), (b, b, 3)]
        if both_triangles == self.odd(5):
            del entries[self.either(2, 1, weight=9)]
        return heading + "\n" + "".join(self.line("", i, j, sign * value) for i, j, value in entries)

    def sense(self):
        usual = f"OBJSENSE\n    {self.pick('MAX', 'MAXIMIZE')}\n" if self.is_maximised else ""
        return self.either(usual, "OBJSENSE MAX\n", "OBJSENSE\n    MIN\n", "OBJSENSE\nMAX\n", weight=4)

    def __str__(self):
        kinds = {f"r{k}": self.pick("L", "L", "L", "G", "G", "G", "E") for k in range(3)}
        kinds |= {"bowl": "L"} if self.has(0.3) else {}
        kinds |= {"i0": self.pick("L", "G", "E")} if self.switch else {}
        extra = {"LAZYCONS": "lazy"} if self.has(0.15) else {}
        extra = ({"USERCUTS": "cut"} if self.odd(5) else {}) | extra
        sides = {name: self.random.randint(1, 9) * (-1 if kind == "G" else 1) for name, kind in kinds.items()}
        sides |= {name: 40 * REACH if name == "cut" else 5 for name in extra.values()}
        sides |= {"cost": 2.5} if self.chance(0.3) else {}
        free_rows = ["cost", "spare"] if self.chance(0.2) else ["cost"]
        entries = {name: [(row, self.coefficient()) for row in free_rows] for name in self.names}
        for row in [*kinds, *extra.values()]:
            for value, name in self.some_terms(3):
                entries[name] += [(row, value)] + [(row, 1)] * self.repeats(0.3)
        for k, name in enumerate(self.names):
            kinds |= {f"up{k}": "L", f"low{k}": "G"}
            sides |= {f"up{k}": REACH, f"low{k}": -REACH}
            entries[name] += [(f"up{k}", 1), (f"low{k}", 1)] + [("cost", 1)] * self.repeats(0.3)

        sense = self.sense()
        text = self.either("", "*SENSE:Maximize\n", weight=2) + "NAME          random\n" + sense
        text += "OBJNAME\n    spare\n" if len(free_rows) > 1 and self.odd(10) else ""
        text += "ROWS\n" + "".join(self.line("N", row) for row in free_rows)
        text += "".join(self.line(kind, row) for row, kind in kinds.items())
        text += "".join(f"{section}\n{self.line('L', row)}" for section, row in extra.items())
        text += "COLUMNS\n"
        for k, name in enumerate(self.names):
            lines = self.pairs(name, entries[name])
            if name == self.switch or self.chance(0.35):
                marker = f"    M{k:<7}  'MARKER'                 '{{}}'\n"
                lines = marker.format("INTORG") + lines + marker.format("INTEND")
            text += lines
        text += "RHS\n" + self.pairs("RHS", [*sides.items(), *[("r0", 2)] * self.repeats()])
        ranged = [row for row in ("r0", "r1", "r2") if self.chance(0.25)]
        ranged += [row for row in ("bowl", "i0") if row in kinds and self.odd(3)]
        if ranged:
            text += "RANGES\n" + self.pairs("RNG", [(row, self.pick(-9, -4, 0, 6, 11)) for row in ranged])
        text += "BOUNDS\n" + "".join(self.bounds(name) for name in self.names if name != self.switch)
        text += self.line("UP", "BND", "unused", 3) * self.odd()
        if self.has(0.3):
            text += "SOS\n" + self.line(self.pick("S1", "S2"), *self.pick(["set"], ["SOS", "set", 1]))
            prefix = self.either([], ["set"], weight=5)
            for name, weight in zip(self.random.sample(self.names, 4), (3, 1, 7, 5), strict=True):
                text += self.line("", *prefix, name, weight)
        if self.has(0.3):
            heading = self.either(self.pick("QUADOBJ", "QMATRIX"), "QSECTION      cost", weight=5)
            text += self.matrix(heading, -1 if "MAX" in sense else 1, heading == "QMATRIX")
        if "bowl" in kinds:
            heading = self.either("QCMATRIX   bowl", "QSECTION      bowl", weight=5)
            text += self.matrix(heading, 1, heading.startswith("QCMATRIX"))
        if self.switch:
            text += "INDICATORS\n" + self.line("IF", "i0", self.switch, self.pick("0", "1"))
        return text + "ENDATA\n"


TEXTS = {"lp": LpText, "mps": MpsText}
