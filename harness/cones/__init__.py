"""Cones: one file each, behind the interface in `base`."""

from harness.cones.base import Cone
from harness.cones.linear import Free, NonNegative, Zero
from harness.cones.product import ConeProduct
from harness.cones.second_order import SecondOrder

__all__ = ["Cone", "ConeProduct", "Free", "NonNegative", "SecondOrder", "Zero"]
