"""Proofs of runs: of every cone, unit and kind of separator, against enumeration."""

import json
import shutil

import numpy as np
import pytest

import harness
from harness.instances.loading import one_instance
from harness.separators.classical.gomory import Gomory
from tests.campaign.support import ROOT, cutbench
from tests.formats.test_calls import PLANT
from tests.problems import feasible_points, random_problem
from tests.proofs.support import FREE, kept, needs_viprchk, proved, viprchk_accepts


@pytest.mark.parametrize("method", ["uniform", "strong", "gmi", "mir", f"{ROOT}/examples/gomory_cuts.py"])
@pytest.mark.parametrize("seed", range(4))
def test_a_proof_keeps_the_bound_and_never_passes_the_optimum(tmp_path, seed, method):
    problem = random_problem(seed)
    record = proved(problem, tmp_path, method, rounds=4, seed=seed, **FREE)
    assert kept(record) > 0.999 and not record.proof.unproved_cuts
    best = min(problem.sign * problem.objective(x) for x in feasible_points(problem))
    assert problem.sign * record.proof.bound <= best


@pytest.mark.parametrize(
    "name", ["gen-clay-2-s1", "gen-flay-3-s1", "gen-slay-3-s1", "gen-sssd-6-s1", "gen-uflquad-3-s1"]
)
def test_each_family_is_proved_as_its_file_has_it(tmp_path, name):
    record = proved(one_instance(name)[0], tmp_path, rounds=4, **FREE)
    assert kept(record) > 0.999 and not record.proof.converted and not (tmp_path / "converted.cbf").exists()
    assert record.proof.gap_closed == pytest.approx(record.summary()["gap_closed"], abs=0.1)


@needs_viprchk
@pytest.mark.parametrize("method", ["uniform", "strong", "gmi", "mir"])
@pytest.mark.parametrize("name", ["gen-clay-2-s1", "gen-flay-3-s1", "gen-sssd-6-s1"])
def test_viprchk_accepts_the_proof(tmp_path, name, method):
    proved(one_instance(name)[0], tmp_path, method, rounds=4, **FREE)
    assert viprchk_accepts(tmp_path / "proof.vipr")


@pytest.mark.parametrize("name", ["tls2", "sssd-weak-15-4", "fo7", "flay03m", "syn05m", "expdesign_D_8_4"])
def test_cblib_instances_with_rotated_exponential_and_semidefinite_cones(tmp_path, shared, name):
    assert kept(proved(shared / "cblib" / f"{name}.cbf.gz", tmp_path, rounds=3)) > 0.999


def test_a_free_variable_with_a_tiny_coefficient_in_an_earlier_cut_loses_no_cut(tmp_path, shared):
    assert kept(proved(shared / "wide" / "expdesign_D_12_6.cbf.gz", tmp_path, rounds=10)) > 0.999


def test_every_small_file_from_other_tools_has_a_proof_of_its_relaxation(tmp_path, shared):
    count = 0
    for path in sorted((shared / "cbf-samples").rglob("*.cbf*")):
        try:
            problem = harness.read_cbf(path)
        except harness.InputError:
            continue
        if problem.n < 30 and harness.solve_relaxation(problem).status == "optimal":
            record = harness.prove(path, tmp_path, "uniform", rounds=2, **FREE).record
            if record.proof.holds and not record.proof.infeasible:
                count += record.proof.bound == pytest.approx(record.summary()["bound"], rel=1e-4, abs=1e-4)
            assert "refused" not in record.proof.message, path.name
    assert count >= 25


@pytest.mark.parametrize(
    "options", [{"disjunctions": "two-variable"}, {"disjunctions": "general"}, {"lifting": True}]
)
def test_products_of_splits_and_lifted_cuts(tmp_path, options):
    method = harness.Method(
        name="m", separators=(harness.PluginSpec(use="lift-and-project", options=options),)
    )
    record = proved(one_instance("gen-sssd-6-s1")[0], tmp_path, method, rounds=3, **FREE)
    assert kept(record) > 0.999 and record.proof.cuts


class OnTheSum(harness.Separator):
    """Splits on s = x + y, which is whole although it is not declared so."""

    def separate(self, point):
        return [
            harness.certify(
                self.problem,
                harness.Cut.from_dense([0, 0, -1], -1),
                harness.Disjunction((harness.Split.on_variable(2, 1),)),
            )
        ]


def ball(radius):
    """max s = x + y over the whole points of a disc around (0.5, 0.5)."""
    G = [[0, 0, 0], [1, 0, 0], [0, 1, 0]]
    return harness.Problem.from_arrays(
        [0, 0, 1],
        E=[[1, 1, -1]],
        e=[0],
        G=G,
        h=[radius, -0.5, -0.5],
        cones=[harness.SecondOrder(3)],
        integers=[0, 1],
        sense="max",
    )


def test_a_split_on_an_implied_integer_is_rewritten(tmp_path):
    record = proved(ball(0.6), tmp_path, OnTheSum, rounds=1, **FREE)
    assert record.proof.bound == pytest.approx(1) and " L 1 2 " in (tmp_path / "proof.vipr").read_text()


@pytest.mark.parametrize(("radius", "status"), [(0.6, "integer_infeasible"), (-1, "relaxation_infeasible")])
def test_infeasibility_is_proved(tmp_path, radius, status):
    record = proved(ball(radius), tmp_path, rounds=30, **FREE)
    assert (record.status, record.proof.infeasible, record.proof.bound) == (status, True, None)
    assert "RTP infeas" in (tmp_path / "proof.vipr").read_text()


class HalfCertified(Gomory):
    """The cuts of round 2 lose their certificates, and those of later rounds cite them."""

    def separate(self, point):
        cuts = super().separate(point)
        for cut in cuts if self.context.round == 2 else ():
            cut.certificate = None
        return cuts


def test_a_cut_without_a_proof_is_left_out_with_what_builds_on_it(tmp_path):
    result = harness.prove("gen-sssd-6-s1", tmp_path, HalfCertified, rounds=4, audit_time_limit=0, **FREE)
    doubtful = [cut for cut in result.cuts if cut.verdict != "certified"]
    assert any(cut.certificate for cut in doubtful) and result.record.proof.unproved_cuts == len(doubtful)
    assert result.record.trace[1].bound - 1e-6 <= result.record.proof.bound and kept(result.record) < 0.999


def test_the_commands_prove_and_check(tmp_path):
    process = cutbench(
        "prove",
        "gen-flay-2-s1",
        "-o",
        "out",
        "--compress",
        "--rounds",
        2,
        "--cgcp-solver",
        "clarabel",
        "--json",
        cwd=tmp_path,
    )
    printed = json.loads(process.stdout)
    assert (
        printed["proved_bound"] == pytest.approx(printed["bound"], rel=1e-6)
        and printed["proof"] == "out/proof.vipr.gz"
    )
    process = cutbench("check", "gen-flay-2-s1", "out", "--json", cwd=tmp_path)
    assert json.loads(process.stdout)["proved_bound"] == pytest.approx(printed["proved_bound"], rel=1e-15)
    process = cutbench("check", "gen-flay-3-s1", "out", cwd=tmp_path)
    assert (process.returncode, process.stderr.count("\n")) == (1, 1) and "variables" in process.stderr
    for arguments in (
        ("check", "gen-flay-2-s1", "nowhere"),
        ("prove", "gen-flay-2-s1", "-o", "x", "--method", "scip"),
    ):
        assert cutbench(*arguments, cwd=tmp_path).returncode == 2


def test_another_format_is_proved_in_conic_form_which_is_written_beside(tmp_path):
    (path := tmp_path / "plant.lp").write_text(PLANT)
    assert proved(path, tmp_path / "out", **FREE).proof.bound == pytest.approx(6, abs=1e-3)
    assert harness.check_proof(path, tmp_path / "out").converted
    path.write_text(PLANT.replace(">= 2", ">= 1.9"))
    with pytest.raises(harness.ProofError, match=r"premise .* may be about .*converted.cbf"):
        harness.check_proof(path, tmp_path / "out")


def test_a_reformulated_problem_is_proved_as_given_with_its_matrix_cone_moved(tmp_path):
    random = np.random.default_rng(1)
    G = np.vstack([random.normal(size=(3, 4)) * 0.2, np.zeros(4), np.eye(4)])
    cones = [harness.Semidefinite.of_side(2), harness.SecondOrder(5)]
    problem = harness.Problem.from_arrays(
        -np.arange(1, 5), G=G, h=[1, 0, 1, 1.7, *[-0.3] * 4], cones=cones, integers=range(4)
    )
    record = proved(
        problem, tmp_path, harness.resolve_method("uniform").model_copy(update={"extended": True}), **FREE
    )
    assert kept(record) > 0.99 and harness.read_cbf(tmp_path / "converted.cbf").n == 4
    assert "\nVAR 8\n" in (tmp_path / "proof.vipr").read_text()


@pytest.mark.parametrize("name", ["gen-portfolio-10-s1", "gen-regression-6-s1", "gen-clay-2-s1"])
def test_a_bound_of_tight_is_proved_for_the_file_as_written(tmp_path, name):
    record = proved(one_instance(name)[0], tmp_path, "tight", rounds=2, compress=True, **FREE)
    assert kept(record) > 0.999 and record.formulation and not record.proof.converted
    files = ["multipliers.txt.gz", "proof.vipr.gz", "reductions.txt.gz"]
    assert sorted(path.name for path in tmp_path.iterdir()) == files
    proved(one_instance(name)[0], tmp_path, "gmi", rounds=1, **FREE)
    assert not (tmp_path / "reductions.txt.gz").exists()


def test_a_step_without_a_certificate_is_proved_as_the_reformulated_problem(tmp_path):
    (tmp_path / "same.py").write_text(
        "import dataclasses, harness\n"
        "class Same(harness.Reformulation):\n"
        "    def reformulate(self): return dataclasses.replace(self.problem)\n"
        "    def extend(self, point): return point\n"
    )
    steps = "--reformulation", "presolve", "--reformulation", "same.py:Same"
    done = cutbench("prove", "gen-clay-2-s1", "-o", "out", "--rounds", "1", *steps, cwd=tmp_path)
    assert done.returncode == 0 and "about the reformulated problem" in done.stderr
    assert "same.py:Same: it gives no certificate" in done.stderr
    assert harness.check_proof(tmp_path / "out" / "converted.cbf", tmp_path / "out").exact_bound is not None
    assert not (tmp_path / "out" / "reductions.txt").exists()


def test_a_campaign_stores_the_reductions_and_no_stale_ones(tmp_path):
    config = {"instances": "gen-regression-6-s1", "methods": ["tight"], "rounds": 1, "workers": 1, **FREE}
    (record,) = harness.run_campaign(config, out=tmp_path, prove=True, progress=False).records
    folder, instance = tmp_path / "proofs" / record.provenance["key"], one_instance("gen-regression-6-s1")[0]
    assert harness.check_proof(instance, folder).exact_bound >= record.proof.bound
    (folder / "reductions.txt.gz").rename(folder / "reductions.txt")
    (tmp_path / "runs" / f"{record.provenance['key']}.json").unlink()
    harness.run_campaign(config, out=tmp_path, prove=True, progress=False)
    assert harness.check_proof(instance, folder).exact_bound >= record.proof.bound


def test_a_campaign_proves_on_request_and_its_tables_show_it(tmp_path, page_only):
    config = {
        "instances": "gen-flay-2-s1",
        "methods": ["uniform", "scip"],
        "rounds": 3,
        "out": tmp_path,
        "workers": 1,
        **FREE,
    }
    first = harness.run_campaign(config, progress=False)
    assert "Exact proofs" not in harness.render_tables(first.records)
    result = harness.run_campaign(config, prove=True, progress=False)
    (record,) = (record for record in result.records if record.proof)
    assert (result.executed, record.method) == (1, "uniform")
    frame = harness.runs_frame(harness.load_runs(tmp_path)).set_index("method")
    assert frame.proved_gap_closed["uniform"] == pytest.approx(frame.gap_closed["uniform"], abs=0.01)
    assert "Exact proofs" in harness.render_tables(
        result.records
    ) and "Exact proofs" not in harness.render_tables(result.records, 2)
    assert "Exact proofs" in harness.write_report(tmp_path).read_text()
    folder, instance = (
        tmp_path / "proofs" / record.provenance["key"],
        next((tmp_path / "instances").iterdir()),
    )
    assert harness.check_proof(instance, folder).exact_bound >= record.proof.bound
    assert harness.run_campaign(config, prove=True, progress=False).executed == 0
    shutil.rmtree(folder)
    assert harness.run_campaign(config, prove=True, progress=False).executed == 1
