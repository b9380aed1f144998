"""Writing a problem as an LP or MPS file."""
