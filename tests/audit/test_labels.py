"""A verdict says what it is about, and a run without cuts has none."""

import json
import re
from dataclasses import replace

import harness
from harness import Verdict
from harness.records.published_file import write_published
from harness.records.run_list import Runs
from tests.campaign.support import ROOT, small_campaign

FLAY = "gen-flay-2-s1"
SAME = """
import harness

class Same(harness.Reformulation):
    def reformulate(self):
        return self.problem.with_cuts([harness.Cut([0], [1.0], -1e3)])

    def extend(self, point):
        return point
"""


def lines(text):
    return dict(line.split(maxsplit=1) for line in text.splitlines())


def test_a_solve_without_cuts_has_no_verdict_and_counts_of_zero(call, tmp_path):
    result = json.loads(call("solve", FLAY, "--method", "none", "--json")[1])
    assert (result["status"], result["verdict"], result["certified_cuts"]) == ("optimal", None, 0)
    assert "verdict" not in call("solve", FLAY, "--method", "none")[1]
    assert harness.audit_cuts(FLAY, []).verdict is None
    config = small_campaign(
        tmp_path / "out", instances=FLAY, methods=["none"], solver="scip", store_cuts=True
    )
    del config["master"]
    assert harness.verify_campaign(harness.run_campaign(config).folder).verdict is None


def test_people_read_that_a_verdict_is_about_cuts(call, tmp_path):
    cuts, folder = tmp_path / "cuts.jsonl", tmp_path / "out"
    campaign = harness.run_campaign(small_campaign(folder, instances=FLAY, store_cuts=True))
    for command in (
        ["root", FLAY, "--rounds", 1, "--cuts-out", cuts],
        ["solve", FLAY, "--method", "uniform"],
        ["strengthen", FLAY, "-o", tmp_path / "out.cbf"],
        ["audit", FLAY, "--cuts", cuts],
        ["verify", folder],
    ):
        assert re.findall(r"(?m)^\w*verdict", call(*command)[1]) == ["cut_verdict"], command
        assert json.loads(call(*command, "--json")[1])["verdict"] in ("certified", "confirmed")
    root = harness.run_root(FLAY, "uniform", rounds=1)
    assert "cut_verdict='certified'" in repr(root)
    for shown in (root, campaign, harness.strengthen(FLAY), harness.solve(FLAY, "uniform")):
        assert re.findall(r"<th>(\w*verdict)", shown._repr_html_()) == ["cut_verdict"]


def test_a_users_reformulation_keeps_its_verdict_without_any_cut(call, tmp_path):
    (plugin := tmp_path / "same.py").write_text(SAME)
    (model := tmp_path / "a.lp").write_text("min\n x\nst\n 2 x >= 1\ngenerals\n x\nend\n")
    command = ["root", model, "--method", "none", "--reformulation", plugin, "--audit", 0]
    _, out, errors = call(*command)
    assert (lines(out)["cut_verdict"], lines(out)["formulation_verdict"]) == ("-", "unconfirmed")
    assert "the reformulation is unconfirmed" in errors
    result = json.loads(call(*command, "--json")[1])
    assert result["verdict"] == result["formulation_verdict"] == "unconfirmed"


def test_a_released_solve_without_cuts_opens_as_stored_and_shows_no_verdict():
    (record,) = (r for r in harness.load_runs(ROOT / "tests/released/solves-2") if r.method == "none")
    assert (record.verdict, record.labelled()["cut_verdict"]) == ("certified", None)


def test_a_released_bundle_without_cuts_is_still_reproduced(tmp_path):
    config = {"instances": FLAY, "methods": ["none"], "solver": "scip", "out": str(tmp_path / "out")}
    campaign = harness.run_campaign(config)
    bundle = harness.bundle(campaign.folder, tmp_path / "bundle")
    write_published(Runs([replace(campaign.records[0], verdict=Verdict.CERTIFIED)]), bundle / "records")
    assert harness.reproduce(bundle, tmp_path / "again").differences == []
