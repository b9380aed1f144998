"""Checking a proof: its problem is the instance's, its premises come from it, and its steps hold."""

from typing import NamedTuple

from gmpy2 import mpq

from harness.checker.duals import in_dual
from harness.checker.instance import CONSTANT, LINEAR, Instance
from harness.checker.vipr import Constraint, Derivations, ProofError
from harness.checker.words import Vector, Words, add_multiple

FILES = ("proof.vipr", "multipliers.txt")
#: The sense of `row  ?  0` in each linear cone.
_LINEAR_SENSES = {"L+": 1, "L=": 0, "L-": -1}
#: A block with more rows would take too long to check.
_LARGEST_BLOCK = 10**7


class Proved(NamedTuple):
    """No solution is better than `bound`, in the file's sense and with its constant. None: there is none."""

    bound: mpq | None
    premises: int
    steps: int


def check_texts(instance: Instance, vipr: str, multipliers: str, names: tuple[str, str] = FILES) -> Proved:
    """Raises a ProofError for the first thing that does not hold, and an InputError for a damaged file."""
    return _check(instance, Words(names[0], vipr, "%"), Words(names[1], multipliers, "%"))


def _check(instance: Instance, vipr: Words, multipliers: Words) -> Proved:
    objective = {j: value for j, value in instance.objective.items() if j != CONSTANT}
    _check_problem(instance, objective, vipr)
    derivations = Derivations(vipr, instance.integers, objective)
    vipr.word("CON")
    premises, _ = vipr.count(), vipr.count()
    for number in range(premises):
        name, premise = derivations.stated()
        multipliers.word()
        source = _consequence(instance, multipliers.vector())
        if source is None or not source.dominates(premise):
            cause = (
                "its multipliers are not in the dual of one cone" if source is None else "they give another"
            )
            raise ProofError(f"premise {number} ({name}) does not come from the instance's rows: {cause}")
        derivations.constraints.append(premise)

    goal = _goal(instance, objective, vipr)
    for word in ("SOL", "0", "DER"):
        vipr.word(word)
    for _ in range(steps := vipr.count()):
        derivations.derive()
    for words in (vipr, multipliers):
        if words.optional() is not None:
            raise words.error("the file goes on after its end")
    if (
        not steps
        or derivations.constraints[-1].assumptions
        or not derivations.constraints[-1].dominates(goal)
    ):
        raise ProofError("the last step is not the claim under RTP, or still rests on an assumption")
    return Proved(
        None if goal is _ABSURD else goal.right + instance.objective.get(CONSTANT, 0), premises, steps
    )


def _check_problem(instance: Instance, objective: Vector, vipr: Words) -> None:
    vipr.word("VER")
    vipr.word("1.0", "1.1")
    vipr.word("VAR")
    if (count := len(vipr.several(vipr.count()))) != instance.variables:
        raise ProofError(f"the proof has {count} variables, and the instance {instance.variables}")
    vipr.word("INT")
    if set(map(vipr.count, vipr.several(vipr.count()))) != instance.integers:
        raise ProofError("the proof's integer variables are not the instance's")
    vipr.word("OBJ")
    if (vipr.word("min", "max"), vipr.vector()) != (instance.sense, objective):
        raise ProofError("the proof's objective is not the instance's")


def _consequence(instance: Instance, weights: Vector) -> Constraint | None:
    """What these multiples of the instance's rows give, if they are one linear row, or in a dual cone."""
    block = instance.block_of(min(weights, default=-1))
    if block is None or block.cone == "F" or max(weights) >= block.start + block.size:
        return None
    if block.cone in LINEAR:
        (weight, *others), sense = weights.values(), _LINEAR_SENSES[block.cone]
        if others:
            return None
        sense = sense if weight > 0 else -sense
    else:
        rows, zero, sense = range(block.start, block.start + block.size), mpq(0), 1
        if block.size > _LARGEST_BLOCK or not in_dual(block, [weights.get(row, zero) for row in rows]):
            return None
    total = Vector()
    for row, weight in weights.items():
        add_multiple(total, instance.row(row), weight)
    constant = total.pop(CONSTANT, mpq(0))
    return Constraint(total, sense, -constant)


_ABSURD = Constraint({}, 1, mpq(1))


def _goal(instance: Instance, objective: Vector, vipr: Words) -> Constraint:
    vipr.word("RTP")
    if vipr.word("infeas", "range") == "infeas":
        return _ABSURD
    if instance.sense == "min":
        bound, _ = vipr.number(), vipr.word("inf")
    else:
        _, bound = vipr.word("-inf"), vipr.number()
    return Constraint(objective, 1 if instance.sense == "min" else -1, bound)
