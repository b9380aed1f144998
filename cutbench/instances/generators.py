"""Seeded generators for ten families of models."""

from harness.instances.generators import generate

__all__ = ["generate"]
