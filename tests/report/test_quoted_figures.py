"""The manual's tables are written from the published records, and must keep up with them."""

import runpy
import sys
from itertools import product

import numpy as np
import pytest

from harness import runs_frame
from harness.instances import instance_sets
from tests.campaign.support import ROOT


@pytest.fixture(scope="module")
def script():
    sys.path.append(str(ROOT / "scripts"))
    return runpy.run_path(str(ROOT / "scripts" / "doc_tables.py"))


def read(path):
    return (ROOT / path).read_text(encoding="utf-8")


def test_every_table_is_current_and_stands_once(script):
    pages = script["pages"]()
    stale = [path.name for path, text in pages.items() if text != read(path)]
    assert stale == [], "run python scripts/doc_tables.py"
    names = [name for text in pages.values() for _, name, _ in script["MARKED"].findall(text)]
    assert sorted(names) == sorted(script["TABLES"])


def test_the_comparison_is_whole_certified_and_without_branching(script):
    runs, sets = script["published"]("comparison"), instance_sets()
    pairs = product(sets["paper-test"] + sets["wide-test"], runs.methods)
    assert sorted((run.instance, run.method) for run in runs) == sorted(pairs)
    assert {run.method for run in runs if not run.status.finished} == {"cplex"}
    assert {run.verdict for run in runs if run.method not in ("cplex", "scip")} == {"certified"}
    assert not any("tree_cut" in outcomes for run in runs for outcomes in run.column("outcomes"))


def test_the_readmes_table_has_the_plain_means_of_the_runs(script):
    headings, _, _, (_, count, *gaps), _ = script["TABLES"]["headline"]()
    frame = runs_frame(script["published"]("comparison"))
    frame = frame[frame["instance"].isin(instance_sets()["wide-test"])]
    table = (
        frame.pivot(index="instance", columns="method", values="gap_closed").drop(columns="cplex").dropna()
    )
    expected = {f"`{method}`": f"{gap:.1f}" for method, gap in table.mean().items()} | {"`cplex`": ""}
    assert (count, dict(zip(headings[2:], gaps, strict=True))) == (len(table), expected)


def test_the_readmes_sentences_have_the_figures_of_the_tables(script):
    readme = " ".join(read("README.md").split())
    *_, (_, instances, _, proved, *_) = script["TABLES"]["optima-paper"]()
    assert f"at least {proved} of the paper's {instances} instances" in readme


def test_a_rivals_row_has_the_plain_means_of_its_runs(script):
    _, (_, count, solved, _, seconds, *_), *_ = script["TABLES"]["solves-rivals"]()
    solves = [run.solve for run in script["published"]("solves-scip")]
    solves = [own for own in solves if own.solvers_answer == "optimal" or not own.solved_again]
    times = [
        own.solvers_seconds if own.solved_again else own.seconds if own.status == "optimal" else 60
        for own in solves
    ]
    assert count == len(solves) and solved == sum(time < 60 for time in times)
    assert float(seconds) == pytest.approx(np.expm1(np.log1p(times).mean()), abs=0.02)
