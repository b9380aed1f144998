"""A second, naive reading of a proof, for instances with linear rows and second-order cones in CON alone."""

from fractions import Fraction

SENSES = {"G": 1, "E": 0, "L": -1}


def sparse(words):
    pairs = [(int(next(words)), Fraction(next(words))) for _ in range(int(next(words)))]
    assert len(dict(pairs)) == len(pairs) and all(j >= 0 for j, _ in pairs)
    return {j: a for j, a in pairs if a}


def total(multiples):
    """The sum of weights times vectors."""
    result = {}
    for weight, vector in multiples:
        for j, a in vector.items():
            result[j] = result.get(j, 0) + weight * a
    return {j: a for j, a in result.items() if a}


def implies(left, sense, right, claim):
    if not left and (right != 0 if sense == 0 else sense * right > 0):
        return True
    wanted = {1: right >= claim[2], 0: right == claim[2], -1: right <= claim[2]}[claim[1]]
    return left == claim[0] and sense in (0, claim[1]) and wanted


class Reference:
    def __init__(self, cbf):
        sections = {part.split()[0]: part.strip().split("\n")[1:] for part in cbf.split("\n\n")}
        self.n, self.sense = int(sections["VAR"][0].split()[0]), sections["OBJSENSE"][0].lower()
        self.integers = set(map(int, sections["INT"][1:]))
        self.objective = {int(j): Fraction(a) for j, a in map(str.split, sections["OBJACOORD"][1:])}
        self.cones, self.rows = [], []
        for name, size in map(str.split, sections["CON"][1:]):
            self.cones += [(name, len(self.rows), int(size))] * int(size)
            self.rows += [{} for _ in range(int(size))]
        for row, j, a in map(str.split, sections["ACOORD"][1:]):
            self.rows[int(row)][int(j)] = Fraction(a)
        for row, a in map(str.split, sections["BCOORD"][1:]):
            self.rows[int(row)]["constant"] = Fraction(a)

    def accepts(self, vipr, multipliers):
        try:
            self._check(iter(vipr.split()), iter(multipliers.split("\n", 1)[1].split()))
        except (
            AssertionError,
            ValueError,
            KeyError,
            IndexError,
            StopIteration,
            RuntimeError,
            ZeroDivisionError,
        ):
            return False
        return True

    def _check(self, words, multipliers):
        def expect(*wanted):
            assert [next(words) for _ in wanted] == list(wanted)

        def constraint():
            _, sense, right, length = (next(words) for _ in range(4))
            left = (
                self.objective
                if length == "OBJ"
                else sparse(iter([length, *(next(words) for _ in range(2 * int(length)))]))
            )
            return left, SENSES[sense], Fraction(right)

        expect("VER", "1.0", "VAR", str(self.n), *(f"x{j}" for j in range(self.n)), "INT")
        assert {int(next(words)) for _ in range(int(next(words)))} == self.integers
        expect("OBJ", self.sense)
        assert sparse(words) == self.objective
        expect("CON")
        known, (count, bounds) = [], (int(next(words)), int(next(words)))
        assert bounds >= 0
        for _ in range(count):
            claim, _, weights = constraint(), next(multipliers), sparse(multipliers)
            assert implies(*self._premise(weights), claim)
            known.append((claim, set()))
        expect("RTP", "range")
        ends = next(words), next(words)
        assert ends[self.sense == "min"] == ("inf" if self.sense == "min" else "-inf")
        goal = self.objective, 1 if self.sense == "min" else -1, Fraction(ends[self.sense == "max"])
        expect("SOL", "0", "DER")
        for _ in range(int(next(words))):
            claim = constraint()
            expect("{")
            known.append((claim, self._step(next(words), words, claim, known)))
            expect("}")
            Fraction(next(words))
        assert not [*words, *multipliers] and implies(*known[-1][0], goal) and not known[-1][1]

    def _premise(self, weights):
        name, start, size = self.cones[min(weights)]
        u = [weights.get(row, 0) for row in range(start, start + size)]
        assert max(weights) < start + size
        assert u[0] >= 0 and u[0] ** 2 >= sum(a * a for a in u[1:]) if name == "Q" else len(weights) == 1
        left = total((w, self.rows[row]) for row, w in weights.items())
        sense = {"Q": 1, "L=": 0, "L+": 1 if sum(u) > 0 else -1}[name]
        right = -left.pop("constant", 0)
        return left, sense, right

    def _whole(self, left):
        return all(j in self.integers and a.denominator == 1 for j, a in left.items())

    def _step(self, rule, words, claim, known):
        if rule == "asm":
            return {len(known)}
        if rule == "uns":
            numbers = [int(next(words)) for _ in range(4)]
            assert min(numbers) >= 0
            one, side, other, opposite = (known[k] for k in numbers)
            below, above = sorted((side[0], opposite[0]), key=lambda c: c[1])
            assert (
                above == (below[0], 1, below[2] + 1)
                and below[1] == -1
                and self._whole(below[0])
                and below[2] % 1 == 0
            )
            assert implies(*one[0], claim) and implies(*other[0], claim)
            return (one[1] - {numbers[1]}) | (other[1] - {numbers[3]})
        cited = [(w, *known[k]) for k, w in sparse(words).items()]
        senses = {c[1] * (1 if w > 0 else -1) for w, c, _ in cited} - {0}
        assert len(senses) < 2 and rule in ("lin", "rnd")
        left, right, sense = (
            total((w, c[0]) for w, c, _ in cited),
            sum(w * c[2] for w, c, _ in cited),
            sum(senses),
        )
        if rule == "rnd":
            assert self._whole(left)
            right = {1: -(-right // 1), 0: right, -1: right // 1}[sense]
        assert implies(left, sense, right, claim)
        return set().union(*(assumptions for *_, assumptions in cited))
