"""The built-in reformulations."""
