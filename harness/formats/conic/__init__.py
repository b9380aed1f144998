"""From an algebraic model to cones."""
