"""Models in other formats wherever an instance is taken: commands, campaigns and natural calls."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import cutbench
import harness
from harness import InputError
from harness.cli import main
from tests.campaign.support import cutbench as command
from tests.formats.random_models import read_by, solved
from tests.formats.samples import LP, MPS, NL, OPTIMUM

FREE = {"master": "highs", "cgcp_solver": "clarabel"}
# Its relaxation is fractional in `open`.
PLANT = """Minimize
 cost: 6 open + 3 buy + [ 2 make ^2 ] / 2
Subject To
 demand: make + buy >= 2
 capacity: make - 4 open <= 0
Binaries
 open
End
"""


@pytest.fixture
def call(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plant.lp").write_text(PLANT)

    def in_this_process(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        return stop.value.code, json.loads(out) if out and "--json" in arguments else out, err

    return in_this_process


def test_commands_take_a_model_and_speak_in_its_names(call, tmp_path):
    _, info, _ = call("info", "plant.lp", "--json")
    assert (info["model_variables"], info["added_variables"]) == (3, 1)
    assert info["relaxation_bound"] == pytest.approx(6 - 0.75**2)
    _, reference, _ = call("reference", "plant", "--json")
    assert json.loads(Path(reference["stored"]).read_text())["by_name"] == pytest.approx(
        {"open": 0, "buy": 2, "make": 0}
    )
    code, root, _ = call(
        "root", "plant.lp", "--method", "strong", "--seed", 3, "--cuts-out", "cuts.jsonl", "--json"
    )
    assert (code, root["verdict"], root["gap_closed"]) == (0, "certified", pytest.approx(100, abs=0.1))
    for cut in map(json.loads, (tmp_path / "cuts.jsonl").read_text().splitlines()):
        assert cut["names"] == [("open", "buy", "make", "aux0")[j] for j in cut["index"]]
    (tmp_path / "x.json").write_text(json.dumps({"open": 0.1875, "buy": 1.25, "make": 0.75, "aux0": 0.5625}))
    _, out, _ = call("separate", "plant.lp", "--point", "x.json", "--variable", "open")
    assert " open " in out and " aux0 >= " in out
    assert (
        "did you mean 'open'?" in call("separate", "plant.lp", "--point", "x.json", "--variable", "opne")[2]
    )


@pytest.mark.parametrize("extended", [[], ["--extended"]])
def test_strengthen_writes_a_file_with_the_names_and_a_better_relaxation(call, tmp_path, extended):
    assert call("strengthen", "plant.lp", "-o", "out.lp", *extended)[0] == 0
    text = (tmp_path / "out.lp").read_text()
    assert " demand: + buy + make >= 2" in text and " capacity: " in text and " cut1: " in text
    assert call("info", "out.lp", "--json")[1]["relaxation_bound"] == pytest.approx(6, abs=1e-3)
    for solver in ("cplex", "gurobi", "scip"):
        model, names = read_by(solver, tmp_path / "out.lp")
        assert names[:3] == ["open", "buy", "make"] and solved(model) == pytest.approx(6, abs=1e-4)


def test_convert_goes_through_every_format_and_refuses_what_cannot_be_written(call, tmp_path):
    for source, target in [("plant.lp", "a.cbf"), ("a.cbf", "b.MPS.gz"), ("b.MPS.gz", "c.lp")]:
        assert call("convert", source, target)[0] == 0
    assert harness.read_problem("c.lp").names[:3] == ("open", "buy", "make")
    assert call("reference", "c.lp", "--json")[1]["objective"] == pytest.approx(6)
    harness.write_cbf(
        harness.Problem.from_arrays([1, 0, 0], G=np.eye(3), h=[0, 0, 0], cones=[harness.Exponential()]),
        "e.cbf",
    )
    for arguments, words in [
        (("plant.lp", "out.nl"), "ends in .cbf, .lp or .mps"),
        (("plant.lp", "plant.lp"), "would overwrite"),
        (("e.cbf", "e.lp"), "cannot hold the exponential cone"),
    ]:
        code, _, err = call("convert", *arguments)
        assert code == 2 and words in err
    assert (tmp_path / "plant.lp").read_text() == PLANT and not (tmp_path / "e.lp").exists()


def test_a_campaign_takes_a_folder_of_any_formats_and_verifies_without_them(tmp_path):
    (folder := tmp_path / "models").mkdir()
    for name, text in {"plant.lp": PLANT, "small.mps": MPS, "small.nl": NL}.items():
        (folder / name).write_text(text)
    (tmp_path / "values.solu").write_text(f"=opt= plant 6\n=opt= small.mps.gz {OPTIMUM}\n")
    config = {
        "instances": str(folder),
        "methods": "strong",
        "best_known": str(tmp_path / "values.solu"),
        **FREE,
    }
    result = harness.run_campaign(config, out=tmp_path / "out", store_cuts=True, workers=1, progress=False)
    assert {r.instance: r.best_known for r in result.records} == {
        "plant": 6,
        "small.mps": OPTIMUM,
        "small.nl": OPTIMUM,
    }
    assert not result.failed and result._repr_html_().count("<tr>") == 4
    shutil.rmtree(folder)
    assert command("verify", tmp_path / "out").returncode == 0


def test_cutbench_has_the_names_of_harness():
    assert cutbench.__all__ == harness.__all__
    assert all(getattr(cutbench, name) is getattr(harness, name) for name in harness.__all__)


def test_run_root_takes_a_name_or_a_path_with_its_best_known_value(tmp_path):
    by_name = cutbench.run_root("gen-flay-2-s1", "uniform", rounds=2, **FREE).record
    assert by_name.best_known == pytest.approx(30.8415, abs=1e-4) and by_name.summary()["gap_closed"] > 1
    (path := tmp_path / "<b>small.lp").write_text(LP)
    result = cutbench.run_root(path, "uniform", {"rounds": 2, **FREE}, best_known=OPTIMUM)
    assert result.record.summary()["bound"] <= OPTIMUM + 1e-6
    assert "<td>&lt;b&gt;small</td>" in result._repr_html_() and len(repr(result)) < 400


def separator_in_a_notebook(rhs):
    """Like a cell's, the class has no file, and its name is used again when the cell is run again."""
    cell = f"""
class Mine(cutbench.Separator):
    def separate(self, point):
        return [cutbench.Cut.from_dense([2, 1, 0, 0], {rhs})] if self.context.round == 1 else []
"""
    exec(cell, scope := {"cutbench": cutbench, "__name__": "__main__"})
    return scope["Mine"]


def test_a_class_from_a_notebook_runs_and_its_refutation_has_names(tmp_path):
    (path := tmp_path / "plant.lp").write_text(PLANT)
    honest, wrong = (cutbench.run_root(path, separator_in_a_notebook(rhs), **FREE).record for rhs in (2, 2.5))
    assert honest.method == "Mine" and honest.verdict in ("certified", "confirmed")
    assert wrong.verdict == "refuted" and "the cut is +2 open +1 buy >= 2.5" in wrong.message
    assert wrong.refutation.cut["names"] == ["open", "buy"]


@pytest.mark.parametrize(
    ("arguments", "keywords", "words"),
    [
        ((42, "uniform"), {}, "a problem is a Problem, path, .* not a int"),
        (("gen-flay-2-s9", "uniform"), {}, "did you mean"),
        (("flugpl", "uniform"), {}, "not on this machine: give --instances-dir"),
        (("bundled", "uniform"), {}, "names 30 instances"),
        (("gen-flay-2-s1", len), {}, "a method is a name"),
        (("gen-flay-2-s1", dict), {}, "not the class dict"),
        (("gen-flay-2-s1", "uniform", 5), {}, "settings are a RunSettings"),
        (("gen-flay-2-s1", "uniform"), {"runds": 5}, "setting 'runds'"),
        (("gen-flay-2-s1", "uniform"), {"best_known": "3"}, "best_known must be a number"),
        (("gen-flay-2-s1", "uniform"), {"solutions": [1.0, 2.0]}, "a list of points"),
        (("gen-flay-2-s1", "uniform"), {"on_round": 1}, "on_round must be a function"),
    ],
)
def test_a_wrong_argument_is_an_input_error(arguments, keywords, words):
    with pytest.raises(InputError, match=words):
        cutbench.run_root(*arguments, **keywords)


def test_a_pyomo_model_comes_through_nl_with_its_names(tmp_path):
    pyo = pytest.importorskip("pyomo.environ")
    model = pyo.ConcreteModel()
    model.size, model.on = pyo.Var([1, 2], bounds=(0.5, 9)), pyo.Var(domain=pyo.Binary)
    model.area = pyo.Expression(expr=8 / model.size[1])
    model.room = pyo.Constraint(expr=model.area <= model.size[2] + 3 * model.on)
    model.cost = pyo.Objective(expr=model.size[1] + 2 * model.size[2] + 2.5 * model.on + 1)
    model.write(str(tmp_path / "model.nl"), io_options={"symbolic_solver_labels": True})
    problem = cutbench.read_problem(tmp_path / "model.nl")
    assert set(problem.names) == {"size[1]", "size[2]", "on"} and "room" in problem.row_names
    result = cutbench.run_root(problem, "strong", solve_time_limit=10).record
    assert result.solve_with_cuts.objective == pytest.approx(8 / 3.5 + 1 + 2.5 + 1, rel=1e-5)
