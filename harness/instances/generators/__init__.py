"""Seeded generators for ten families of models. The data are random, and not those of any library."""

from random import Random

from harness.errors import InputError
from harness.instances.generators.algebra import Builder
from harness.instances.generators.layout import clay, flay, slay
from harness.instances.generators.location import sssd, uflquad
from harness.instances.generators.production import commitment, synthesis
from harness.instances.generators.selection_models import knapsack, portfolio, regression
from harness.model import Problem

#: Each adds its variables and constraints to a builder, and returns the objective to minimise.
GENERATORS = {
    model.__name__: model
    for model in (clay, flay, slay, sssd, uflquad, portfolio, knapsack, regression, commitment, synthesis)
}


def generate(family: str, size: int, seed: int = 0) -> Problem:
    """A feasible instance named `gen-FAMILY-SIZE-sSEED`."""
    if family not in GENERATORS:
        raise InputError(f"unknown family {family!r}; choose from {', '.join(GENERATORS)}")
    if size < 2 or seed < 0:
        raise InputError(f"a generator needs a size from 2 and a seed from 0, not {size} and {seed}")
    name, model = f"gen-{family}-{size}-s{seed}", Builder()
    return model.minimise(GENERATORS[family](model, size, Random(name)), name)
