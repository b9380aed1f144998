"""SCIP's heuristics on a problem large enough for MUMPS to choose METIS, which would abort the process."""

import subprocess
import sys

SCRIPT = """
import numpy as np
from pyscipopt import SCIP_PARAMSETTING, quicksum
from harness.solvers.scip.model import new_model

model, random = new_model(), np.random.default_rng(1)
sites = [model.addVar(vtype="B", obj=random.uniform(1, 100)) for _ in range(20)]
for _ in range(150):
    shares = [model.addVar() for _ in sites]
    model.addCons(quicksum(shares) == 1)
    for share, site in zip(shares, sites):
        model.addCons(share <= site)
        model.addCons(share**2 <= model.addVar(obj=random.uniform(0, 50)))
model.setHeuristics(SCIP_PARAMSETTING.OFF)
model.setSeparating(SCIP_PARAMSETTING.OFF)
model.setParams({"heuristics/mpec/freq": 1, "heuristics/subnlp/freq": 1, "limits/nodes": 1, "limits/time": 4})
model.optimize()
"""


def test_scip_survives_a_large_non_linear_problem():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
