"""The paper's published figures, and the groups of a campaign that they apply to."""

import re
import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

from harness.errors import InputError
from harness.report.means import SHIFTED
from harness.report.samples import Cohort, Results

SOURCE = 'Lodi, Tanneau and Vielma, "Disjunctive cuts in Mixed-Integer Conic Optimization"'
_PAPER_ORIGINS = ("cblib", "rebuilt")


@cache
def _published() -> dict[str, Any]:
    return tomllib.loads(files("harness.report").joinpath("paper.toml").read_text(encoding="utf-8"))


@dataclass(frozen=True)
class PaperRow:
    instances: int
    size: dict[str, int]
    #: By method and metric.
    figures: dict[tuple[str, str], float]


def paper_groups(results: Results) -> list[str]:
    """The campaign's groups that consist of exactly the paper's instances."""
    foreign = {run.group for run in results.runs if run.status.finished and run.origin not in _PAPER_ORIGINS}
    return [
        group
        for group, entry in _published()["groups"].items()
        if group not in foreign
        and len(results.groups.get(group, [])) == entry["files"]
        and all(re.fullmatch(entry["names"], name) for name in results.groups[group])
    ]


def paper_applies(results: Results) -> bool:
    comparable = results.mean is SHIFTED and results.shown_rounds in _published()["rounds"]
    return comparable and bool(paper_groups(results))


def require_paper(results: Results) -> None:
    if not paper_groups(results):
        raise InputError("the paper's figures do not apply: the campaign has none of its groups in full")
    if results.mean is not SHIFTED:
        raise InputError(
            f"the paper's figures are {SHIFTED.noun}s, and cannot stand beside {results.mean.noun}s"
        )
    if not paper_applies(results):
        rounds = " and ".join(map(str, _published()["rounds"]))
        raise InputError(f"the paper has figures for {rounds} rounds only: choose one with --rounds")


def paper_row(results: Results, cohort: Cohort) -> PaperRow | None:
    """The figures that stand beside a cohort's. A part of a group has none."""
    published = _published()
    if cohort.admits or not paper_applies(results):
        return None
    matching = paper_groups(results)
    if cohort.overall and set(matching) == set(published["groups"]) == set(results.groups):
        entry = published["overall"]
    elif not cohort.overall and cohort.group in matching:
        entry = published["groups"][cohort.group]
    else:
        return None
    position = published["rounds"].index(results.shown_rounds)
    figures = {
        (method, metric): pair[position]
        for method, metrics in entry["methods"].items()
        for metric, pair in metrics.items()
    }
    return PaperRow(entry["instances"], entry.get("size", {}), figures)
