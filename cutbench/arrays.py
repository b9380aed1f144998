"""The types of arrays, for annotating a plugin."""

from harness.arrays import Floats, Indices, Mask, Matrix

__all__ = ["Floats", "Indices", "Mask", "Matrix"]
