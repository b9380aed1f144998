"""Print pip constraints that hold each dependency to the lowest release that pyproject.toml allows."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for group in (project["dependencies"], *project["optional-dependencies"].values()):
    for requirement in group:
        name, _, lowest = requirement.partition(">=")
        # The free licence inside an old gurobipy has expired, so only a recent one can be tested.
        if lowest and name != "gurobipy":
            # The first release of a series is not always x.y.0, so any of its patch releases will do.
            print(f"{name}=={lowest}{'.0' * (2 - len(lowest.split('.')))}.*")
