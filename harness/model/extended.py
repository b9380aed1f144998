"""A released import path. The code is in `harness.transforms.extended`."""

from harness.transforms.extended import extend, extend_point

__all__ = ["extend", "extend_point"]
