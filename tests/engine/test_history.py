"""Each candidate cut's history, and each separator's time and cuts."""

from dataclasses import replace

import numpy as np
import pytest

import harness
from harness.records.codec import record_from_json, record_to_json
from tests.problems import bundled

NAME = "gen-slay-3-s1"


@pytest.mark.parametrize("master", ["highs", "cplex"])
def test_every_candidate_has_a_row_with_the_id_that_the_selector_saw(master):
    seen = {}

    class EveryOther(harness.Selector):
        def select(self, cuts, point):
            seen.update({cut.id: cut.violation(point) / np.linalg.norm(cut.value) for cut in cuts})
            return cuts[::2]

    method = harness.resolve_method("uniform").model_copy(
        update={"selector": harness.PluginSpec(use=EveryOther)}
    )
    record, cuts, active = harness.run_root(NAME, method, master=master, rounds=3, history=True)
    if record.status == "unsupported":
        pytest.skip(record.message)
    frame = harness.cuts_frame(record_from_json(record_to_json(record))).set_index("id")
    assert frame.index.is_unique and frame.loc[list(seen), "efficacy"].tolist() == pytest.approx(
        list(seen.values()), abs=1e-5
    )
    selected = frame[frame["selected"]]
    assert selected.index.tolist() == [cut.id for cut in cuts] and len(selected) < len(frame)
    assert set(selected["verdict"]) == {"certified"} and frame["parallelism"].between(0, 1 + 1e-9).all()
    tight = selected[[3 in rounds for rounds in selected["tight_rounds"]]]
    assert sorted(tight["number"]) == sorted(cut.number for cut in active)
    assert (selected["last_dual"] > 1e-9).any() and set(selected[selected["last_dual"] > 1e-9].index) <= set(
        tight.index
    )
    plain = harness.run_root(NAME, method, master=master, rounds=3).record
    assert plain.column("bound") == record.column("bound")
    with pytest.raises(harness.InputError, match="history"):
        harness.cuts_frame([plain])


def test_the_last_duals_price_the_cuts():
    """With the cuts moved into the objective at these prices, the relaxation keeps the run's bound."""
    problem = bundled(NAME)
    record, cuts, _ = harness.run_root(problem, "uniform", master="highs", rounds=2, history=True)
    costs, constant = problem.c.copy(), problem.c0
    for entry in record.history:
        if entry.last_dual:
            cut = cuts[entry.number]
            price = 0.9999 * entry.last_dual  # Or rounding leaves the relaxation unbounded.
            costs[cut.index] -= price * cut.value
            constant += price * cut.rhs
    priced = harness.solve_relaxation(replace(problem, c=costs, c0=constant))
    assert priced.bound == pytest.approx(record.summary()["bound"], rel=1e-3)


def test_the_trace_tells_the_separators_apart():
    record = harness.run_root(NAME, "strong", master="highs", rounds=10).record
    frame = harness.rounds_frame([record])
    assert {f"seconds_of_lift-and-project[point={point}]" for point in ("master", "relaxation")} <= set(frame)
    assert frame.filter(like="cuts_of_").sum(axis=1).tolist() == frame["separator_cuts"].tolist()
    assert (frame.filter(like="seconds_of_").sum(axis=1) <= frame["seconds"]).all()
