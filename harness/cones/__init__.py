"""Cones: one file each, behind the interface in `base`."""

from harness.cones.base import Cone
from harness.cones.exponential import DualExponential, Exponential
from harness.cones.linear import Free, NonNegative, Zero
from harness.cones.power import DualPower, Power
from harness.cones.product import ConeProduct
from harness.cones.second_order import SecondOrder
from harness.cones.semidefinite import Semidefinite

__all__ = [
    "Cone",
    "ConeProduct",
    "DualExponential",
    "DualPower",
    "Exponential",
    "Free",
    "NonNegative",
    "Power",
    "SecondOrder",
    "Semidefinite",
    "Zero",
]
