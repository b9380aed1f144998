"""The built-in separators and the selector."""
