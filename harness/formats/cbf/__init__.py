"""The Conic Benchmark Format: `sections` splits the text, `structure` and `reader` give it meaning."""

from harness.formats.cbf.limits import Limits
from harness.formats.cbf.reader import read_cbf
from harness.formats.cbf.sections import CbfWarning
from harness.formats.cbf.writer import format_cbf, write_cbf

__all__ = ["CbfWarning", "Limits", "format_cbf", "read_cbf", "write_cbf"]
