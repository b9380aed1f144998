"""A separator in any language: a program that reads a point as a JSON list, and prints a cut a line."""

import json
import subprocess
import tempfile
from pathlib import Path

import harness
from harness.arrays import Floats


class ExternalCuts(harness.Separator):
    class Options(harness.Options):
        #: The program with its arguments. It also gets the path of the problem as a CBF file.
        command: list[str]

    def separate(self, point: Floats) -> list[harness.Cut]:
        with tempfile.TemporaryDirectory() as folder:
            harness.write_cbf(self.problem, file := Path(folder, "problem.cbf"))
            answer = subprocess.run(
                [*self.options.command, file],
                input=json.dumps(point.tolist()),
                stdout=subprocess.PIPE,
                text=True,
                check=True,
            )
        cuts = map(json.loads, answer.stdout.splitlines())
        return [harness.Cut(cut["index"], cut["value"], cut["rhs"]) for cut in cuts]
