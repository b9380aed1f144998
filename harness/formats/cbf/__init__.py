"""The Conic Benchmark Format: `sections` splits the text, `structure` and `reader` give it meaning."""

from harness.formats.cbf.limits import Limits
from harness.formats.cbf.reader import instance_name, read_cbf
from harness.formats.cbf.sections import CbfWarning
from harness.formats.cbf.writer import format_cbf, write_cbf

__all__ = ["CbfWarning", "Limits", "format_cbf", "instance_name", "read_cbf", "write_cbf"]
