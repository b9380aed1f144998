import csv

from harness.records import Status
from harness.records.data_frames import rounds_frame, runs_frame, write_runs_csv
from tests.records.builders import run, unfinished


def test_runs_frame_has_totals_and_keeps_absent_counts_absent():
    records = [run("i", "m", (0, 10, 30)), run("i", "cplex", counts_cuts=False, cuts=0)]
    frame = runs_frame(records)
    assert list(frame.columns[:5]) == ["instance", "group", "method", "seed", "status"]
    assert frame.loc[0, ["gap_closed", "cpu_seconds", "split_cuts"]].tolist() == [30, 2, 4]
    assert frame.loc[1, ["split_cuts", "density"]].isna().all()
    assert runs_frame(records, rounds=1).loc[0, "gap_closed"] == 10


def test_rounds_frame_has_a_row_per_round_and_a_column_per_outcome():
    frame = rounds_frame([run("i", "m", (0, 10, 30)), unfinished("j", "m", Status.CRASHED)])
    assert frame["gap_closed"].tolist() == [0, 10, 30]
    assert frame["outcome_cut"].tolist() == [0, 2, 2]


def test_csv_keeps_names_as_text_and_negative_numbers_as_numbers(tmp_path):
    records = [run("=1+1", "@m", relaxation_bound=-2.5), unfinished("j", "m", Status.ERROR, "a,\r=b\n")]
    write_runs_csv(records, tmp_path / "runs.csv")
    with (tmp_path / "runs.csv").open(newline="") as file:
        first, second = csv.DictReader(file)
    assert (first["instance"], first["method"]) == ("'=1+1", "'@m")
    assert (first["relaxation_bound"], first["split_cuts"]) == ("-2.5", "2")
    assert (second["gap_closed"], second["master"], second["message"]) == ("", "", "a,\r=b\n")
