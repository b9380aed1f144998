"""Our own branch and bound, in which multipliers prove every bound. `search.py` is its way in."""
