"""What code and what machine produced a result."""

import platform
import subprocess
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, distribution, version
from pathlib import Path

from pydantic_core import from_json

import harness
from harness.solvers.inventory import backend_versions

_PACKAGE = Path(harness.__file__).parent
#: The libraries that any run may compute with, whichever back ends it has.
NUMERICAL_LIBRARIES = ("numpy", "scipy", "clarabel", "highspy", "numba", "qdldl")


@cache
def versions() -> dict[str, str]:
    """The versions of Python, cutbench, its numerical libraries and the installed back ends."""
    found = {"python": platform.python_version()}
    for name in ("cutbench", *NUMERICAL_LIBRARIES):
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found | backend_versions()


def git_commit() -> str | None:
    """The commit of cutbench's checkout, with `-dirty` if its code has changed, or of a git install."""
    if (_PACKAGE.parent / ".git").exists():
        with suppress(OSError, subprocess.CalledProcessError):
            changed = _git("status", "--porcelain", "--", _PACKAGE.name)
            return _git("rev-parse", "HEAD") + ("-dirty" if changed else "")
    with suppress(PackageNotFoundError):
        origin = from_json(distribution("cutbench").read_text("direct_url.json") or "{}")
        return origin.get("vcs_info", {}).get("commit_id")
    return None


def _git(*arguments: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(_PACKAGE.parent), *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


def processor_name(cpuinfo: str) -> str | None:
    """The processor that Linux describes, with its numbers: cloud machines give many generations one name."""
    lines = (line.partition(":") for line in cpuinfo.splitlines())
    facts = {key.strip(): value.strip() for key, _, value in lines}
    name, family, model = (facts.get(key) for key in ("model name", "cpu family", "model"))
    return f"{name} (family {family}, model {model})" if name and family and model else name


@cache
def machine() -> dict[str, str]:
    """This machine's processor and operating system."""
    cpu = None
    with suppress(OSError):
        cpu = processor_name(Path("/proc/cpuinfo").read_text())
    return {"cpu": cpu or platform.processor() or platform.machine(), "platform": platform.platform()}
