import lzma
import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx

from harness.errors import InputError
from harness.records import Status
from harness.records.run_files import load_runs
from harness.report.publish import publish, published_tables
from tests.records.builders import run, store, unfinished

ROOT = Path(__file__).parents[2]
PROVENANCE = {
    "cpu": "A chip",
    "host": "private-host",
    "config": {
        "instances_dir": "/home/private user/cblib",
        "separators": ["C:\\private\\plugin.py:Mine", "examples/mine.py:Mine"],
        "cluster": {"queue": "private"},
    },
}


@pytest.fixture
def campaign(tmp_path):
    gaps = [number * 10 / 3 for number in range(21)]
    records = [
        run(name, "standard", gaps, cpu=1 / 7, group="tls", origin="cblib", provenance=PROVENANCE)
        for name in ("tls2", "tls4")
    ]
    message = "lost tcp://private-host:8786 while reading /home/private/x.cbf, 1/2 done"
    return store(tmp_path / "campaign", [*records, unfinished("x", "standard", Status.ERROR, message)])


def test_every_published_folder_rebuilds_its_tables(campaign, tmp_path):
    publish(campaign, tmp_path / "fresh")
    committed = [path.parent for path in (ROOT / "results" / "published").rglob("records.json.xz")]
    for folder in [tmp_path / "fresh", *committed]:
        assert published_tables(load_runs(folder)) == (folder / "tables.md").read_text(encoding="utf-8"), (
            folder
        )


def test_the_tables_are_at_10_rounds_beside_the_paper_and_at_the_limit(campaign, tmp_path):
    _, tables = publish(campaign, tmp_path / "out")
    _, _, early, late, *_ = tables.read_text().split("\n## ")
    assert early.startswith("Gap closed and time after 10 rounds")
    assert "| tls | 2 | 33.33 | 1.43 |\n| tls (paper) | 2 | 8.47 | 1.4 |" in early
    assert "| tls | 2 | 66.67 | 2.86 |" in late
    assert "(paper)" not in late


def test_published_records_keep_their_figures_and_lose_local_details(campaign, tmp_path):
    records, _ = publish(campaign, tmp_path / "out")
    text = lzma.decompress(records.read_bytes()).decode()
    assert "private" not in text
    assert text.count("A chip") == 1
    before, after = load_runs(campaign), load_runs(tmp_path / "out")
    for key in ("bound", "gap_closed", "cpu_seconds", "split_cuts", "density"):
        assert after[0].summary()[key] == approx(before[0].summary()[key], rel=1e-3)
    config = {"instances_dir": "cblib", "separators": ["plugin.py:Mine", "examples/mine.py:Mine"]}
    assert after[0].provenance == {"cpu": "A chip", "config": config}
    assert after[2].message == "lost (address) while reading x.cbf, 1/2 done"


def test_publishing_again_gives_the_same_bytes(campaign, tmp_path):
    first = [path.read_bytes() for path in publish(campaign, tmp_path / "first")]
    assert [path.read_bytes() for path in publish(campaign, tmp_path / "second")] == first
    assert [path.read_bytes() for path in publish(tmp_path / "first", tmp_path / "third")] == first


def test_a_campaigns_own_folder_is_refused(campaign):
    with pytest.raises(InputError, match="publish to another folder"):
        publish(campaign, campaign)


def test_the_script_prints_a_published_folders_tables(campaign, tmp_path):
    publish(campaign, tmp_path / "out")
    command = [sys.executable, ROOT / "scripts" / "aggregate_tables.py", tmp_path / "out", "--rounds"]
    assert "33.33" in subprocess.check_output([*command, "10"], text=True)
    refused = subprocess.run([*command, "21"], capture_output=True, text=True)
    assert refused.returncode == 2
    assert refused.stderr == "error: there are no figures for 21 rounds: runs were limited to 20\n"
