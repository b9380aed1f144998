"""A Dask cluster on Slurm or PBS, from a config's `cluster` section."""

from typing import Any

from harness.campaign.config import Cluster
from harness.errors import InputError, UnsupportedError

_LOOPBACK = "127.0.0.1"


def start_cluster(cluster: Cluster) -> Any:
    """A dask-jobqueue cluster with a running scheduler and no batch job yet."""
    address = {"interface": cluster.interface} if cluster.interface else {"host": cluster.host or _LOOPBACK}
    # Even with no dashboard, Dask serves status pages, by default to the whole network.
    scheduler = {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0", **address}
    job_script(cluster)  # It refuses wrong options before anything listens.
    options = _job_options(cluster)
    scheduler |= cluster.options.get("scheduler_options", {})
    try:
        return _cluster_class(cluster)(scheduler_options=scheduler, **options)
    except (TypeError, ValueError, OSError, RuntimeError) as error:
        raise InputError(f"cannot start the cluster: {error.__cause__ or error}") from error


def job_script(cluster: Cluster) -> str:
    """The script that each batch job runs, with a placeholder for the scheduler's address."""
    try:
        job = _cluster_class(cluster).job_cls(scheduler="SCHEDULER", name="NAME", **_job_options(cluster))
    except (TypeError, ValueError) as error:
        raise InputError(f"cluster: {error}") from error
    return job.job_script()


def _cluster_class(cluster: Cluster) -> Any:
    try:
        from dask_jobqueue import PBSCluster, SLURMCluster
    except ImportError as error:
        raise UnsupportedError("a cluster section needs dask-jobqueue: install cutbench[dask]") from error
    return {"slurm": SLURMCluster, "pbs": PBSCluster}[cluster.kind]


def _job_options(cluster: Cluster) -> dict[str, Any]:
    arguments = ["--no-dashboard", "--dashboard-address", f"{_LOOPBACK}:0"]
    if not (cluster.interface or cluster.host):
        arguments += ["--host", _LOOPBACK]
    options = {"cores": cluster.cores, "memory": cluster.memory, "processes": 1, "job_name": "cutbench"}
    options |= {"interface": cluster.interface} | cluster.options
    options["worker_extra_args"] = [*arguments, *cluster.options.get("worker_extra_args", [])]
    options.pop("scheduler_options", None)
    return options
