"""Instances: the catalogue, downloads, generators, and best known values and solutions."""

from harness.instances.catalogue import instance_sets
from harness.instances.resolve import Instance, InstanceWarning, resolve_instances
from harness.instances.solutions import known_solutions

__all__ = ["Instance", "InstanceWarning", "instance_sets", "known_solutions", "resolve_instances"]
