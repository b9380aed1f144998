"""Having SCIP read a text in a process of its own, so that it can neither crash this one nor print here."""

import os
import pickle
import re
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path

from harness.backends import installed_version
from harness.errors import CutbenchError, InputError, UnsupportedError
from harness.formats.algebraic import AlgebraicModel, FormatWarning
from harness.formats.dialects.prepared import Prepared
from harness.formats.scip.child import EPSILON
from harness.formats.scip.extraction import stand_in_names

_COMPLAINT = re.compile(r"^warning|\berror\b", re.IGNORECASE)
#: Warnings after which the model is still the file's.
_HARMLESS = re.compile("bounds will be adjusted|Relaxing already defined|has no entries|initial point")
_SOURCE_PLACE = re.compile(r"^\[[^\]]*\] ERROR: |^WARNING: |^Warning ")
#: It begins with a plain character, which makes the search far quicker.
_TINY_EXPONENT = re.compile(r"-(?<=[\d.][eE]-)0*(?:2[1-9]|[3-9]\d|[1-9]\d\d)\b")
_SCIP_FILE = "model"


def read_with_scip(prepared: Prepared, suffix: str, companions: Mapping[str, str]) -> AlgebraicModel:
    """The model in a text. `companions` are the texts of files beside it, by suffix."""
    if installed_version("pyscipopt") is None:
        raise UnsupportedError("reading this format needs PySCIPOpt: pip install pyscipopt")
    stand_ins = [name for name in stand_in_names() if name not in prepared.text]
    with tempfile.TemporaryDirectory(prefix="cutbench-") as folder:
        file, answer = Path(folder) / f"{_SCIP_FILE}{suffix}", Path(folder) / "answer"
        file.write_bytes(prepared.text.encode(prepared.encoding))
        for ending, text in companions.items():
            file.with_suffix(ending).write_bytes(text.encode())
        process = subprocess.run(
            [sys.executable, "-P", "-m", "harness.formats.scip.child", file, answer, *stand_ins],
            env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[3]), "OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            check=False,
        )
        log = (
            (process.stderr + b"\n" + process.stdout).decode(errors="replace").replace(str(file), "the file")
        )
        complaint = _complaint(log, prepared)
        if process.returncode or not answer.exists():
            ending = (
                f"signal {-process.returncode}" if process.returncode < 0 else log.strip().rpartition("\n")[2]
            )
            raise InputError(complaint or f"SCIP's reader crashed on it ({ending}); it may be damaged")
        result = pickle.loads(answer.read_bytes())
    if complaint or result is None:
        raise InputError(complaint or "SCIP cannot read it")
    if isinstance(result, CutbenchError):
        raise type(result)(prepared.restored(str(result)))
    if tiny := _TINY_EXPONENT.search(prepared.text):
        message = f"a coefficient under {EPSILON:g}, such as one that ends in e{tiny[0]}, is read as 0"
        warnings.warn(message, FormatWarning, stacklevel=2)
    model: AlgebraicModel = result
    return prepared.finished(model)


def _complaint(log: str, prepared: Prepared) -> str | None:
    """SCIP's first error, or warning that it skipped something, with the line of the user's file."""
    for line in log.splitlines():
        if _COMPLAINT.search(line) and not _HARMLESS.search(line):
            words = prepared.restored(_SOURCE_PLACE.sub("", line).strip().rstrip("."))[:300]
            if not (place := re.search(r"(?: in | \()?\bline:? (\d+)\)?|^the file:(\d+):\d+:", words)):
                return words
            cause = f"{words[: place.start()]}{words[place.end() :]}".strip(" :")
            number = prepared.line(int(place[1] or place[2]))
            return f"line {number}: {cause.replace(' ignored', ' cannot be placed: a name is unknown')}"
    return None
