"""Selection models: which assets, items or features to take."""

from random import Random

from harness.instances.generators.algebra import Affine, Builder, total

#: The common factors behind the assets' returns.
_FACTORS = 3


def portfolio(model: Builder, size: int, random: Random) -> Affine:
    """The least risk at a given return, with at most a quarter of the `size` assets.

    The risk is the standard deviation under a factor model, in which each asset also has a risk of its own.
    """
    shares = [model.variable(0) for _ in range(size)]
    held = [model.binary() for _ in shares]
    for share, is_held in zip(shares, held, strict=True):
        model.at_most(share, is_held)
    model.equal(total(shares), 1)
    model.at_most(total(held), max(2, size // 4))
    returns = [random.randint(2, 12) for _ in shares]
    model.at_most(sum(returns) // size, total(r * share for r, share in zip(returns, shares, strict=True)))
    common = [total(random.randint(-4, 9) * share for share in shares) for _ in range(_FACTORS)]
    own = [random.randint(4, 14) * share for share in shares]
    risk = model.variable()
    model.norm_at_most([*common, *own], risk)
    return risk


def knapsack(model: Builder, size: int, random: Random) -> Affine:
    """A conic knapsack: the items' weights are uncertain, and each of three capacities must probably hold.

    The cost is the value of the items that are left out.
    """
    taken = [model.binary() for _ in range(size)]
    for _ in range(3):
        means = [random.randint(5, 40) for _ in taken]
        deviations = [random.randint(2, 2 * mean) * item for mean, item in zip(means, taken, strict=True)]
        load = total(mean * item for mean, item in zip(means, taken, strict=True))
        model.norm_at_most(deviations, sum(means) * 2 // 3 - load)
    return total(random.randint(10, 60) * (1 - item) for item in taken)


def regression(model: Builder, size: int, random: Random) -> Affine:
    """Best-subset regression: least squares with a ridge penalty, on at most a third of `size` features."""
    largest = 3
    truth = [random.randint(-20, 20) / 10 for _ in range(size)]
    weights = [model.variable() for _ in truth]
    used = [model.binary() for _ in truth]
    for weight, is_used in zip(weights, used, strict=True):
        model.at_most(weight, largest * is_used)
        model.at_most(-largest * is_used, weight)
    model.at_most(total(used), max(1, size // 3))
    residuals = []
    for _ in range(2 * size):
        shared = random.randint(-5, 5)
        features = [(shared + random.randint(-10, 10)) / 10 for _ in truth]
        response = round(
            sum(a * b for a, b in zip(features, truth, strict=True)) + random.randint(-9, 9) / 10, 2
        )
        residuals.append(total(a * weight for a, weight in zip(features, weights, strict=True)) - response)
    loss = model.variable()
    model.squares_at_most([*residuals, *weights], loss, 1)
    return loss
