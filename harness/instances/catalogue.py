"""The instances that cutbench knows by name, from the TOML files in `instances/`."""

import csv
import tomllib
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal

from harness.instances.folders import cache_folder, data_folder
from harness.model import Problem
from harness.model.standard_form import standard_size

Origin = Literal["cblib", "rebuilt", "generated", "miplib", "minlplib", "pajarito", "file"]
Library = Literal["cblib", "minlplib"]

#: A rebuilt copy's size is known to be within 0.2% of that of CBLIB's own file.
_REBUILT_SIZE_TOLERANCE = 0.01
#: For a copy of a model of MINLPLib that has further variables, such as one for the objective.
_CONVERTED_SIZE_TOLERANCE = 0.5
_LIBRARIES: dict[Origin, Library] = {"cblib": "cblib", "rebuilt": "cblib", "minlplib": "minlplib"}


@dataclass(frozen=True)
class Entry:
    """`size`, `fingerprint` and `origin` are those of the copy that was catalogued."""

    name: str
    group: str
    sets: tuple[str, ...]
    source: str
    #: The values of `standard_size`, in its order.
    size: tuple[int, ...]
    fingerprint: str
    best: float
    origin: Origin = "cblib"
    proven: bool = True
    sense: str = "min"
    #: The repository on GitHub from which the catalogued copy came, if that is recorded.
    copy: str = ""
    #: False if its library does not have it for download.
    served: bool = True
    #: For a model of MINLPLib, the number of its own variables, which is the same in every format.
    variables: int | None = None
    #: The interval in which an exact proof has shown the optimum of the catalogued copy to lie, if one has.
    proved: tuple[float, float] | None = None

    @property
    def library(self) -> Library | None:
        """Where it is downloaded from."""
        return _LIBRARIES.get(self.origin) if self.served else None

    @property
    def bundled_path(self) -> Path | None:
        """The file, if it ships with cutbench."""
        return data_folder() / "bundled" / f"{self.name}.cbf" if self.origin == "generated" else None

    def resembles(self, problem: Problem) -> bool:
        """Whether the problem could be this instance, with its rows or columns in another order."""
        found = standard_size(problem)
        expected = dict(zip(found, self.size, strict=True))
        if problem.sense != self.sense:
            return False
        if self.origin not in ("rebuilt", "minlplib"):
            return found == expected
        if self.origin == "minlplib" and found["integers"] != expected["integers"]:
            return False
        # Its conic form may have any size: a sum of squares has many cones, and only one once it is expanded.
        if len(problem.names) == self.variables:
            return True
        tolerance = _REBUILT_SIZE_TOLERANCE if self.origin == "rebuilt" else _CONVERTED_SIZE_TOLERANCE
        return all(
            abs(found[key] - expected[key]) <= tolerance * expected[key]
            for key in ("variables", "constraints", "nonzeros")
        )


@cache
def catalogue() -> dict[str, Entry]:
    """Every entry by name. In the files, an instance inherits what its family states."""
    entries, intervals = {}, _proved_intervals()
    for file in ("cblib.toml", "wide.toml", "miplib3.toml", "bundled.toml"):
        for family in tomllib.loads((data_folder() / file).read_text(encoding="utf-8"))["family"]:
            for name, own in family.pop("instances").items():
                facts = family | own
                parts = [f"{facts['sets'][0]}-{facts.pop('part')}"] if "part" in facts else []
                facts |= {"sets": (*facts["sets"], *parts), "size": tuple(facts["size"])}
                entries[name] = Entry(name=name, proved=intervals.get(name), **facts)
    return entries


def _proved_intervals() -> dict[str, tuple[float, float]]:
    """`scripts/prove_optima.py` writes this file."""
    rows = csv.DictReader((data_folder() / "proofs.csv").read_text(encoding="utf-8").splitlines())
    return {
        row["name"]: (float(row["from"]), float(row["to"])) for row in rows if row["outcome"] == "optimal"
    }


def instance_sets() -> dict[str, list[str]]:
    """The names in each set."""
    sets = defaultdict(list)
    for entry in catalogue().values():
        for name in entry.sets:
            sets[name].append(entry.name)
    return dict(sets)


def entry_with(fingerprint: str) -> Entry | None:
    """The entry with exactly this content."""
    return next((entry for entry in catalogue().values() if entry.fingerprint == fingerprint), None)


def cached_path(name: str) -> Path:
    """Where a download is kept."""
    entry = catalogue().get(name)
    if entry and entry.origin == "minlplib":
        return cache_folder("minlplib") / f"{name}.osil"
    return cache_folder("cblib") / f"{name}.cbf.gz"
