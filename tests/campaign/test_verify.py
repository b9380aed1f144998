import gzip
import json
import shutil
import subprocess
import sys

import pytest

from harness import InputError, run_campaign, verify_campaign
from tests.campaign.support import cutbench, small_campaign


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    return run_campaign(small_campaign(tmp_path_factory.mktemp("cuts"), seeds=[0, 1], store_cuts=True))


@pytest.fixture
def copy(campaign, tmp_path):
    return shutil.copytree(campaign.folder, tmp_path / "moved")


def rewrite_cuts(folder, change):
    path = min((folder / "cuts").iterdir())
    cuts = change([json.loads(line) for line in gzip.decompress(path.read_bytes()).splitlines()])
    path.write_bytes(gzip.compress("".join(json.dumps(cut) + "\n" for cut in cuts).encode()))


def test_every_stored_cut_is_proved_in_the_files_own_order(campaign, copy):
    result = verify_campaign(copy)
    assert (result.runs, result.uncertified, result.failures) == (4, 0, [])
    assert result.verified >= sum(record.summary()["split_cuts"] for record in campaign.records) > 0


def test_verifying_loads_no_solver(copy):
    script = "import sys, harness; harness.verify_campaign(sys.argv[1]); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script, copy], text=True).split()
    assert not {"clarabel", "highspy", "cplex", "gurobipy", "mosek", "numba"} & set(modules)


def test_a_tampered_cut_fails(copy):
    rewrite_cuts(copy, lambda cuts: [*cuts[:-1], cuts[-1] | {"rhs": cuts[-1]["rhs"] + 1}])
    process = cutbench("verify", copy, "--json")
    assert process.returncode == 1
    assert len(json.loads(process.stdout)["failures"]) == 1


def test_a_dropped_cut_fails(copy):
    rewrite_cuts(copy, lambda cuts: cuts[:-1])
    (failure,) = verify_campaign(copy).failures
    assert "but the run made" in failure


def test_another_instance_fails(copy):
    first, second = (copy / "instances").iterdir()
    shutil.copy(first, second)
    assert ["is not the instance" in failure for failure in verify_campaign(copy).failures] == [True, True]


def test_cuts_are_stored_on_request_only(tmp_path):
    config = small_campaign(tmp_path)
    run_campaign(config)
    with pytest.raises(InputError, match="store_cuts"):
        verify_campaign(tmp_path)
    assert run_campaign(config, store_cuts=True).executed == 2
    assert verify_campaign(tmp_path).runs == 2
    assert run_campaign(config).executed == 0
