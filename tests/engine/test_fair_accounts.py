"""What a user's separator is charged for, and what it is told when it goes wrong."""

import json
import subprocess
import sys
import time

import numpy as np
import pytest

import harness
from harness import Cut, Split, Status
from harness.model.cut_json import cut_from_json, cut_to_json
from harness.settling.own_search import Search
from tests.problems import bundled

FLAY = "gen-flay-3-s1"
#: For each line that it reads, it uses 0.3 s of CPU time and answers.
BURNER = """
import sys, time
for line in sys.stdin:
    end = time.process_time() + 0.3
    while time.process_time() < end:
        pass
    print(flush=True)
"""


@pytest.mark.parametrize("lives_on", [False, True])
def test_a_child_process_counts_in_the_round_that_used_it(lives_on):
    command, pipes = [sys.executable, "-c", BURNER], {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}

    class External(harness.Separator):
        def separate(self, point):
            if lives_on:
                server.stdin.write(b"\n")
                server.stdin.flush()
                server.stdout.readline()
            else:
                subprocess.run(command, input=b"\n", capture_output=True)
            return []

    with subprocess.Popen(command, **pipes) as server:
        record = harness.run_root(FLAY, External, master="highs").record
    # The system counts a child's time in hundredths of a second.
    assert record.trace[1].cpu_seconds >= 0.27


def branching_cut(problem, j):
    """The chord between the relaxation's values at x_j = 0 and x_j = 1, which is tight on both sides."""
    unit = np.eye(problem.n)[j]
    sides = Cut.from_dense(-unit, 0), Cut.from_dense(unit, 1)
    z0, z1 = (problem.c @ harness.solve_relaxation(problem.with_cuts([side])).x for side in sides)
    return Cut.from_dense(problem.c - (z1 - z0) * unit, z0)


def claiming(shift=0.0, other_split=0):
    class Claims(harness.Separator):
        def separate(self, point):
            variables = np.flatnonzero(self.problem.integer)
            cuts = []
            for k, j in enumerate(variables[:6]):
                cut = branching_cut(self.problem, j)
                cut.rhs += shift
                cut.disjunction = Split.on_variable(variables[k + other_split], 0)
                cuts.append(cut)
            return cuts

    return Claims


@pytest.mark.parametrize("seed", [0, 3])
def test_multipliers_for_a_cuts_disjunction_are_found_after_the_run(monkeypatch, tmp_path, seed):
    monkeypatch.setattr("harness.audit.auditor._MOST_SPLITS", 0)
    settings = {"master": "highs", "rounds": 1, "seed": seed}
    unaudited = harness.run_root("gen-slay-3-s1", claiming(), audit_time_limit=0, **settings)
    own = [cut for cut in unaudited.cuts if cut.kind == "other"]
    assert own and all(cut.certificate is None for cut in own) and unaudited.record.verdict == "unconfirmed"
    stored = cut_from_json(cut_to_json(own[0], certificate=True))
    assert harness.certify(bundled("gen-slay-3-s1"), stored, stored.disjunction).certificate
    record = harness.prove("gen-slay-3-s1", tmp_path / "proof", claiming(), **settings).record
    assert record.verdict == "certified" and record.audit_seconds > 0
    assert record.proof.holds and not record.proof.unproved_cuts


def test_a_disjunction_does_not_vouch_for_a_wrong_cut():
    optimum = harness.solve(FLAY, None).record.solve.objective
    record = harness.run_root(bundled(FLAY), claiming(shift=optimum), master="highs", rounds=1).record
    assert record.verdict == "refuted"


def test_a_split_on_a_continuous_variable_is_refused():
    class Wrong(harness.Separator):
        def separate(self, point):
            split = Split.on_variable(int(np.argmin(self.problem.integer)), 0)
            return [Cut([0], [1.0], 0.0, disjunction=split)]

    with pytest.raises(harness.InputError, match="needs integer variables"):
        harness.run_root(FLAY, Wrong)


def test_cuts_in_the_files_order_have_a_way_through_a_seed():
    first = harness.run_root(FLAY, "standard", master="highs", rounds=1)
    saved = [cut for cut in first.cuts if cut.kind == "split"]
    points = []

    class Careless(harness.Separator):
        def separate(self, point):
            return [Cut(cut.index, cut.value, cut.rhs) for cut in saved]

    class Careful(harness.Separator):
        def separate(self, point):
            points.append(self.context.point_in_file_order(point))
            return [self.context.cut_from_file_order(cut) for cut in saved]

    record = harness.run_root(FLAY, Careless, master="highs", seed=2).record
    assert record.verdict == "refuted" and "cut_from_file_order" in record.message
    for seed in (0, 2):
        record, cuts, _ = harness.run_root(FLAY, Careful, master="highs", seed=seed, rounds=1)
        assert record.verdict == "certified"
        assert [cut.index.tolist() for cut in cuts if cut.kind == "split"] == [
            c.index.tolist() for c in saved
        ]
        assert bundled(FLAY).c @ points[-1] + bundled(FLAY).c0 == pytest.approx(record.trace[0].bound)


def test_a_plugins_exception_has_its_traceback_and_no_verdict(call, tmp_path):
    (tmp_path / "broken.py").write_text(
        "import harness\n"
        "def inner(): return 1 / 0\n"
        "class Broken(harness.Separator):\n"
        "    def separate(self, point): return inner()\n"
    )
    code, out, errors = call("root", FLAY, "--method", tmp_path / "broken.py", "--json")
    result = json.loads(out)
    assert (code, result["status"], result["verdict"]) == (1, Status.ERROR, None)
    assert result["message"].startswith("broken.py raised ZeroDivisionError")
    assert "line 4, in separate" in errors and "line 2, in inner" in errors


def test_a_plain_search_counts_in_a_solves_time_also_if_it_settles_nothing(monkeypatch, shortcut):
    step, searches = Search.step, []

    def slow_at_first(search, *work):
        time.sleep(0 if searches else 1)
        searches.append(search)
        step(search, *work)

    monkeypatch.setattr(Search, "step", slow_at_first)
    solve = harness.solve("gen-flay-4-s1").record.solve
    assert searches[0] is not searches[-1] and solve.seconds >= 1
