"""One folder with all that a campaign needs to be run again, and with its records."""

import csv
import hashlib
import io
import shutil
import warnings
from contextlib import chdir
from pathlib import Path
from typing import Any

import yaml

from harness.campaign.config import Config
from harness.campaign.job import Job
from harness.campaign.plan import Plan, plan_campaign
from harness.campaign.plugin_code import PluginCode, named_file, plugin_folder, with_texts_changed
from harness.campaign.provenance import versions
from harness.campaign.store import State, Store
from harness.campaign.sweeps import plugins_of
from harness.campaign.validation import validated
from harness.errors import InputError
from harness.instances.catalogue import cached_path, catalogue
from harness.json_text import dump_json
from harness.plugins.built_in import BUILT_IN
from harness.plugins.source_files import plugin_file
from harness.records.codec import parse_json
from harness.records.record import FORMAT_VERSION
from harness.records.run_files import MANIFEST_FILE, load_runs
from harness.records.storage import read_bytes, write_atomically
from harness.report.publish import publish
from harness.temporary import scratch_folder, unused_path

BUNDLE_FILE = "bundle.json"
#: The runs' working directory, which has the config and everything that it names.
WORK, CONFIG_FILE = "work", "cutbench.yaml"
RECORDS, SOLUTIONS_FILE = "records", "solutions.json"
#: These say where and on what machines the campaign ran, and decide no result.
_LOCAL_KEYS = ("out", "instances_dir", "workers", "cluster", "groups")


def bundle(directory: str | Path, out: str | Path) -> Path:
    """Write the campaign's config, plugins, data, instances, solutions and records to a new folder."""
    source, target = Path(directory).absolute(), Path(out).absolute()
    if target.exists() and not (target.is_dir() and not any(target.iterdir())):
        raise InputError(f"{out} is there already; a bundle needs a new folder")
    imported = {file for run in load_runs(source) for file in run.provenance.get("imported_sha256", ())}
    if imported:
        warnings.warn(
            f"the bundle lacks {min(imported)}, which no import in a plugin's folder names", stacklevel=2
        )
    manifest = source / MANIFEST_FILE
    stored = parse_json(read_bytes(manifest), str(manifest)) if manifest.is_file() else {}
    if "given" not in stored or not Path(stored["directory"]).is_dir():
        raise InputError(
            f"{directory} does not say where its plugins and instances are; run its config again"
        )
    with chdir(stored["directory"]):
        plan = plan_campaign(validated(Config, stored["given"]))
        if due := [key for key, state in Store(source).states(plan).items() if state not in _STORED]:
            raise InputError(
                f"{len(due)} of the runs in {directory} are missing or out of date; run its config again"
            )
        files = _Contents(plan, stored["given"]).files
    target.parent.mkdir(parents=True, exist_ok=True)
    with scratch_folder(unused_path(target.parent)) as scratch:
        for name, content in files.items():
            write_atomically(Path(scratch, "bundle", name), content)
        publish(source, Path(scratch, "bundle", RECORDS))
        if target.exists():
            target.rmdir()
        shutil.move(Path(scratch, "bundle"), target)
    return target


_STORED = (State.DONE, State.FAILED)


class _Contents:
    """The `files` of a bundle by their paths, apart from its records."""

    def __init__(self, plan: Plan, given: dict[str, Any]) -> None:
        self.files: dict[str, bytes] = {}
        self._folders: list[Path] = []
        #: The new text for each plugin and each option that names a file.
        self._moved: dict[str, str] = {}
        #: Each plugin that must be installed, with the hash and the version of its package.
        self._installed: dict[str, str] = {}
        for job in {job.method.name: job for job in plan.jobs}.values():
            self._add_plugins(job)
        config = {key: value for key, value in given.items() if key not in _LOCAL_KEYS}
        config |= {
            "instances": ["instances.csv"],
            "best_known": ["instances.csv"],
            "methods": with_texts_changed(given["methods"], self._moved.get),
        }
        self._add_instances(plan)
        self._add(
            f"{WORK}/{CONFIG_FILE}", yaml.safe_dump(config, sort_keys=False, allow_unicode=True).encode()
        )
        solutions = {job.blank.instance: [x.tolist() for x in job.solutions] for job in plan.jobs}
        self._add(SOLUTIONS_FILE, dump_json(solutions))
        facts = {
            "format_version": FORMAT_VERSION,
            "versions": versions(),
            "installed_plugins": self._installed,
            "sha256": {name: hashlib.sha256(content).hexdigest() for name, content in self.files.items()},
        }
        self._add(BUNDLE_FILE, dump_json(facts, indent=1))

    def _add(self, name: str, content: bytes) -> None:
        if self.files.setdefault(name, content) != content:
            raise InputError(f"two different files would be {name} in the bundle; rename one of them")

    def _add_plugins(self, job: Job) -> None:
        for (spec, base), code in zip(plugins_of(job.method), job.plugins, strict=True):
            if spec.use in BUILT_IN[base.plugin_kind]:
                continue
            folder, place = plugin_folder(spec, base), None
            if location := plugin_file(spec.use):
                self._folders += [folder] * (folder not in self._folders)
                place = f"plugins/{self._folders.index(folder) + 1}"
                for name, content in (code.files | code.declared).items():
                    self._add(f"{WORK}/{place}/{name}", content)
                self._moved[spec.use] = f"{place}/{next(iter(code.files))}:{location[1]}".removesuffix(":")
            else:
                self._installed[spec.use] = code.digest
            self._add_named_files(code, folder, place)

    def _add_named_files(self, code: PluginCode, folder: Path, place: str | None) -> None:
        """A relative path keeps its text, so that the plugin finds the file however it looks for it."""
        for text, content in code.named.items():
            path = Path(text)
            if path.is_absolute() or ".." in path.parts or text.startswith("~"):
                name = self._moved.setdefault(text, f"data/{len(self._moved)}/{path.name}")
                self._add(f"{WORK}/{name}", content)
                continue
            if path.is_file():
                self._add(f"{WORK}/{path.as_posix()}", content)
            if place and (beside := named_file(folder / path)) is not None:
                self._add(f"{WORK}/{place}/{path.as_posix()}", beside)

    def _add_instances(self, plan: Plan) -> None:
        table = io.StringIO()
        writer = csv.writer(table, quoting=csv.QUOTE_ALL, lineterminator="\n")
        writer.writerow(["instance", "group", "best_known"])
        for instance in plan.config.resolved_instances():
            assert instance.path is not None
            entry, spec = catalogue().get(instance.name), instance.name
            # What ships with cutbench or is downloaded by it needs no copy.
            if entry is None or instance.path not in (entry.bundled_path, cached_path(instance.name)):
                spec = f"instances/{instance.path.name}"
                self._add(f"{WORK}/{spec}", read_bytes(instance.path))
            value = "" if instance.best_known is None else f"{instance.best_known:.17e}"
            writer.writerow([spec, instance.group, value])
        self._add(f"{WORK}/instances.csv", table.getvalue().encode())
