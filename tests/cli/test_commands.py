"""The command line's contract."""

import csv
import json
import math

import numpy as np
import pytest

from harness import Problem, SecondOrder, read_cbf, write_cbf
from harness.instances import known_solutions
from tests.campaign.support import PLUGINS, ROOT, SMALL, cutbench

FILE = ROOT / "instances" / "bundled" / f"{SMALL[0]}.cbf"
FREE = ["--master", "highs", "--cgcp-solver", "clarabel"]
ROOT_KEYS = {
    *("status", "master", "cgcp_solver", "relaxation_bound", "bound", "gap_closed", "rounds", "seconds"),
    *("cgcp_solves", "cgcp_seconds", "split_cuts", "kstar_cuts", "density", "invalid_cuts"),
}


@pytest.fixture
def disc(tmp_path, monkeypatch):
    """The paper's running example with R = 1.1, in the working directory."""
    monkeypatch.chdir(tmp_path)
    problem = Problem.from_arrays(
        [0, 1, 1], G=np.eye(3), h=np.zeros(3), cones=[SecondOrder(3)], E=[[1, 0, 0]], e=[1.1],
        integers=[1, 2], constant=2, sense="max",
    )  # fmt: skip
    write_cbf(problem, tmp_path / "disc.cbf")
    points = {"x": [1.1, *[1.1 / math.sqrt(2)] * 2], "short": [1], "nan": [1, math.nan, 1], "object": {}}
    for name, point in points.items():
        (tmp_path / f"{name}.json").write_text(json.dumps(point), encoding="utf-16")
    return "disc.cbf"


def test_info(call, disc):
    code, out, _ = call("info", disc, "--json")
    assert code == 0
    assert json.loads(out) == {
        "ranges": {"objective": [1, 1], "matrix": [1, 1], "constants": [1.1, 1.1]},
        "warnings": [],
        **{"variables": 6, "integers": 2, "constraints": 4, "cones": 1, "nonzeros": 7, "sense": "max"},
        **{"relaxation_status": "optimal", "relaxation_bound": pytest.approx(2 + 1.1 * math.sqrt(2))},
    }


def test_separate(call, disc):
    arguments = ("separate", disc, "--point", "x.json", "--variable", 1, "--normalization", "uniform")
    code, out, _ = call(*arguments, "--json")
    result = json.loads(out)
    assert (code, result["value"]) == (0, pytest.approx(-0.056689, abs=1e-5))
    point = np.array([1.1, *[1.1 / math.sqrt(2)] * 2])
    assert point[result["cut"]["index"]] @ result["cut"]["value"] < result["cut"]["rhs"]
    assert " >= " in call(*arguments)[1]


def test_root_writes_its_cuts_in_the_files_order(call, tmp_path):
    cuts = tmp_path / "cuts.jsonl"
    code, out, _ = call("root", FILE, *FREE, "--rounds", 3, "--seed", 2, "--cuts-out", cuts, "--json")
    result = json.loads(out)
    assert (code, result["rounds"], result["invalid_cuts"]) == (0, 3, 0)
    assert result.keys() >= ROOT_KEYS
    assert 0 < result["gap_closed"] <= 100
    (solution,) = known_solutions(read_cbf(FILE))
    slacks = [solution[cut["index"]] @ cut["value"] - cut["rhs"] for cut in map(json.loads, cuts.open())]
    assert len(slacks) >= result["split_cuts"] > 0
    assert min(slacks) > -1e-5


def test_json_output_has_no_banner():
    process = cutbench(
        "root", FILE, "--method", f"{PLUGINS}:Chatty", "--cgcp-solver", "gurobi,clarabel", "--json"
    )
    assert json.loads(process.stdout)["status"] == "no_cuts"
    for chatter in ("threads: {1}", "a banner from C", "a banner on the descriptor"):
        assert chatter in process.stderr


def test_a_bound_beyond_the_best_known_value_exits_with_1(call, disc):
    code, out, _ = call("root", disc, *FREE, "--best-known", 3.5, "--json")
    assert (code, json.loads(out)["status"]) == (1, "invalid")


def test_run_prints_the_tables_and_writes_the_runs_and_the_report(call, tmp_path):
    overrides = ("--instances", FILE, "--method", "uniform", "--rounds", 2, "--out", tmp_path)
    code, out, _ = call("run", "standard.yaml", *overrides, *FREE)
    assert code == 0
    assert call("tables", tmp_path)[1] in out
    assert (tmp_path / "report.html").is_file()
    with (tmp_path / "runs.csv").open() as file:
        (row,) = csv.DictReader(file)
    assert row.keys() >= ROOT_KEYS | {"instance", "group", "method", "seed"}
    alone = json.loads(call("root", FILE, *FREE, "--method", "uniform", "--rounds", 2, "--json")[1])
    assert (float(row["bound"]), float(row["gap_closed"])) == (alone["bound"], alone["gap_closed"])


def test_solvers(call):
    listed = json.loads(call("solvers", "--json")[1])
    usable = {solver["name"] for solver in listed["solvers"] if solver["available"]}
    assert usable >= {"highs", "clarabel", "conic", "auto"}
    assert "lift-and-project" in call("solvers")[1]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("info absent.cbf", "no such file"),
        ("info .", "is a folder"),
        ("info bundled", "one is needed here"),
        ("info x.json", "x.json, line 1"),
        ("root disc.cbf --method standrad", "did you mean 'standard'"),
        ("root disc.cbf --rounds -1", "rounds"),
        ("root disc.cbf --master glpk", "'gurobi' or 'highs'"),
        ("root disc.cbf --time-limit nan", "finite"),
        ("root disc.cbf --best-known inf", "finite"),
        ("root disc.cbf --option normalization", "KEY=VALUE"),
        ("root disc.cbf --option normalisation=polar", "did you mean 'normalization'"),
        ("root disc.cbf --option normalization=[polar,alpha]", "sweep"),
        ("root disc.cbf --cuts-out absent/cuts.jsonl", "no folder"),
        ("root disc.cbf --cuts-out disc.cbf", "overwrite the instance"),
        ("separate disc.cbf --point x.json --variable 3", "from 0 to 2"),
        ("separate disc.cbf --point x.json --variable 0", "not an integer variable"),
        ("separate disc.cbf --point x.json --variable 1 --normalization standrad", "standard"),
        ("separate disc.cbf --point short.json --variable 1", "has 1 numbers"),
        ("separate disc.cbf --point nan.json --variable 1", "entry 1 is NaN"),
        ("separate disc.cbf --point object.json --variable 1", "JSON list"),
        ("run absent.yaml", "no config"),
        ("run standard.yaml --workers 0", "workers"),
        ("run standard.yaml --instances x.json", "x.json"),
        ("run standard.yaml --instances disc.cbf --out disc.cbf", "cannot write results"),
        ("verify .", "no campaign"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(call, disc, command, cause):
    code, out, errors = call(*command.split())
    assert (code, out) == (2, "")
    assert cause in errors
    assert errors.count("\n") == 1
