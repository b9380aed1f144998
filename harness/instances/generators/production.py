"""Production models: which units to run, and how much each of them makes."""

from random import Random

from harness.instances.generators.algebra import Affine, Builder, total

#: The demand in each period, in percent of the units' capacity.
_LOAD = (35, 55, 75, 50)


def commitment(model: Builder, size: int, random: Random) -> Affine:
    """Unit commitment: `size` generators with quadratic and start-up costs and ramps, over four periods."""
    capacities = [10 * random.randint(4, 12) for _ in range(size)]
    outputs = [[model.variable() for _ in _LOAD] for _ in capacities]
    costs = []
    for capacity, output in zip(capacities, outputs, strict=True):
        running, starting, price, curvature = (
            random.randint(*r) for r in ((200, 500), (100, 400), (8, 16), (5, 15))
        )
        on = [model.binary() for _ in _LOAD]
        for period, (power, is_on) in enumerate(zip(output, on, strict=True)):
            model.at_most(capacity // 4 * is_on, power)
            model.at_most(power, capacity * is_on)
            square = model.variable()
            model.squares_at_most([0.1 * power], square, 1)
            costs += [running * is_on, price * power, curvature * square]
            if period:
                start = model.variable(0)
                model.at_most(is_on - on[period - 1], start)
                model.at_most(power - output[period - 1], capacity * 3 // 5)
                costs.append(starting * start)
    for period, share in enumerate(_LOAD):
        model.equal(total(output[period] for output in outputs), sum(capacities) * share // 100)
    return total(costs)


def synthesis(model: Builder, size: int, random: Random) -> Affine:
    """Process synthesis: two stages of `size` optional units, whose outputs are logarithms of their feeds.

    What the second stage does not make of the demand is bought at a high price.
    """
    most_feed, demand = 12, 2 * size
    costs, feeds, outputs = [], [], []
    for stage in range(2):
        stage_feeds, stage_outputs = [], []
        for _ in range(size):
            built, feed, growth = model.binary(), model.variable(0), model.variable(0)
            model.at_most(feed, most_feed * built)
            model.logarithm_at_least(feed + 1, growth)
            costs += [random.randint(5, 20) * built, random.randint(1, 3) * (1 - stage) * feed]
            stage_feeds.append(feed)
            stage_outputs.append(random.randint(15, 30) / 10 * growth)
        feeds.append(total(stage_feeds))
        outputs.append(total(stage_outputs))
    bought = model.variable(0)
    model.at_most(feeds[1], outputs[0])
    model.at_most(demand, outputs[1] + bought)
    return total([*costs, 40 * bought])
