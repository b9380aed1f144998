"""Programs written against a release keep working, and what it stored keeps opening."""

import json
import shutil
from pathlib import Path

import pytest

import harness
from harness.instances import known_solutions
from tests.released.surface import surface

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "surface.json").read_text())


@pytest.fixture(scope="module")
def today():
    return surface()


def test_no_name_flag_or_key_is_gone(today):
    gone = {
        name: set(members) - set(today["sets"].get(name, ())) for name, members in RELEASED["sets"].items()
    }
    assert {name: members for name, members in gone.items() if members} == {}


def test_every_released_call_still_fits(today):
    for name, before in RELEASED["signatures"].items():
        now = today["signatures"][name]
        positional = [[p.rstrip("=") for p in listed if p[0] != "*"] for listed in (before, now)]
        assert positional[1][: len(positional[0])] == positional[0], name
        assert {p.strip("*=") for p in before} <= {p.strip("*=") for p in now}, name
        assert {p for p in now if p[-1] != "="} <= set(before), name


def test_cuts_stored_in_format_1_open_and_an_old_tolerance_proves_nothing():
    result = harness.verify_campaign(HERE / "campaign-1")
    assert (result.runs, result.verified + result.uncertified, result.failures) == (2, 23, [])
    assert 0 < result.uncertified < result.verified
    assert [run.formulation for run in harness.load_runs(HERE / "campaign-1")] == ["extended"] * 2


def test_a_solution_cached_in_format_1_is_still_known(tmp_path):
    shutil.copytree(HERE / "cache-1", tmp_path / "cache")
    problems = map(harness.read_cbf, (HERE / "campaign-1" / "instances").iterdir())
    assert sorted(len(known_solutions(problem)) for problem in problems) == [0, 1]
