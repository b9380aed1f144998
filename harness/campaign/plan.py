"""The matrix of runs that a config asks for, each with the key that its result is stored under."""

import hashlib
import itertools
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pydantic_core import to_jsonable_python

from harness.campaign.config import Config
from harness.campaign.instance_backends import Choice, backends_for
from harness.campaign.job import Job
from harness.campaign.plugin_code import PluginCode, frozen_code
from harness.campaign.provenance import NUMERICAL_LIBRARIES, git_commit, versions
from harness.campaign.source_digest import source_digest
from harness.campaign.sweeps import expand_methods, plugins_of, with_plugins
from harness.engine.settings import Method, RunSettings, SolveSettings
from harness.formats.cbf import format_cbf
from harness.formats.reading import read_with_format
from harness.instances import Instance, known_solutions
from harness.model.source import user_model
from harness.model.standard_form import standard_size
from harness.plugins.loading import load_plugin
from harness.plugins.option_values import plugin_options
from harness.records import RunRecord, Status, WholeSolve
from harness.records.storage import read_bytes


@dataclass(frozen=True)
class Plan:
    """A campaign's runs, those likely to take longest first."""

    config: Config
    methods: list[str]
    jobs: list[Job]
    #: Without `download`, the instances that are not on this machine, and so have no jobs.
    absent: list[str]


@dataclass(frozen=True)
class _Frozen:
    """A method, its plugins' code as it is now, and its part of a key."""

    method: Method
    plugins: tuple[PluginCode, ...]
    identity: dict[str, Any]


def plan_campaign(config: Config, download: bool = True) -> Plan:
    """Read every instance and load every plugin, so that bad input shows before any run starts."""
    methods = [_freeze(method) for method in expand_methods(config.methods)]
    instances = config.resolved_instances(download)
    shared = {"git_commit": git_commit(), "source_sha256": source_digest(), "versions": versions()}
    jobs = [job for instance in instances for job in _jobs_on(instance, methods, config, shared)]
    absent = [instance.name for instance in instances if instance.path is None]
    names = [frozen.method.name for frozen in methods]
    return Plan(config, names, sorted(jobs, key=_effort, reverse=True), absent)


def _effort(job: Job) -> float:
    """A run solves up to a CGCP per integer variable and round, each about as large as the instance."""
    return job.blank.size["nonzeros"] * (1 if job.method.baseline else 1 + job.blank.size["integers"])


def _freeze(method: Method) -> _Frozen:
    code = tuple(frozen_code(spec, base) for spec, base in plugins_of(method))
    plugins = []
    for (spec, base), plugin in zip(plugins_of(method), code, strict=True):
        cls = load_plugin(spec.use, base)
        # A file's place decides nothing, and nor does whether a default was written out.
        use = cls.__name__ if plugin.files else spec.use
        options = plugin_options(cls, spec.use, spec.options)
        plugins.append([base.__name__, use, plugin.digest, options, spec.wait, plugin.data_digests])
    identity = method.model_dump(
        exclude={"separators", "selector", "reformulation", "heuristics", "branching"}
    ) | {"plugins": plugins}
    return _Frozen(method, code, identity)


def _jobs_on(
    instance: Instance, methods: list[_Frozen], config: Config, shared: dict[str, Any]
) -> Iterator[Job]:
    if instance.path is None:
        return
    problem, kind = read_with_format(instance.path)
    # Any other format travels and is stored in conic form, so that stored cuts never meet another conversion.
    content = read_bytes(instance.path) if kind == "cbf" else format_cbf(problem).encode()
    solutions, size = tuple(known_solutions(problem)), standard_size(problem)
    content_hash = hashlib.sha256(content).hexdigest()
    identity = _hash(
        [instance.name, instance.group, instance.origin, instance.best_known, content_hash, solutions]
    )
    choices = {
        rival: backends_for(problem, config.settings(), rival)
        for rival in {frozen.method.rival for frozen in methods}
    }
    for frozen, seed in itertools.product(methods, config.seeds):
        method, settings, choice = frozen.method, config.settings(seed), choices[frozen.method.rival]
        software = {"source": shared["source_sha256"]} | _versions_used(choice, settings)
        # The back ends chosen decide a result; the lists that they were chosen from do not.
        chosen = {"master": choice.master or choice.notes, "cgcp_solver": choice.cgcp_solver}
        key = _hash(
            [identity, frozen.identity, settings.model_dump(exclude={"audit_time_limit"}) | chosen, software]
        )
        blank = RunRecord(
            instance.name,
            method.name,
            status=Status.RUNNING if choice.master else Status.UNSUPPORTED,
            message="" if choice.master else choice.notes[0],
            group=instance.group,
            origin=instance.origin,
            seed=seed,
            sense=problem.sense,
            size=size,
            master=choice.master,
            cgcp_solver=choice.cgcp_solver,
            backend_notes=choice.notes if choice.master else [],
            round_limit=settings.rounds,
            time_limit=settings.time_limit,
            best_known=instance.best_known,
            proved_interval=list(instance.proved or ()),
            counts_cuts=not method.baseline,
            solve=WholeSolve(config.solver, from_best=config.from_best) if config.solver else None,
            provenance={
                **shared,
                "key": key,
                "instance_sha256": content_hash,
                "plugin_sha256": [plugin.digest for plugin in frozen.plugins],
                "config": _plain({"name": config.name, "method": _as_shown(method), "settings": settings}),
            },
        )
        if blank.solve:  # It stays so if the run dies.
            blank.solve.status = blank.status.of_a_solve
        yield Job(
            key=key,
            blank=blank,
            file_name=instance.path.name if kind == "cbf" else f"{instance.name}.cbf",
            content=content,
            solutions=solutions,
            method=method,
            plugins=frozen.plugins,
            settings=settings,
            software=software,
            store_cuts=config.store_cuts,
            hard_time_limit=config.seconds_until_killed,
            memory_limit=config.memory_limit and int(config.memory_limit),
            prove=config.prove,
            converted=kind != "cbf",
            model=user_model(problem),
        )


def _as_shown(method: Method) -> Method:
    """A record is passed on to others, so it does not say where a plugin's file was."""
    return with_plugins(
        method, [spec.model_copy(update={"use": spec.label}) for spec, _ in plugins_of(method)]
    )


def _versions_used(choice: Choice, settings: RunSettings) -> dict[str, str]:
    used = {*NUMERICAL_LIBRARIES, choice.master, choice.cgcp_solver}
    if settings.solve_time_limit or isinstance(settings, SolveSettings):
        used |= {"cplex", "scip"}
    return {name: version for name, version in versions().items() if name in used}


def _plain(value: Any) -> Any:
    return to_jsonable_python(value, fallback=lambda v: v.tolist() if hasattr(v, "tolist") else repr(v))


def _hash(value: Any) -> str:
    """A key must not change with a library's way of writing, so this is the standard library's JSON."""
    return hashlib.sha256(json.dumps(_plain(value), sort_keys=True).encode()).hexdigest()[:24]
