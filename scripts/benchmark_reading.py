"""Time and peak memory of the CBF reader on generated uflquad instances of growing size, and on any files."""

import argparse
import tempfile
import time
import timeit
import tracemalloc
from pathlib import Path

import pandas as pd
from stored_output import store

from harness.formats.cbf import read_cbf, write_cbf
from harness.instances.generators import generate
from harness.model.standard_form import standard_size

#: From the non-zeros of CBLIB's uflquad-nopsc-30-300 to ten times as many.
SITES = (69, 98, 154, 219)


def measure(path: Path) -> tuple[str, int, float, float]:
    """The least CPU time of three readings, and the peak allocation of a fourth."""
    seconds = min(timeit.repeat(lambda: read_cbf(path), timer=time.process_time, number=1, repeat=3))
    tracemalloc.start()
    problem = read_cbf(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return problem.name, standard_size(problem)["nonzeros"], seconds, peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="further CBF files to measure")
    rows = [measure(path) for path in parser.parse_args().files]
    with tempfile.TemporaryDirectory() as folder:
        for sites in SITES:
            problem = generate("uflquad", sites)
            path = Path(folder) / f"{problem.name}.cbf.gz"
            write_cbf(problem, path)
            rows.append(measure(path))
    store("reading", pd.DataFrame(rows, columns=["instance", "nonzeros", "seconds", "megabytes"]))


if __name__ == "__main__":
    main()
