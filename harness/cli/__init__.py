"""The command line: argument parsing and printing only. Each command imports what it needs when it runs."""

from harness.cli.app import app, main

__all__ = ["app", "main"]
