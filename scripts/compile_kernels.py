"""Build all machine code that is not yet stored. The exit code says whether all of it could be built."""

import sys
from concurrent.futures import ProcessPoolExecutor

from harness.compiled import Struct, load
from harness.domain.probing import Prober
from harness.domain.propagation import Domain
from harness.solvers.batch.splits import Splits
from harness.tree.probes import Probes
from harness.tree.tree import Tree


def fails(struct: type[Struct]) -> bool:
    return bool(load(struct).failure)


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        sys.exit(any(list(pool.map(fails, (Tree, Splits, Probes, Domain, Prober)))))
