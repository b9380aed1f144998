"""Small records whose totals are easy to work out by hand."""

import json

from harness.records import RoundRecord, RunRecord, Status
from harness.records.run_files import write_record

SIZES = ("variables", "integers", "constraints", "cones", "nonzeros")


def run(instance, method, gaps=(0, 50), *, cpu=1.0, cuts=2, density=10.0, size=10, **fields):
    """A run whose round r has closed `gaps[r]`. Each round after round 0 takes `cpu` and makes `cuts`."""
    trace = [
        RoundRecord(
            number,
            bound=gap,
            gap_closed=gap,
            seconds=2 * cpu,
            cpu_seconds=cpu,
            master_cpu_seconds=cpu / 4,
            cgcp_solve_cpu_seconds=cpu / 2,
            kstar_cuts=1,
            split_cuts=cuts,
            density_sum=cuts * density,
            outcomes={"cut": cuts, "none": 1},
        )
        if number
        else RoundRecord(0, bound=gap, gap_closed=gap)
        for number, gap in enumerate(gaps)
    ]
    defaults = {
        "status": Status.ROUND_LIMIT,
        "group": "g",
        "size": dict.fromkeys(SIZES, size),
        "master": "highs",
        "cgcp_solver": "clarabel",
        "round_limit": len(gaps) - 1,
    }
    return RunRecord(instance, method, trace=trace, **(defaults | fields))


def unfinished(instance, method, status, message="", **fields):
    return RunRecord(instance, method, status, message, **({"group": "g"} | fields))


def store(folder, records, name="trial", waiting=()):
    """Write a campaign's folder. It lists the keys in `waiting` too, without their files."""
    for key, record in enumerate(records):
        write_record(record, folder / "runs" / f"{key}.json")
    manifest = {
        "format_version": 1,
        "name": name,
        "methods": list(dict.fromkeys(record.method for record in records)),
        "runs": [*map(str, range(len(records))), *waiting],
    }
    (folder / "campaign.json").write_text(json.dumps(manifest))
    return folder
