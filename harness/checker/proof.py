"""Checking a proof: its problem is the instance's, its premises come from it, and its steps hold."""

from collections.abc import Mapping
from contextlib import closing
from typing import NamedTuple

from gmpy2 import mpq

from harness.checker.duals import in_dual
from harness.checker.instance import CONSTANT, LINEAR, Instance
from harness.checker.reductions import REDUCTIONS, reduced_instance
from harness.checker.search import check_search
from harness.checker.shelf import Shelf
from harness.checker.solution import checked_objective, has_whole_objective
from harness.checker.vipr import Constraint, Derivations, ProofError
from harness.checker.words import Text, Vector, Words, add_multiple

FILES, SEARCH, SOLUTION = ("proof.vipr", "multipliers.txt"), "search.txt", "solution.txt"
#: The sense of `row  ?  0` in each linear cone.
_LINEAR_SENSES = {"L+": 1, "L=": 0, "L-": -1}
#: A block with more rows would take too long to check.
_LARGEST_BLOCK = 10**7


class Proved(NamedTuple):
    """No solution is better than `bound`, in the file's sense and with its constant. None: there is none."""

    bound: mpq | None
    premises: int
    steps: int
    #: That of a solution, if the proof has one.
    objective: mpq | None = None


def check_texts(
    instance: Instance, texts: Mapping[str, Text], names: Mapping[str, str] | None = None
) -> Proved:
    """The texts are those of a proof's files, which messages call by their `names`.

    Raises a ProofError for the first thing that does not hold, and an InputError for a damaged file.
    """
    files = {file: Words((names or {}).get(file, file), text, "%") for file, text in texts.items()}
    value = _check_solution(instance, files[SOLUTION]) if SOLUTION in files else None
    original, proofs = instance, list[Proved]()
    if REDUCTIONS in files:
        instance = reduced_instance(original, files[REDUCTIONS])
    objective = {j: value for j, value in instance.objective.items() if j != CONSTANT}
    with closing(Shelf[Constraint](Constraint.size)) as derived:
        if FILES[0] in files:
            _check_problem(instance, objective, vipr := files[FILES[0]])
            derivations = Derivations(vipr, instance.integers, objective, derived)
            proofs.append(_check_bound(instance, objective, derivations, vipr, files[FILES[1]]))
        if SEARCH in files:
            bound, steps = check_search(instance, files[SEARCH], derived)
            proofs.append(Proved(_rounded(original, bound, may_be_reached=False), 0, steps))
    bounds = [proof.bound for proof in proofs if proof.bound is not None]
    best = None if len(bounds) < len(proofs) else (max if instance.sense == "min" else min)(bounds)
    # The proof of a run's bound, which has no solution, claims no more than that run.
    best = best if value is None else _rounded(original, best, may_be_reached=True)
    return Proved(best, sum(own.premises for own in proofs), sum(own.steps for own in proofs), value)


def _rounded(instance: Instance, bound: mpq | None, may_be_reached: bool) -> mpq | None:
    """The next value that the objective can have, if it is a whole number apart from its constant."""
    if bound is None or not has_whole_objective(instance):
        return bound
    sign, constant = 1 if instance.sense == "min" else -1, instance.objective.get(CONSTANT, mpq(0))
    least = sign * (bound - constant)
    return sign * (-(-least // 1) if may_be_reached else least // 1 + 1) + constant


def _check_solution(instance: Instance, words: Words) -> mpq:
    point = words.numbers(words.several(instance.variables))
    words.end()
    return checked_objective(instance, point)


def _check_bound(
    instance: Instance, objective: Vector, derivations: Derivations, vipr: Words, multipliers: Words
) -> Proved:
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
    vipr.end()
    multipliers.end()
    last = derivations.constraints[premises + steps - 1] if steps else None
    if last is None or last.assumptions or not last.dominates(goal):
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
        zero, sense = mpq(0), 1
        if block.size > _LARGEST_BLOCK or not in_dual(block, [weights.get(row, zero) for row in block.rows]):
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
