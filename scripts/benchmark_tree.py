"""The speed of our own tree: nodes a second, iterations a node, and the share of its time in each part.

Each instance has the formulation of `tight` in a whole solve, and is searched for at most so many seconds.
Iterations are those of the tree's own nodes. The time also covers the reformulation, trials and heuristics.
"""

import argparse
import resource
import time
from typing import Any

import numpy as np
import pandas as pd
from stored_output import store
from threadpoolctl import threadpool_limits

from harness import as_problem
from harness.engine.methods import resolve_method, under_its_policy
from harness.engine.reformulated import formulate
from harness.settling.frame import Frame
from harness.settling.knowledge import Knowledge
from harness.settling.own_search import Search
from harness.tree.backend import Conic
from harness.tree.nodes import TREE
from harness.tree.state import PARTS

INSTANCES = (
    "achtziger_stolpe07-5.2flowc stolpe07-8.3flowc uflquad-nopsc-30-200 ck_n75_m10_o3_5 p_ball_15b_5p_2d_m "
    "shortfall_50_0 flay05h sssd-strong-15-4 fo7_ar2_1 m7 clay0304m unitcommit1"
)


def measure(name: str, seconds: float) -> dict[str, Any]:
    problem, start = as_problem(name).read_only(), time.process_time()
    formulation = formulate(problem, under_its_policy(resolve_method("tight")))
    search = Search(Knowledge(problem), Frame.natural(formulation))
    trees = {}
    while not search.is_over and time.process_time() - start < seconds:
        tree = trees[search.tree] = search.tree.tree
        tree.is_profiled = True
        search.step()
    spent, ticks = time.process_time() - start, np.sum([tree.ticks for tree in trees.values()], axis=0) / 1e6
    parts = dict(zip(PARTS, ticks, strict=True)) | {"Python": spent - ticks.sum()}
    return {
        "instance": name,
        "solved": search.is_over,
        "seconds": round(spent, 2),
        "nodes": search.nodes,
        "nodes/s": round(search.nodes / spent),
        "iterations/node": round(sum(tree.iterations[TREE] for tree in trees.values()) / search.nodes, 1),
        **{f"{part} %": round(100 * own / spent) for part, own in parts.items()},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instances", nargs="*", default=INSTANCES.split(), help="names or files")
    parser.add_argument("--seconds", type=float, default=5.0)
    arguments = parser.parse_args()
    Conic.warm_up()
    with threadpool_limits(1):
        rows = [measure(name, arguments.seconds) for name in arguments.instances]
    store("tree", pd.DataFrame(rows))
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")


if __name__ == "__main__":
    main()
