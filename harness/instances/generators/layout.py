"""Layout models: rectangles that may not overlap, each pair with a big-M choice of four relative places."""

import math
from itertools import combinations, product
from random import Random
from typing import NamedTuple

from harness.instances.generators.algebra import Affine, Builder, total


class Rectangle(NamedTuple):
    """Its centre and its sides, each along x and y."""

    centre: list[Affine]
    sides: list[Affine] | list[int]


def clay(model: Builder, size: int, random: Random) -> Affine:
    """Constrained layout: each rectangle lies in one of two circles, and distance between them costs."""
    sides = [[random.randint(3, 7), random.randint(3, 6)] for _ in range(size)]
    # Each circle holds a grid of 7 by 6 cells, and the two grids have a cell for every rectangle.
    across = math.ceil(math.sqrt(size / 2))
    down = math.ceil(size / 2 / across)
    radius = math.ceil(math.hypot(7 * across, 6 * down) / 2)
    circles = [(radius, radius), (3 * radius + random.randint(2, 10), 2 * radius + random.randint(2, 10))]
    site = [coordinate + radius for coordinate in circles[1]]
    reach = math.ceil(math.hypot(*site))

    rectangles = [_placed(model, pair, site) for pair in sides]
    for rectangle in rectangles:
        for circle, inside in zip(circles, model.choice(len(circles)), strict=True):
            for corner in product((-0.5, 0.5), repeat=2):
                offset = [rectangle.centre[k] + corner[k] * rectangle.sides[k] - circle[k] for k in (0, 1)]
                model.norm_at_most(offset, radius + (reach - radius) * (1 - inside))
    _keep_apart(model, rectangles, site)
    return _connection_cost(model, rectangles, random)


def flay(model: Builder, size: int, random: Random) -> Affine:
    """Farm layout: the field of least perimeter that holds rectangles of given areas and free shapes."""
    roots = [random.randint(50, 90) / 10 for _ in range(size)]
    limit = math.ceil(sum(roots))
    field = [model.variable(upper=limit) for _ in range(2)]
    rectangles = []
    for root in roots:
        centre, sides = [model.variable() for _ in field], [model.variable(1) for _ in field]
        model.squares_at_most([root], *sides)
        for middle, side, length in zip(centre, sides, field, strict=True):
            model.at_most(0.5 * side, middle)
            model.at_most(middle + 0.5 * side, length)
        rectangles.append(Rectangle(centre, sides))
    _keep_apart(model, rectangles, [limit, limit])
    return 2 * total(field)


def slay(model: Builder, size: int, random: Random) -> Affine:
    """Safety layout: distance between units costs, and so does each one's squared distance from its place."""
    sides = [[random.randint(2, 7), random.randint(2, 7)] for _ in range(size)]
    length = 7 * math.ceil(math.sqrt(size)) + 6
    rectangles = [_placed(model, pair, [length, length]) for pair in sides]
    penalties = []
    for rectangle in rectangles:
        square = model.variable()
        model.squares_at_most(
            [middle - random.randint(3, length - 3) for middle in rectangle.centre], square, 1
        )
        penalties.append(random.randint(5, 20) * square)
    _keep_apart(model, rectangles, [length, length])
    return total(penalties) + _connection_cost(model, rectangles, random)


def _placed(model: Builder, sides: list[int], site: list[int]) -> Rectangle:
    centre = [model.variable(side / 2, length - side / 2) for side, length in zip(sides, site, strict=True)]
    return Rectangle(centre, sides)


def _keep_apart(model: Builder, rectangles: list[Rectangle], site: list[int]) -> None:
    for pair in combinations(rectangles, 2):
        places = product((0, 1), (pair, pair[::-1]))
        for (axis, (low, high)), chosen in zip(places, model.choice(4), strict=True):
            overlap = low.centre[axis] - high.centre[axis] + 0.5 * (low.sides[axis] + high.sides[axis])
            model.at_most(overlap, site[axis] * (1 - chosen))


def _connection_cost(model: Builder, rectangles: list[Rectangle], random: Random) -> Affine:
    """A random price on the rectilinear distance between each two centres."""
    costs = []
    for first, second in combinations(rectangles, 2):
        price = random.randint(10, 30)
        for a, b in zip(first.centre, second.centre, strict=True):
            distance = model.variable()
            model.at_most(a - b, distance)
            model.at_most(b - a, distance)
            costs.append(price * distance)
    return total(costs)
