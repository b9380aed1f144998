"""Small campaigns, and the command line as a real process."""

import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import yaml

PLUGINS = Path(__file__).with_name("plugins.py")
ROOT = Path(__file__).parents[2]
SMALL = ["gen-flay-3-s1", "gen-slay-3-s1"]
COMMAND = [sys.executable, "-m", "harness"]
#: Only a broken test waits this long.
PATIENCE = 120


def small_campaign(out, **changes):
    settings = {"rounds": 3, "master": "highs", "cgcp_solver": "clarabel", "workers": 1}
    return {"instances": SMALL, "methods": ["standard"], "out": str(out), **settings, **changes}


def saved(config, path):
    path.write_text(yaml.safe_dump(config))
    return path


def with_plugin(name, cls, **options):
    """The standard method, followed by one of the test plugins."""
    return {"name": name, "base": "standard", "separators": [{"use": f"{PLUGINS}:{cls}", "options": options}]}


def figures(records):
    """What must not depend on how, where or when the runs were done."""
    return {
        (record.instance, record.method, record.seed): (
            record.status,
            [(r.bound, r.split_cuts, r.kstar_cuts, r.other_cuts, r.cgcp_solves) for r in record.trace],
        )
        for record in records
    }


def stored(folder):
    """Each run file with its content, which has times and so differs if the run is repeated."""
    return {path.name: path.read_bytes() for path in Path(folder, "runs").glob("*.json")}


def cutbench(*arguments, **options):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, **options)


@contextmanager
def started(command, **options):
    """A process that is gone, with its descendants, when the block ends."""
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **options}
    with subprocess.Popen(list(map(str, command)), text=True, **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for member in family(process):
                    with suppress(psutil.Error):
                        member.kill()


def family(process):
    """The process and its descendants."""
    with suppress(psutil.NoSuchProcess):
        head = psutil.Process(process.pid)
        return [head, *head.children(recursive=True)]
    return []


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return result


def at_the_gate(folder):
    """The processes that have signed in at a Gate."""
    return [int(path.stem) for path in folder.glob("*.pid")]
