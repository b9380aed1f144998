import copy
import json
import math
import pickle
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest

from harness.errors import InputError
from harness.records import RoundRecord, Status, WholeSolve
from harness.records.codec import record_from_json, record_to_json
from harness.records.run_files import load_runs, read_record, write_record
from tests.records.builders import run, store

VERSION_1 = Path(__file__).parent / "version-1"


def test_a_record_survives_its_file_exactly(tmp_path):
    record = run("näme", "m", (0, 1 / 3, None), provenance={"config": {"a": [1, None]}})
    record.solve_with_cuts = WholeSolve("scip", 0.1 + 0.2, nodes=5, cuts=3, status="optimal")
    write_record(record, tmp_path / "run.json")
    assert read_record(tmp_path / "run.json") == record
    assert read_record(tmp_path / "run.json").status is Status.ROUND_LIMIT
    assert [path.name for path in tmp_path.iterdir()] == ["run.json"]


def test_numpy_numbers_and_infinities_become_standard_json():
    record = run("i", "m", relaxation_bound=-math.inf, seed=np.int64(4))
    record.trace = [RoundRecord(0, np.float64(1.5), split_cuts=np.int32(2), outcomes={"cut": np.int64(2)})]
    text = record_to_json(record)
    assert json.loads(text, parse_constant=pytest.fail)["trace"]["split_cuts"] == [2]
    assert record_from_json(text) == record


@pytest.mark.parametrize("folder", [VERSION_1, VERSION_1 / "published"])
def test_format_version_1_still_opens(folder):
    (record,) = load_runs(folder)
    expected = {
        "status": "no_cuts",
        "bound": 10.0,
        "gap_closed": 50.0,
        "rounds": 2,
        "seconds": 3.0,
        "cpu_seconds": 2.5,
        "cgcp_solves": 6,
        "cgcp_seconds": 1.75,
        "split_cuts": 4,
        "kstar_cuts": 2,
        "density": 20.0,
        "invalid_cuts": 0,
    }
    assert {key: record.summary()[key] for key in expected} == expected
    assert (record.seed, record.sense) == (3, "max")
    assert record.solve_with_cuts == WholeSolve("scip", 8.0, nodes=7, seconds=0.25, cuts=4, status="optimal")
    assert record.trace[1].outcomes == {"cut": 3, "kstar": 1}
    assert record.provenance["versions"] == {"cutbench": "0.1.0"}


@pytest.mark.parametrize(
    ("of_the_run", "of_its_solve"), [("optimal", "optimal"), ("time_limit", "time_limit"), ("hung", "failed")]
)
def test_a_solve_that_was_stored_without_a_status_takes_its_runs(of_the_run, of_its_solve):
    stored = json.loads(record_to_json(run("i", "m")))
    stored |= {"status": of_the_run, "solve": {"solver": "scip", "restarted": True, "gain": 0.5}}
    solve = record_from_json(json.dumps(stored)).solve
    assert solve == WholeSolve("scip", restarted=True, gain=0.5, status=of_its_solve)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 99}, "format version 99.*upgrade"),
        ({"format_version": 99, "status": "new"}, "format version 99.*upgrade"),
        ({"format_version": None}, "no format_version"),
        ({"status": "fine"}, "damaged: status"),
        ({"trace": None}, "no trace"),
        ({"trace": {"round": [0, 1], "bound": [1.0]}}, "trace.bound has 1 of 2"),
        ({"trace": {"round": [0], "seconds": ["soon"]}}, "damaged: trace.seconds"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, change, message):
    path = tmp_path / "bad.json"
    path.write_text(json.dumps(json.loads(record_to_json(run("i", "m"))) | change))
    with pytest.raises(InputError, match=f"bad.json.*{message}"):
        read_record(path)


def test_a_truncated_file_is_damaged():
    with pytest.raises(InputError, match="damaged"):
        record_from_json(record_to_json(run("i", "m"))[:-9])


def test_a_write_that_fails_leaves_no_draft(tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(OSError, match="taken"):
        write_record(run("i", "m"), tmp_path / "taken")
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


def test_a_campaign_is_its_listed_runs_in_the_methods_order(tmp_path):
    store(tmp_path, [run("b", "z"), run("a", "y"), run("a", "z")], waiting=["later"])
    write_record(run("superseded", "z"), tmp_path / "runs" / "old.json")
    runs = load_runs(tmp_path)
    assert [(r.method, r.instance) for r in runs] == [("z", "a"), ("z", "b"), ("y", "a")]
    assert (runs.name, runs.missing) == ("trial", 1)


def test_a_folder_that_is_no_campaign_is_refused(tmp_path):
    with pytest.raises(InputError, match="not a folder"):
        load_runs(tmp_path / "absent")
    with pytest.raises(InputError, match="holds no campaign"):
        load_runs(tmp_path)
    (tmp_path / "records.json.xz").write_bytes(b"half")
    with pytest.raises(InputError, match=r"records\.json\.xz is damaged"):
        load_runs(tmp_path)
    (tmp_path / "campaign.json").write_text('{"format_version": 1, "methods": []}')
    with pytest.raises(InputError, match="'runs' is not a list"):
        load_runs(tmp_path)


def test_a_stored_trace_behaves_as_the_list_that_it_was():
    record = run("a", "m", (0, 3, 9))

    def stored():
        return record_from_json(record_to_json(record))

    assert stored().summary(1) == record.summary(1) and stored().column("max_rank") == [0, 0, 0]
    assert pickle.loads(pickle.dumps(stored())) == copy.deepcopy(stored()) == replace(stored()) == record
    assert asdict(stored()) == asdict(record)
    changed, replaced = stored(), stored()
    changed.trace.pop()
    replaced.trace = record.trace[:1]
    assert (changed.summary()["gap_closed"], replaced.summary()["gap_closed"]) == (3, 0)
    assert not hasattr(stored(), "traces")


@pytest.mark.parametrize("spelling", ['"Infinity", "-Infinity", "NaN"', "Infinity, -Infinity, NaN"])
def test_numbers_that_are_not_finite_open_in_either_spelling(spelling):
    trace = f'{{"round": [0, 1, 2], "bound": [{spelling}], "seconds": [{spelling}]}}'
    record = record_from_json(f'{{"format_version": 2, "instance": "i", "method": "m", "trace": {trace}}}')
    again = record_from_json(record_to_json(record))
    assert str(again.column("bound")) == str(again.column("seconds")) == "[inf, -inf, nan]"


def test_a_name_that_is_not_unicode_is_stored_with_a_mark_for_each_such_byte():
    assert record_from_json(record_to_json(run("caf\udce9", "m"))).instance == "caf?"
