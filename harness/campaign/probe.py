"""Importing a user's plugin in a process that can be lost, before this one does.

That process is a new one. A fork of the user's own could hang on a lock that another thread holds.
"""

import contextlib
import os
import signal
import subprocess
import sys

from harness.errors import PluginError
from harness.plugins.built_in import BUILT_IN
from harness.plugins.interfaces import Plugin, Reformulation, Selector, Separator
from harness.plugins.loading import is_loaded, load_plugin
from harness.plugins.nodes import Branching, Heuristic

#: An import that takes longer is left to happen in the open.
_PATIENCE = 60.0
#: An exit code that a plugin is unlikely to use itself.
_SURVIVED = 113


def require_safe_import(use: str, base: type[Plugin]) -> None:
    """Raise PluginError if importing the plugin kills its process. Exceptions are left to the real import."""
    if use in BUILT_IN[base.plugin_kind] or is_loaded(use):
        return
    command = [sys.executable, "-BPm", __name__, base.plugin_kind, use]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    nowhere = subprocess.DEVNULL
    try:
        process = subprocess.run(
            command, env=environment, stdin=nowhere, stdout=nowhere, stderr=nowhere, timeout=_PATIENCE
        )
    except (subprocess.TimeoutExpired, OSError, ValueError):
        return
    if (code := process.returncode) != _SURVIVED:
        how = (
            f"exits with code {code}"
            if code >= 0
            else f"is killed by signal {-code} ({signal.strsignal(-code)})"
        )
        raise PluginError(f"{base.plugin_kind} {use!r} crashes on import: its process {how}")


if __name__ == "__main__":
    bases: dict[str, type[Plugin]] = {
        base.plugin_kind: base for base in (Separator, Selector, Reformulation, Heuristic, Branching)
    }
    with contextlib.suppress(BaseException):
        load_plugin(sys.argv[2], bases[sys.argv[1]])
    os._exit(_SURVIVED)
