"""A released import path. The code is in `harness.formats.cbf`."""

from harness.formats.cbf import CbfWarning, format_cbf, read_cbf, write_cbf

__all__ = ["CbfWarning", "format_cbf", "read_cbf", "write_cbf"]
