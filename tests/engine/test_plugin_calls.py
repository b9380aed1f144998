"""Each plugin's calls are counted, and a user's plugin that never ran gets no credit."""

import csv
import io
import json

import pytest

import harness
from harness import Method, PluginSpec, Status, load_runs, render_tables
from harness.report.compare import compare
from harness.report.publish import publish
from harness.report.samples import Results
from harness.report.standings import lead
from tests.campaign.support import PLUGINS, ROOT, with_plugin
from tests.engine.solve.test_tables import solved
from tests.records.builders import run, store

FLAY = "gen-flay-3-s1"
#: Presolve settles it, so no separator is ever needed.
TRIVIAL = "min\n x\nst\n x >= 1\nbounds\n x <= 5\ngenerals\n x\nend\n"


def mine(calls):
    return {"plugin_calls": {"big-m": 1, "mine.py": calls}, "users_plugins": ["mine.py"]}


@pytest.mark.parametrize("function", [harness.run_root, harness.solve])
def test_the_counts_are_those_that_the_plugins_see(function):
    seen = {"separate": 0, "select": 0}

    class Counting(harness.Separator):
        def separate(self, point):
            seen["separate"] += 1
            return []

    class Choosing(harness.Selector):
        def select(self, cuts, point):
            seen["select"] += 1
            return cuts

    separators = (*harness.resolve_method("uniform").separators, PluginSpec(use=Counting))
    method = Method(name="m", separators=separators, selector=PluginSpec(use=Choosing))
    record = function(FLAY, method, rounds=3).record
    assert list(record.plugin_calls.values()) == [seen["separate"], seen["separate"], seen["select"]]
    assert min(seen.values()) > 0 and record.users_plugins == list(record.plugin_calls)[1:]
    assert "uncalled_plugins" not in record.headline() and "never ran" not in record.message


def test_a_call_that_raises_is_counted():
    throwing = PluginSpec(use=f"{PLUGINS}:Misbehaving", options={"how": "throw"})
    method = Method(name="m", separators=(*harness.resolve_method("uniform").separators, throwing))
    record = harness.run_root(FLAY, method).record
    assert (record.status, record.plugin_calls["plugins.py:Misbehaving"]) == (Status.ERROR, 2)


@pytest.mark.parametrize("command", ["root", "solve"])
def test_a_single_result_says_that_a_users_separator_never_ran(call, tmp_path, command):
    (model := tmp_path / "a.lp").write_text(TRIVIAL)
    arguments, name = [command, model, "--method", f"{PLUGINS}:Chatty"], "plugins.py:Chatty"
    code, out, errors = call(*arguments)
    assert code == 0 and f"{name} never ran" in out and f"warning: {name} never ran" in errors
    result = json.loads(call(*arguments, "--json")[1])
    assert (result["plugin_calls"], result["uncalled_plugins"]) == ({name: 0}, name)
    python = (harness.solve if command == "solve" else harness.run_root)(model, f"{PLUGINS}:Chatty")
    assert f"uncalled_plugins='{name}'" in repr(python) and "never ran" in python._repr_html_()


def test_a_campaign_of_solves_gives_a_separator_that_never_ran_no_speed_up(tmp_path, call, page_only):
    (model := tmp_path / "a.lp").write_text(TRIVIAL)
    methods = ["none", with_plugin("mine", "Misbehaving", how="throw") | {"base": "tight"}]
    config = {"instances": [str(model)], "methods": methods, "solver": "scip", "workers": 1}
    folder = harness.run_campaign(config, out=tmp_path / "out").folder
    publish(folder, published := tmp_path / "published")
    for source in (folder, published):
        sheet = csv.DictReader(io.StringIO(render_tables(load_runs(source), format="csv")))
        rows = [row for row in sheet if row["method"] == "mine"]
        assert rows and all("(plugin never ran)" in row["marks"] and not row["speed_up"] for row in rows)
    page = harness.write_report(folder).read_text()
    assert 'tag bad">mine' in page and "NEVER RAN: mine did not call plugins.py:Misbehaving" in page
    code, out, _ = call("compare", f"{folder}:mine", f"{folder}:none")
    assert code == 0 and "are not compared" in out and "NEVER RAN" in out
    assert "plugins.py:Misbehaving" in (folder / "runs.csv").read_text()


def test_a_speed_up_and_a_comparison_are_over_the_cases_in_which_the_plugin_ran(tmp_path):
    records = [solved(instance, "none", 7) for instance in "abc"]
    records += [solved("a", "mine", 7, **mine(4)), *(solved(i, "mine", 1, **mine(0)) for i in "bc")]
    text = render_tables(records)
    assert "mine (plugin idle in 2 of 3 runs)" in text and "1.00(1)" in text
    (comparison,) = compare(f"{store(tmp_path, records)}:mine", f"{tmp_path}:none")
    assert comparison.left_out == dict.fromkeys("bc", "mine.py never ran")
    assert (comparison.metrics["seconds"].wins, comparison.metrics["seconds"].ties) == (0, 1)


@pytest.mark.parametrize(("called", "wins"), [(0, False), (1, False), (7, True), (8, True)])
def test_a_win_must_hold_without_the_runs_in_which_the_plugin_never_ran(called, wins):
    records = [run(f"i{k}", "other", (0, 10)) for k in range(8)]
    records += [run(f"i{k}", "mine", (0, 50 + k), **mine(int(k < called))) for k in range(8)]
    results = Results(records)
    first = lead(results, results.like_for_like()[-1])
    assert (first.method, first.wins, "never ran" in first.sentence) == ("mine", wins, not wins)


def test_a_table_of_early_rounds_marks_a_separator_that_joined_later():
    record = run("a", "mine", (0, 10, 20), **mine(1))
    record.trace[1].separator_seconds, record.trace[2].separator_seconds = {"big-m": 0.1}, {"mine.py": 0.1}
    assert ["never ran" in render_tables([record], rounds) for rounds in (1, 2)] == [True, False]


def test_a_built_in_separator_that_waits_is_marked_only_if_no_run_called_it():
    waited, needed = (
        run(i, "strong", plugin_calls={"big-m": 1, "mir": calls}) for i, calls in [("a", 0), ("b", 2)]
    )
    assert "‡" not in render_tables([waited, needed])
    text = render_tables([waited])
    assert "No run of strong‡ called mir." in text and "never ran" not in text.lower()
    assert r"strong\ddag{}" in render_tables([waited], format="latex")


@pytest.mark.parametrize("name", ["campaign-1", "campaign-2", "solves-2", "published-2"])
def test_a_record_without_counts_gets_no_mark(name):
    records = load_runs(ROOT / "tests" / "released" / name)
    text = render_tables(records)
    assert "never ran" not in text.lower() and "‡" not in text
    assert not any(record.uncalled_plugins() or record.uncalled_plugins(0) for record in records)


def test_a_method_that_needed_none_of_its_own_separators_says_so_briefly(call, tmp_path):
    (model := tmp_path / "a.lp").write_text(TRIVIAL)
    _, out, errors = call("solve", model, "--method", "strong")
    assert ["uncalled_plugins", "all"] in map(str.split, out.splitlines()) and "never ran" not in out + errors
    assert "No run of strong‡ called any separator." in render_tables([harness.solve(model, "strong").record])
