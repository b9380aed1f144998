"""What a record says of the machine and the code that made it."""

import subprocess
import sys
from pathlib import Path

from harness.campaign.provenance import processor_name
from harness.campaign.source_digest import run_source


def cpuinfo(family, model):
    core = f"cpu family\t: {family}\nmodel\t\t: {model}\nmodel name\t: AMD EPYC\npower management:\n\n"
    return f"processor\t: 0\n{core}processor\t: 1\n{core}"


def test_two_generations_with_one_name_are_told_apart():
    assert processor_name(cpuinfo(25, 1)) == "AMD EPYC (family 25, model 1)"
    assert processor_name(cpuinfo(26, 2)) == "AMD EPYC (family 26, model 2)"


def test_a_processor_without_numbers_keeps_its_name_or_has_none():
    assert processor_name("model name\t: ARMv7 Processor rev 4\n") == "ARMv7 Processor rev 4"
    assert processor_name("processor\t: 0\nCPU part\t: 0xd0c\n") is None


def test_the_key_covers_every_module_that_runs_load_and_no_report(tmp_path):
    script = f"""
import sys, harness
for method in ("strong", "gmi", "conic-mir", "scip"):
    harness.run_root("gen-flay-2-s1", method, rounds=2, seed=1, solve_time_limit=60)
harness.prove("gen-flay-2-s1", {str(tmp_path)!r}, rounds=1)
harness.solve("gen-flay-2-s1")
print(*(module.__file__ for name, module in sys.modules.items() if name.startswith("harness.")), sep="\\n")
"""
    loaded = set(map(Path, subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()))
    covered = set(run_source())
    assert len(loaded) > 100 and loaded - covered == set()
    assert not {"report", "cli", "campaign"} & {file.parent.name for file in covered}
    assert "ipopt.opt" in {file.name for file in covered}
