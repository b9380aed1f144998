"""The example's cluster section on a real Slurm of one node."""

import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from harness import load_runs, run_campaign
from tests.campaign.support import COMMAND, PATIENCE, ROOT, figures, saved, small_campaign

APART = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
TOOLS = ["slurmctld", "slurmd", "sbatch", "munged", "ip", "unshare"]


def test_a_campaign_runs_in_a_batch_job_which_ends_with_it(tmp_path):
    pytest.importorskip("dask_jobqueue")
    if absent := [tool for tool in TOOLS if not shutil.which(tool)]:
        pytest.skip(f"needs Slurm: there is no {absent[0]}")
    if subprocess.run([*APART, "true"], capture_output=True).returncode:
        pytest.skip("needs the right to make namespaces")
    example = yaml.safe_load((ROOT / "examples" / "slurm.yaml").read_text())
    config = small_campaign("out", cluster=example["cluster"] | {"jobs": 1, "cores": 2})
    command = [*COMMAND, "run", saved(config, tmp_path / "slurm.yaml"), "--no-report"]
    node = Path(__file__).with_name("one_slurm_node.sh")
    done = subprocess.run(
        [*APART, node, *command], cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.returncode == 0, done.stderr
    assert figures(load_runs(tmp_path / "out")) == figures(
        run_campaign(small_campaign(tmp_path / "here")).records
    )
    assert (tmp_path / "jobs.txt").read_text().split() in (["CANCELLED"], ["COMPLETING"], ["COMPLETED"])
