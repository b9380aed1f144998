"""Running cutbench in a process of its own, with its time and memory measured."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any, NamedTuple

HERE = Path(__file__).resolve().parents[1]


class Ended(NamedTuple):
    results: list[dict[str, Any]]
    last_message: str
    seconds: float
    gigabytes: float


def python(*arguments: object, patience: float = 3600.0) -> Ended:
    """Run Python on this checkout, and kill it when the patience is gone."""
    environment = os.environ | {"PYTHONPATH": str(HERE), "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        command = [sys.executable, "-P", *map(str, arguments)]
        process = subprocess.Popen(command, env=environment, stdout=out, stderr=errors)
        (timer := threading.Timer(patience, process.kill)).start()
        usage = os.wait4(process.pid, 0)[2]
        seconds = time.perf_counter() - start
        timer.cancel()
        out.seek(0)
        errors.seek(0)
        results = [json.loads(line) for line in out if line.startswith("{")]
        peak = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
        return Ended(results, "".join(errors.read().splitlines()[-1:]), seconds, peak)
