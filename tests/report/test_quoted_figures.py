"""The README and the manual quote the published folders, and must keep up with them."""

import re

import pytest
from pytest import approx

from tests.campaign.support import ROOT, cutbench

#: Half the last digit of a figure in the manual, and of one in a table.
ROUNDING = 0.055


def read(path):
    return (ROOT / path).read_text(encoding="utf-8")


def published(name):
    return read(f"results/published/{name}/tables.md")


def lines_of_table_after(text, words):
    return re.search(r"(^\|.*\n?)+", text[text.index(words) :], re.MULTILINE)[0].splitlines()


def table_after(text, words):
    """The first table after `words`, by its rows' labels and its columns' titles, without their marks."""
    lines = lines_of_table_after(text, words)
    titles, _, *rows = (
        [re.sub(r"[*`\\†]", "", cell).strip() for cell in line.split("|")[1:-1]] for line in lines
    )
    return {row[0]: dict(zip(titles[1:], row[1:], strict=True)) for row in rows}


def printed_tables(name, *options):
    folder = ROOT / "results" / "published" / name
    return cutbench("tables", folder, "--format", "markdown", *options, check=True).stdout


@pytest.mark.parametrize(
    ("page", "name", "rounds"),
    [
        ("results", "paper", 10),
        ("results", "paper", 200),
        ("rivals", "comparison-10", 10),
        ("rivals", "comparison-200", 200),
    ],
)
def test_the_standings_are_the_published_ones(page, name, rounds):
    quoted = lines_of_table_after(read(f"docs/{page}.md"), f"After {rounds} rounds")
    assert len(quoted) > 7
    assert quoted == lines_of_table_after(published(name), f"## Standings after {rounds} rounds")


@pytest.mark.parametrize("rounds", [10, 200])
def test_the_exact_protocol_stands_beside_the_papers_figures(rounds):
    name = f"as-published-{rounds}"
    ours = table_after(printed_tables(name, "--rounds", str(rounds - 1)), "## Gap closed and time")
    theirs = table_after(published(name), f"## Gap closed and time after {rounds} rounds")
    quoted = table_after(read("docs/results.md"), f"the paper's gap after {rounds} rounds")
    assert len(quoted) == 6
    for label, row in quoted.items():
        group = label.split()[0]
        for method, pair in row.items():
            expected = [float(cells[f"{method} Gap"]) for cells in (theirs[f"{group} (paper)"], ours[group])]
            assert [float(figure) for figure in pair.split(",")] == approx(expected, abs=ROUNDING)


def test_the_rivals_by_group_are_the_published_ones():
    groups = table_after(published("comparison-200"), "## Gap closed and time after 200 rounds")
    groups["slay (12)"] = groups["slay with cplex, cplex-default"]
    quoted = table_after(read("docs/rivals.md"), "The same runs by group")
    assert len(quoted) == 8
    for method, row in quoted.items():
        assert row == {group: groups[group][f"{method} Gap"] for group in row}


def test_the_readmes_headline_is_the_published_one():
    standings = table_after(published("comparison-10"), "## Standings after 10 rounds")
    quoted = table_after(read("README.md"), "In 10 rounds")
    assert len(quoted) == 3
    for label, row in quoted.items():
        row["CPU"] = row.pop("CPU seconds")
        assert row.items() <= standings[label.split(",")[0]].items()


def test_the_readmes_table_at_equal_time_is_the_published_one():
    title = "## Gap closed at equal time"
    shifted = table_after(published("comparison-200"), title)
    arithmetic = table_after(printed_tables("comparison-200", "--mean", "arithmetic"), title)
    quoted = table_after(read("README.md"), "At equal CPU time")
    assert {"strong before any tree", "cplex"} <= quoted.keys()
    for method, row in quoted.items():
        assert row.pop("120 s, arithmetic") == arithmetic[method]["120 s"]
        assert row.items() <= shifted[method].items()


def test_the_page_on_whole_solves_shows_the_published_figures():
    page = read("docs/solving.md")
    compared = 0
    for path in (ROOT / "results" / "published").glob("solves-*/tables.md"):
        for section in path.read_text(encoding="utf-8").split("## Time to optimality: ")[1:]:
            hard, easy = (
                re.search(rf"^\| {subset} 10 s \| (.*) \|$", section, re.MULTILINE)[1].split(" | ")
                for subset in ("over", "up to")
            )
            ratios = ["{} ({} to {})".format(*row[-3:]) for row in (hard, easy)]
            assert " | ".join([hard[0], hard[1], hard[4], *ratios]) in page
            compared += 1
    assert compared == 6
