"""Separators that misbehave. Each waits for the second round, so that there is a first one to keep."""

import ctypes
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from harness import Cut, Options, Separator


class Misbehaving(Separator):
    class Options(Options):
        how: str

    def separate(self, point):
        return getattr(self, self.options.how)(point) if self.context.round >= 2 else []

    def segfault(self, point):
        print("about to read address 0")
        ctypes.string_at(0)

    def hang(self, point):
        time.sleep(3600)

    def hog(self, point):
        blocks = []
        for _ in range(100):
            blocks.append(np.ones(2_500_000))
            time.sleep(0.01)
        time.sleep(3600)

    def ask_too_much(self, point):
        return np.empty(10**17)

    def exit(self, point):
        os._exit(0)

    def throw(self, point):
        raise ZeroDivisionError("no cut today")

    def nan(self, point):
        return [Cut(np.array([0]), np.array([np.nan]), 1.0)]

    def too_long(self, point):
        return [Cut.from_dense(np.ones(len(point) + 1), 1.0)]

    def invalid(self, point):
        return [Cut.from_dense(self.problem.c, 1e6)]


class Gate(Separator):
    """Signs in with its process id, then waits until the folder has a file called `open`."""

    class Options(Options):
        folder: Path
        helper: bool = False

    def separate(self, point):
        (self.options.folder / f"{os.getpid()}.pid").touch()
        if self.options.helper:
            helper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
            (self.options.folder / f"{helper.pid}.pid").touch()
        while not (self.options.folder / "open").exists():
            time.sleep(0.02)
        return []


class GateWithFolder(Gate):
    def separate(self, point):
        with tempfile.TemporaryDirectory():
            return super().separate(point)


class Chatty(Separator):
    def separate(self, point):
        from threadpoolctl import threadpool_info

        print("threads:", {pool["num_threads"] for pool in threadpool_info()})
        ctypes.CDLL(None).puts(b"a banner from C")
        os.write(1, b"a banner on the descriptor\n")
        return []
