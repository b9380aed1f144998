"""A solve that stops at a relative gap."""

import json
import re

import pytest

import harness

PACKAGES = {"scip": "pyscipopt", "cplex": "cplex"}


@pytest.mark.parametrize("method", ["none", "strong"])
@pytest.mark.parametrize("solver", PACKAGES)
def test_the_optimum_lies_in_an_interval_of_the_wanted_width(solver, method):
    pytest.importorskip(PACKAGES[solver])
    record = harness.solve("gen-flay-4-s1", method, solver=solver, gap=0.3).record
    assert record.status == "optimal" and not record.solve.solved_again
    assert record.solve.bound < record.best_known <= record.solve.objective + 1e-4
    assert 1 < record.solve.gap < 30


def test_a_gap_must_be_a_share(call):
    code, _, errors = call("solve", "gen-flay-2-s1", "--gap", "5")
    assert code != 0 and "gap" in errors


@pytest.mark.parametrize(("command", "key", "unit"), [("solve", "gap", 100), ("prove", "proved_gap", 1)])
def test_the_text_gives_the_gap_as_a_percent_and_as_the_fraction_that_was_asked_for(
    call, tmp_path, command, key, unit
):
    arguments = [command, "gen-flay-4-s1", "--gap", "0.3", "--rounds", "1"]
    arguments += ["--optimal", "-o", tmp_path] * (command == "prove")
    stored = json.loads(call(*arguments, "--json")[1])[key]
    shown = re.search(rf"(?m)^{key} +(\S+)% \(as a fraction, (\S+)\)$", call(*arguments)[1])
    percent, fraction = map(float, shown.groups())
    assert 0.01 < fraction <= 0.3 and [percent / 100, stored / unit] == pytest.approx([fraction] * 2)
    assert "0.01 means 1%" in " ".join(call(command, "--help")[1].split())


def test_every_other_percent_has_its_sign(call):
    lines = dict(line.split(maxsplit=1) for line in call("root", "gen-flay-3-s1")[1].splitlines())
    assert {key for key in lines if lines[key].endswith("%")} == {"gap_closed", "density", "x_density"}
