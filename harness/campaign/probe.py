"""Importing a user's plugin in a process that can be lost, before this one does."""

import contextlib
import faulthandler
import os
import signal
import time
import warnings

from harness.errors import PluginError
from harness.separators.base import Plugin
from harness.separators.builtin import BUILT_IN
from harness.separators.loading import load_plugin

#: An import that takes longer is left to happen in the open.
_PATIENCE, _POLL_SECONDS = 60.0, 0.005
_SURVIVED = 113


def require_safe_import(use: str, base: type[Plugin]) -> None:
    """Raise PluginError if importing the plugin kills its process. Exceptions are left to the real import."""
    if use in BUILT_IN[base.plugin_kind] or not hasattr(os, "fork"):
        return
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        pid = os.fork()
    if pid == 0:
        with contextlib.suppress(BaseException):
            faulthandler.disable()
            nowhere = os.open(os.devnull, os.O_RDWR)
            for descriptor in range(3):
                os.dup2(nowhere, descriptor)
            load_plugin(use, base)
        os._exit(_SURVIVED)
    deadline, ended, status = time.monotonic() + _PATIENCE, 0, 0
    try:
        while not ended and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
            ended, status = os.waitpid(pid, os.WNOHANG)
    finally:
        if not ended:
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)
    if ended and (code := os.waitstatus_to_exitcode(status)) != _SURVIVED:
        how = (
            f"exits with code {code}"
            if code >= 0
            else f"is killed by signal {-code} ({signal.strsignal(-code)})"
        )
        raise PluginError(f"{base.plugin_kind} {use!r} crashes on import: its process {how}")
