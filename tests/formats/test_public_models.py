"""Public models against their published values."""

import csv
import gzip

import pytest

from harness import Method, read_problem, resolve_instances, resolve_method, run_root, solve_relaxation
from harness.settling.driver import solve_to_optimality

pytestmark = pytest.mark.filterwarnings("ignore:.*only defines")
#: These solve within a second or two.
QUICK = (
    "alan",
    "ball_mk2_10",
    "m3",
    "flay02m",
    "nvs12",
    "meanvarx",
    "meanvarxsc",
    "circle",
    "flugpl",
    "egout",
    "p0033",
)
CLOSED = "bell3a blend2 egout flugpl gt2 lseu mas74 mas76 misc03 p0033 p0201 pp08a vpm1".split()  # noqa: SIM905


def table(shared, name):
    with (shared / "models" / name).open() as file:
        return list(csv.DictReader(file))


def test_every_model_has_its_relaxation_and_the_quick_ones_their_optimum(shared):
    for row in table(shared, "index.csv"):
        problem = read_problem(shared / "models" / row["file"])
        relaxed = solve_relaxation(problem).bound
        if row["lp_value"]:
            assert relaxed == pytest.approx(float(row["lp_value"]), rel=1e-5), row["file"]
        assert row["optimum"] == "infeasible" or relaxed <= float(row["optimum"]) + 1e-6, row["file"]
        if problem.name in QUICK:
            found = solve_to_optimality(problem, 60, confirm=False).objective
            assert found == pytest.approx(float(row["optimum"]), rel=2e-5, abs=1e-6), row["file"]


def test_the_catalogue_knows_miplib_from_a_local_copy_in_its_own_layout(shared, tmp_path):
    rows = {row["file"][8:-4]: row for row in table(shared, "index.csv") if row["kind"] == "MILP"}
    found = resolve_instances(["miplib3"], download=False)
    assert {i.name: i.best_known for i in found} == {
        name: float(row["optimum"]) for name, row in rows.items()
    }
    (tmp_path / "flugpl.gz").write_bytes(
        gzip.compress((shared / "models" / rows["flugpl"]["file"]).read_bytes())
    )
    (instance,) = resolve_instances(["flugpl"], tmp_path)
    assert (instance.origin, instance.group, instance.best_known) == ("miplib", "miplib3", 1201500)


def closure_method():
    (separator,) = resolve_method("uniform").separators
    options = separator.options | {"strengthening": "none"}
    return Method(
        name="closure",
        separators=(separator.model_copy(update={"options": options}),),
        tolerances={"violation": 1e-6},
    )


@pytest.mark.parametrize("name", CLOSED)
def test_rank_one_cuts_reach_bonamis_lift_and_project_closure(shared, name):
    (row,) = (row for row in table(shared, "closures.csv") if row["name"] == name)
    record = run_root(
        shared / "models" / "miplib3" / f"{name}.mps", closure_method(), rounds=2000, master="highs"
    ).record
    assert (record.status, record.verdict) == ("no_cuts", "certified")
    assert record.summary()["gap_closed"] == pytest.approx(float(row["lift_project_closure_bonami"]), abs=1)
