"""Location models: which facilities to open, and which of them serves each customer."""

import math
from random import Random

from harness.instances.generators.algebra import Affine, Builder, total


def sssd(model: Builder, size: int, random: Random) -> Affine:
    """Stochastic service system design: `size` customers, and queues that each run at one of three rates.

    A queue used a share u of the time holds u / (1 - u) customers on average. Its length q bounds that,
    as u^2 <= (z - u)(q - u), where z says whether this rate is the chosen one.
    """
    facilities = max(2, size // 3)
    demands = [random.randint(5, 15) for _ in range(size)]
    # At the top rate, placing each customer at the least busy facility always leaves room.
    top_rate = sum(demands) / facilities + max(demands)
    assigned = [model.choice(facilities) for _ in demands]
    costs = [random.randint(5, 40) * option for options in assigned for option in options]
    for facility in range(facilities):
        queue, price = model.variable(0), random.randint(8, 12)
        levels, served = [], []
        for share in (0.6, 0.9, 1.2):
            rate, level, use = math.ceil(share * top_rate), model.binary(upper=None), model.variable(0)
            model.squares_at_most([use], level - use, queue - use)
            levels.append(level)
            served.append(rate * use)
            costs.append(round(price * math.sqrt(rate)) * level)
        model.at_most(total(levels), 1)
        model.at_most(
            total(d * row[facility] for d, row in zip(demands, assigned, strict=True)), total(served)
        )
        costs.append(20 * queue)
    return total(costs)


def uflquad(model: Builder, size: int, random: Random) -> Affine:
    """Quadratic uncapacitated facility location in the unit square: `size` sites, thrice as many customers.

    The cost of a share is its square times the distance. The cones are not in perspective form.
    """
    sites = [(random.random(), random.random()) for _ in range(size)]
    opened = [model.binary() for _ in sites]
    costs = [random.randint(10, 60) * is_open for is_open in opened]
    for _ in range(3 * size):
        customer = (random.random(), random.random())
        shares = [model.variable(0) for _ in sites]
        model.equal(total(shares), 1)
        for site, is_open, share in zip(sites, opened, shares, strict=True):
            square = model.variable()
            model.at_most(share, is_open)
            model.squares_at_most([share], square, 1)
            costs.append(round(50 * math.dist(site, customer), 2) * square)
    return total(costs)
