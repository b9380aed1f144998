"""A real Dask scheduler and workers, all on loopback."""

import json
import os
import shutil
import signal
import sys
from contextlib import ExitStack

import psutil
import pytest

from harness import InputError, load_config, load_runs, run_campaign
from harness.campaign.batch_system import job_script, start_cluster
from harness.campaign.config import Cluster
from tests.campaign.support import (
    COMMAND,
    PLUGINS,
    ROOT,
    at_the_gate,
    cutbench,
    family,
    figures,
    is_running,
    saved,
    small_campaign,
    started,
    wait_until,
)

distributed = pytest.importorskip("distributed")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address, and two worker processes."""
    file = tmp_path / "scheduler.json"
    dask = [sys.executable, "-m", "dask"]
    with ExitStack() as stack:
        stack.enter_context(started([*dask, "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", file]))
        worker = [*dask, "worker", *LOOPBACK, "--scheduler-file", file, "--nthreads", 1, "--no-nanny"]
        workers = [stack.enter_context(started(worker)) for _ in range(2)]
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("\n}"))
        yield json.loads(file.read_text())["address"], workers


def gated(tmp_path):
    """A campaign whose instance and plugin are files in a folder of its own."""
    home = tmp_path / "home"
    home.mkdir()
    shutil.copy(PLUGINS, home)
    shutil.copy(ROOT / "instances" / "bundled" / "gen-flay-3-s1.cbf", home)
    gate = {"use": "plugins.py:Gate", "options": {"folder": str(tmp_path)}}
    methods = [{"name": "gate", "base": "standard", "separators": [gate]}]
    config = small_campaign(
        tmp_path / "out", instances="gen-flay-3-s1.cbf", methods=methods, seeds=[0, 1, 2, 3]
    )
    return saved(config, home / "c.yaml")


def test_a_cluster_gives_the_local_results_with_no_shared_files_and_one_worker_killed(tmp_path, cluster):
    address, workers = cluster
    config = gated(tmp_path)
    with started([*COMMAND, "run", config, "--scheduler", address, "--no-report"]) as process:
        wait_until(lambda: len(at_the_gate(tmp_path)) == 2)
        config.parent.rename(tmp_path / "elsewhere")
        victims = family(workers[0])
        assert len(victims) == 3
        workers[0].kill()
        wait_until(lambda: not any(map(is_running, victims)))
        (tmp_path / "open").touch()
        assert process.wait() == 0
    assert len(family(workers[1])) == 1
    solves = {"instances": "gen-flay-2-s1", "methods": ["none", "gmi"], "solver": "scip"}
    alone, cut = run_campaign(solves, scheduler=address, out=tmp_path / "solves", progress=False).records
    assert (
        cut.solve.cuts > 0 and cut.solve.objective == pytest.approx(alone.best_known) == alone.solve.objective
    )
    local = run_campaign(tmp_path / "elsewhere" / "c.yaml", out=tmp_path / "local")
    assert len(local.records) == 4
    assert figures(load_runs(tmp_path / "out")) == figures(local.records)


def test_an_interrupt_stops_the_runs_on_the_workers(tmp_path, cluster):
    address, workers = cluster
    with started([*COMMAND, "run", gated(tmp_path), "--scheduler", address]) as process:
        wait_until(lambda: len(at_the_gate(tmp_path)) == 2)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
    wait_until(lambda: all(len(family(worker)) == 1 for worker in workers))
    assert not load_runs(tmp_path / "out")


def test_a_malformed_address_is_an_input_error(tmp_path):
    with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
        run_campaign(small_campaign(tmp_path), scheduler="tcp://127.0.0.1:port")


def test_the_slurm_job_script():
    on_ctrl_c = signal.getsignal(signal.SIGINT)
    script = job_script(load_config(ROOT / "examples" / "slurm.yaml").cluster)
    assert signal.getsignal(signal.SIGINT) is on_ctrl_c
    for line in (
        "#SBATCH -p compute",
        "#SBATCH --cpus-per-task=8",
        "#SBATCH -t 12:00:00",
        "#SBATCH --mem=34G",
    ):
        assert line in script.splitlines()
    assert "--nthreads 8" in script
    assert "--host 127.0.0.1" in script


def test_the_pbs_job_script_with_a_named_network():
    script = job_script(Cluster(kind="pbs", cores=2, interface="ib0", options={"queue": "long"}))
    assert "#PBS -q long" in script
    assert "--interface ib0" in script
    assert "--host" not in script


def test_a_wrong_cluster_option_is_named():
    with pytest.raises(InputError, match="qeue"):
        job_script(Cluster(kind="slurm", options={"qeue": "long"}))


def test_a_started_scheduler_listens_on_loopback_only():
    with start_cluster(Cluster(kind="slurm")):
        sockets = [socket for socket in psutil.net_connections() if socket.pid == os.getpid()]
    assert {socket.laddr.ip for socket in sockets if socket.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


@pytest.mark.skipif(bool(shutil.which("sbatch")), reason="it would submit a job")
def test_a_missing_batch_system_is_an_input_error(tmp_path):
    process = cutbench("run", saved(small_campaign("out", cluster={"kind": "slurm"}), tmp_path / "c.yaml"))
    assert process.returncode == 2
    assert "cannot submit to slurm" in process.stderr
    assert "Traceback" not in process.stderr
