"""Solvers behind small interfaces. A vendor's package is imported only in its own back-end file."""
