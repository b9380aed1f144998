"""A branch and bound of our own, in which every leaf keeps the multipliers that prove its bound."""
