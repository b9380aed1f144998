"""`cutbench solve`, and campaigns of whole solves."""

import csv
import json
import shlex

import numpy as np
import pytest
from pytest import approx

import harness
from harness import InputError, Status
from harness.campaign.yaml_reader import parse_yaml
from harness.instances import known_solutions
from harness.records.run_files import read_record, write_record
from tests.campaign.support import ROOT, saved
from tests.campaign.test_manual import blocks
from tests.problems import bundled

FLAY = "gen-flay-2-s1"
LP = """Maximize
 profit: 3 chairs + 2 tables
Subject To
 wood: [ chairs ^2 + tables ^2 ] <= 10.5
Generals
 chairs tables
End
"""


def test_solve_prints_a_checked_solution(call, tmp_path):
    problem = bundled(FLAY)
    code, out, err = call("solve", FLAY, "--method", "uniform", "--json", "--cuts-out", tmp_path / "cuts")
    result = json.loads(out)
    assert code == 0 and result["status"] == "optimal" and f"solving {FLAY} with auto" in err
    assert result["objective"] == approx(problem.objective(known_solutions(problem)[0])) == result["bound"]
    assert problem.infeasibility(np.array(result["solution"])) < 1e-7
    assert result["nodes"] > 0 and result["seconds"] > result["cutting_seconds"] > 0
    assert len((tmp_path / "cuts").read_text().splitlines()) == result["certified_cuts"] > 0


def test_a_models_names_and_sense_are_kept(call, tmp_path):
    (tmp_path / "shop.lp").write_text(LP)
    code, out, _ = call("solve", tmp_path / "shop.lp", "--solution-out", tmp_path / "x.json")
    assert code == 0 and "chairs = 3, tables = 1" in out
    assert json.loads((tmp_path / "x.json").read_text())["objective"] == 11


def test_progress_comes_while_it_solves(call, skipping_clock):
    _, _, err = call(
        "solve", "gen-flay-3-s1", "--method", ROOT / "tests" / "slow_separator.py", "--from-best"
    )
    assert "nodes" in err and err.count("%") > 1


@pytest.mark.parametrize(
    "arguments, cause",
    [
        (["--solver", "xpress"], "'scip', 'cplex' or 'gurobi'"),
        (["--method", "cplex"], "the method none"),
        (["--policy", "max_dept=3"], "did you mean 'max_depth'"),
        (["--policy", "time_share=2"], "time_share"),
        (["--policy", "deep"], "--policy takes KEY=VALUE"),
        (["--time-limit", "0"], "time_limit"),
    ],
)
def test_bad_input_gets_one_message(call, arguments, cause):
    code, out, err = call("solve", FLAY, *arguments)
    assert (code, out) == (2, "") and cause in err and len(err.splitlines()) == 1


def test_a_campaign_resumes_and_reports_a_conflict(call, tmp_path, page_only):
    deep = {"name": "deep", "base": "strong", "policy": {"max_depth": 3}}
    config = {"instances": [FLAY], "methods": ["none", deep], "seeds": [0, 1], "solver": "scip"}
    config |= {"time_limit": 30, "out": str(tmp_path / "out"), "store_cuts": True, "workers": 1}
    first = harness.run_campaign(config, progress=False)
    assert [r.status for r in first.records] == [Status.OPTIMAL] * 4 and not first.conflicts
    assert [r.solve.cuts > 0 for r in first.records] == [False, False, True, True]
    assert first.records[2].provenance["config"]["method"]["policy"]["root"] == "own"
    rows = list(csv.DictReader((first.folder / "runs.csv").open()))
    assert [float(row["objective"]) for row in rows] == approx([first.records[0].best_known] * 4)
    verification = harness.verify_campaign(first.folder)
    assert verification.verified > 0 and not verification.failures

    path = first.folder / "runs" / f"{first.records[3].provenance['key']}.json"
    wrong = read_record(path)
    wrong.solve.objective = wrong.solve.bound = wrong.solve.objective + 1
    write_record(wrong, path)
    code, _, err = call("run", saved(config, tmp_path / "solves.yaml"))
    assert code == 1 and "4 already done" in err and f"error: deep on {FLAY}, seed 1 gives the optimum" in err
    assert "contradict each other" in (first.folder / "report.html").read_text()

    again = harness.run_campaign(config, progress=False, from_best=True, seeds=[0])
    assert again.executed == 2 and "from the best known solution" in harness.render_tables(again.records)


@pytest.mark.parametrize("solver", ["auto", "conic"])
def test_our_tree_can_be_named_in_a_campaign_and_for_a_reference(call, tmp_path, page_only, solver):
    (shop := tmp_path / "shop.lp").write_text(LP)
    config = {"instances": [FLAY, str(shop)], "methods": ["tight"], "out": str(tmp_path / "out")}
    code, out, _ = call("run", saved(config, tmp_path / "solves.yaml"), "--solver", solver, "--workers", 1)
    records = {record.instance: record for record in harness.load_runs(tmp_path / "out")}
    assert code == 0 and [record.status for record in records.values()] == [Status.OPTIMAL] * 2
    words = " ".join(out.split())
    assert f"Solved by {solver} on" in words and ("auto chose conic in" in words) == (solver == "auto")
    assert records[FLAY].evidence == "multipliers"

    result = json.loads(call("reference", FLAY, "--solver", solver, "--json")[1])
    assert (result["status"], result["objective"]) == ("optimal", approx(records[FLAY].solve.objective))
    assert result["solver"] in (("conic", "cplex", "scip") if solver == "auto" else ("conic",))


@pytest.mark.parametrize(
    "keys, cause",
    [
        ({"from_best": True}, "name a solver"),
        ({"solver": "scip", "prove": True}, "prove is for runs at the root"),
        ({"solver": "scip", "methods": ["cplex-default"]}, "the method none"),
    ],
)
def test_keys_of_the_other_kind_of_campaign_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        harness.load_config({"methods": ["uniform"]} | keys)


def test_the_page_on_whole_solves(call):
    (commands,), (config,) = blocks("reference/solving.md", "sh"), blocks("guides/campaigns.md", "yaml")
    for command in commands.splitlines():
        code, out, _ = call(*shlex.split(command)[1:])
        assert code == 0 and "optimal" in out
    assert harness.load_config(parse_yaml(config, "page").data).methods[1].policy.every == 2
    page = (ROOT / "docs" / "reference" / "solving.md").read_text()
    assert [key for key in harness.Policy.model_fields if f"`{key}`" not in page] == []
