"""Time and peak memory of the CBF reader on generated uflquad instances of growing size, and on any files."""

import argparse
import tempfile
import time
import timeit
import tracemalloc
from pathlib import Path

from harness.formats.cbf import read_cbf, write_cbf
from harness.instances.generators import generate
from harness.model.standard_form import standard_size

#: From the non-zeros of CBLIB's uflquad-nopsc-30-300 to ten times as many.
SITES = (69, 98, 154, 219)


def measure(path: Path) -> str:
    """A row of the table: the least CPU time of three readings, and the peak allocation of a fourth."""
    seconds = min(timeit.repeat(lambda: read_cbf(path), timer=time.process_time, number=1, repeat=3))
    tracemalloc.start()
    problem = read_cbf(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    count = standard_size(problem)["nonzeros"]
    return (
        f"| {problem.name} | {count:,} | {seconds:.3f} | {peak / 1e6:.0f} "
        f"| {seconds / count * 1e9:.0f} | {peak / count:.0f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="further CBF files to measure")
    files = parser.parse_args().files
    print("| instance | non-zeros | CPU seconds | peak MB | ns per non-zero | bytes per non-zero |")
    print("| --- |" + " ---: |" * 5)
    for path in files:
        print(measure(path), flush=True)
    with tempfile.TemporaryDirectory() as folder:
        for sites in SITES:
            problem = generate("uflquad", sites)
            path = Path(folder) / f"{problem.name}.cbf.gz"
            write_cbf(problem, path)
            print(measure(path), flush=True)


if __name__ == "__main__":
    main()
