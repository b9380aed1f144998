"""The manual's tables are written from the published records, and must keep up with them."""

import re
import runpy

import pytest

from tests.campaign.support import ROOT


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(ROOT / "scripts" / "doc_tables.py"))


def read(path):
    return (ROOT / path).read_text(encoding="utf-8")


def test_every_table_is_current_and_stands_once(script):
    pages = script["pages"]()
    stale = [path.name for path, text in pages.items() if text != read(path)]
    assert stale == [], "run python scripts/doc_tables.py"
    names = [name for text in pages.values() for _, name, _ in script["MARKED"].findall(text)]
    assert sorted(names) == sorted(script["TABLES"])


def test_the_readmes_table_has_the_gap_before_any_tree(script):
    row = re.search(r"before any tree.*", read("results/published/comparison-200/tables.md"))[0]
    _, strong, *_ = script["TABLES"]["headline"]()
    assert strong[0] == "`strong`" and row.endswith(f"| {strong[-1]} |")


def test_the_readmes_sentences_have_the_figures_of_the_tables(script):
    readme = " ".join(read("README.md").split())
    *_, (_, instances, _, proved, *_) = script["TABLES"]["optima-paper"]()
    assert f"at least {proved} of the paper's {instances} instances" in readme
    _, (*_, hard), _, (*_, overall) = script["TABLES"]["solves-scip"]()
    assert f"{hard.split()[0]} times as fast" in readme and f"{overall.split()[0]} times" in readme
