"""Models in other formats than CBF: reading them, taking them to conic form, and writing them back.

A file passes through one of `readers`, and an object through `objects`. Either gives an `AlgebraicModel`,
which `conic` turns into a `Problem`.
"""
