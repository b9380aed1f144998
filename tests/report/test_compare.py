import json

import pytest
from pytest import approx

from harness import load_runs
from harness.cli import reports
from harness.errors import InputError
from harness.records import Status
from harness.report.compare import compare
from tests.campaign.support import ROOT
from tests.records.builders import run, store, unfinished


def test_wins_ratio_and_test_by_hand(tmp_path):
    gaps = {"a": (3, 1), "b": (15, 7), "c": (31, 15), "d": (0, 1), "e": (7, 7)}
    store(tmp_path, [run(i, m, (0, pair[side])) for i, pair in gaps.items() for side, m in enumerate("mn")])
    (result,) = compare(f"{tmp_path}:m", f"{tmp_path}:n")
    gap = result.metrics["gap_closed"]
    assert (gap.wins, gap.ties, gap.losses) == (3, 1, 1)
    assert [entry["winner"] for entry in gap.per_instance.values()] == ["a", "a", "a", "b", "tie"]
    assert gap.ratio == approx((2 ** (14 / 5) - 1) / (2 ** (12 / 5) - 1))
    # The one loss has rank 1 of 4. Two of the 16 choices of signs are as extreme on each side.
    assert gap.wilcoxon_p == approx(4 / 16)
    assert (result.metrics["cpu_seconds"].ties, result.metrics["cpu_seconds"].wilcoxon_p) == (5, None)
    assert result.warnings == []


def test_a_winner_needs_a_lead_that_holds_across_families(tmp_path):
    def gap(name, groups, **options):
        """m is ahead on the first 20 instances, and a little behind on the other five."""
        records = [run(str(k), "n", (0, 10 + k), group=groups[k]) for k in range(25)]
        records += [run(str(k), "m", (0, 10 + k + (9 if k < 20 else -1)), group=groups[k]) for k in range(25)]
        folder = store(tmp_path / name, records)
        return compare(f"{folder}:m", f"{folder}:n", **options)[0].metrics["gap_closed"]

    alone, related = gap("alone", ["user"] * 25), gap("related", ["one"] * 20 + list("abcde"))
    assert (alone.families, alone.winner) == (25, "a") and alone.interval[0] > 1
    assert (related.families, related.winner) == (6, None) and related.interval[0] < 1 < related.interval[1]
    assert gap("alone", ["user"] * 25, mean="arithmetic").ratio == approx(29 / 22)
    median = gap("alone", ["user"] * 25, mean="median")
    assert (median.mean_b, median.interval, median.winner) == (22, None, None)


def test_seeds_are_one_sample_and_less_time_wins(tmp_path):
    records = [run("a", "m", (0, gap), seed=gap) for gap in (10, 20, 60)] + [run("a", "n", (0, 25), cpu=2)]
    store(tmp_path, records)
    (result,) = compare(f"{tmp_path}:m", f"{tmp_path}:n")
    assert result.metrics["gap_closed"].per_instance == {"a": {"a": 30, "b": 25, "winner": "a"}}
    assert (result.metrics["cpu_seconds"].wins, result.metrics["cpu_seconds"].interval) == (1, None)


def test_two_campaigns_go_method_by_method_and_differences_are_named(tmp_path, capsys):
    def facts(cpu, sha="same"):
        return {"cpu": cpu, "instance_sha256": sha, "versions": {"clarabel": cpu.lower()}}

    old = [run(i, m, (0, 3, 50), provenance=facts("Old")) for i in "abc" for m in ("m", "gone")]
    new = [
        run("a", "m", (0, 6), master="cplex", provenance=facts("New")),
        run("b", "m", provenance=facts("New", "edited")),
        unfinished("c", "m", Status.HUNG),
        run("a", "added"),
    ]
    a, b = str(store(tmp_path / "o:ld", old)), str(store(tmp_path / "new", new))
    reports.compare(a, b, as_json=True)
    (result,) = json.loads(capsys.readouterr().out)["comparisons"]
    assert (result["rounds"], result["metrics"]["gap_closed"]["ratio"]) == (1, approx(0.5))
    assert result["left_out"] == {"b": "the two files of this name differ", "c": "B: hung"}

    reports.compare(f"{a}:m", b)
    text = capsys.readouterr().out
    assert "The CPU differs on 1 instance: Old in A, New in B" in text
    assert "The master differs on 1 instance: highs in A, cplex in B" in text
    assert "version of clarabel differs" in text
    assert "round limits differ (1, 2)" in text


def test_bad_requests_are_refused(tmp_path):
    store(tmp_path, [run("a", "m"), run("b", "n"), unfinished("a", "x", Status.ERROR)])
    for other, rounds, message in [
        (f"{tmp_path}:typo", None, "no method 'typo': it has m, n, x"),
        (f"{tmp_path}:x", None, "x finished no run"),
        (f"{tmp_path}:n", None, "no instance that both"),
        (f"{tmp_path}:m", 5, "limited to 1"),
        (f"{tmp_path}/absent", None, "neither a folder nor"),
    ]:
        with pytest.raises(InputError, match=message):
            compare(f"{tmp_path}:m", other, rounds)


def test_whole_solves_are_compared_by_time_nodes_and_gap_left(call):
    folder = ROOT / "results" / "published" / "solves-scip-parts"
    (comparison,) = compare(f"{folder}:tight", f"{folder}:none", mean="arithmetic")
    alone = {run.instance: run for run in load_runs(folder) if run.method == "none"}
    seconds = [
        run.time_limit if run.status == "time_limit" else min(run.solve.seconds, run.time_limit)
        for name, run in alone.items()
        if name not in comparison.left_out
    ]
    assert comparison.metrics["seconds"].mean_b == pytest.approx(sum(seconds) / len(seconds))
    code, out, _ = call("compare", f"{folder}:tight", f"{folder}:none")
    assert code == 0 and "Whole solves" in out and "Gap left (%)" in out
    assert "no figures by round" in call("compare", folder, folder, "--rounds", "3")[2]
