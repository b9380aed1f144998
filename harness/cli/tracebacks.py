"""Showing where a user's plugin raised an exception."""

import logging
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from harness.errors import CutbenchError, PluginError


class _PluginTracebacks(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info[1] if record.exc_info else None
        cause = error.__cause__ if isinstance(error, PluginError) else None
        if cause is not None and not isinstance(cause, CutbenchError):
            typer.echo("".join(traceback.format_exception(cause)), err=True, nl=False)


@contextmanager
def plugin_tracebacks() -> Iterator[None]:
    """A run logs such an exception and ends with a status. Within this block, it is printed too."""
    logger, handler = logging.getLogger("cutbench"), _PluginTracebacks()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
