"""What a campaign's config may say."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    ByteSize,
    ConfigDict,
    Discriminator,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    Tag,
    ValidationInfo,
    field_validator,
    model_validator,
)

from harness.campaign.validation import ONE_ENTRY, SEVERAL_ENTRIES
from harness.engine.policy import Policy
from harness.engine.settings import RunSettings, SharedSettings, SolverName, SolveSettings
from harness.errors import InputError
from harness.instances import Instance, resolve_instances
from harness.options import Listed, Options
from harness.plugins.pacing import Wait

_SMALLEST_MEMORY_LIMIT = 50 * 10**6


class Section(Options):
    """A mapping in a config."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _skip_empty_keys(cls, value: Any) -> Any:
        """A known key with nothing after it, as when its entries are commented out, takes its default."""
        if not isinstance(value, dict):
            return value
        return {key: item for key, item in value.items() if item is not None or key not in cls.model_fields}

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_truth_as_number(cls, value: Any, info: ValidationInfo) -> Any:
        items = value.values() if info.field_name == "tolerances" and isinstance(value, dict) else [value]
        items = value if isinstance(value, list) else items
        wants_truth = cls.model_fields[str(info.field_name)].annotation in (bool, bool | None)
        if not wants_truth and any(isinstance(item, bool) for item in items):
            raise ValueError("true or false has no meaning here")
        return value


class PluginEntry(Section):
    """A plugin: its name or path alone, or a mapping with options."""

    use: str = Field(min_length=1)
    options: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"use": value} if isinstance(value, str) else value


class SeparatorEntry(PluginEntry):
    """A separator may wait until the bound has slowed."""

    wait: Wait | None = None


#: The tags keep a mistake's message to the form that was written.
OneOrSeveral = Annotated[
    Annotated[PluginEntry, Tag(ONE_ENTRY)] | Annotated[tuple[PluginEntry, ...], Tag(SEVERAL_ENTRIES)],
    Discriminator(lambda value: SEVERAL_ENTRIES if isinstance(value, list | tuple) else ONE_ENTRY),
]


class MethodEntry(Section):
    """A method, or a sweep of methods: a name alone, or a mapping."""

    name: str | None = Field(default=None, min_length=1)
    #: The built-in method or the plugin to start from. With neither this nor `separators`, the name is.
    base: str | None = None
    #: For the first separator.
    options: dict[str, Any] = Field(default_factory=dict)
    #: Called after those of `base`.
    separators: Annotated[tuple[SeparatorEntry, ...], Listed] = ()
    selector: PluginEntry | None = None
    #: For our own tree.
    heuristics: Annotated[tuple[PluginEntry, ...], Listed] = ()
    branching: PluginEntry | None = None
    extended: bool | None = None
    #: One, or several that are applied in turn.
    reformulation: OneOrSeveral | None = None
    tolerances: dict[str, Any] = Field(default_factory=dict)
    #: For whole solves. The keys that it leaves out keep the base's values.
    policy: Policy | None = None
    #: The keys that `policy` was given with a sweep of values.
    swept_policy: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _from_name_or_with_a_swept_policy(cls, value: Any) -> Any:
        if isinstance(value, str):
            return {"base": value}
        if not (isinstance(value, dict) and isinstance(policy := value.get("policy"), dict)):
            return value
        swept = {
            key: given
            for key, given in policy.items()
            if (isinstance(given, list) and key not in ("without", "without_steps", "optional_steps"))
            or (isinstance(given, dict) and "sweep" in given)
        }
        fixed = {key: given for key, given in policy.items() if key not in swept}
        return value | {"policy": fixed, "swept_policy": swept} if swept else value

    @property
    def reformulations(self) -> tuple[PluginEntry, ...]:
        given = self.reformulation or ()
        return (given,) if isinstance(given, PluginEntry) else given

    @model_validator(mode="after")
    def _is_something(self) -> "MethodEntry":
        if not (self.name or self.base or self.separators):
            raise ValueError("a method needs a name, a base or separators")
        return self


class Cluster(Section):
    """A Dask cluster to start through a batch system."""

    kind: Literal["slurm", "pbs"]
    jobs: PositiveInt = 1
    #: Runs at once in each batch job.
    cores: PositiveInt = 1
    #: For each batch job.
    memory: str = "4GB"
    walltime: str = "24:00:00"
    #: The network interface to listen on. With neither this nor `host`, only loopback is.
    interface: str | None = None
    #: The scheduler's address, as the compute nodes reach it.
    host: str | None = None
    #: Further arguments of dask-jobqueue's cluster: queue, account, job_script_prologue, ...
    options: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_address(self) -> "Cluster":
        if self.interface and self.host:
            raise ValueError("give interface or host, not both")
        return self


class Config(Section, SharedSettings):
    """A campaign: every method on every instance with every seed."""

    name: str = Field(default="campaign", min_length=1)
    instances: Annotated[tuple[str, ...], Listed] = Field(default=("bundled",), min_length=1)
    instances_dir: Path | None = None
    best_known: Annotated[tuple[Path, ...], Listed] = ()
    #: Each group's instances, by name or by a pattern such as `small-*`.
    groups: dict[str, Annotated[tuple[str, ...], Listed]] = Field(default_factory=dict)
    methods: Annotated[tuple[MethodEntry, ...], Listed] = Field(min_length=1)
    seeds: Annotated[tuple[NonNegativeInt, ...], Listed] = Field(default=(0,), min_length=1)

    prove: bool = False
    #: With a solver, each run is a whole solve in its tree.
    solver: SolverName | None = None
    from_best: bool = False

    out: Path | None = None
    store_cuts: bool = False
    workers: PositiveInt | None = None
    hard_time_limit: PositiveFloat | None = None
    memory_limit: ByteSize | None = None
    cluster: Cluster | None = None

    @field_validator("seeds")
    @classmethod
    def _distinct(cls, seeds: tuple[int, ...]) -> tuple[int, ...]:
        if len(set(seeds)) < len(seeds):
            raise ValueError("a seed is listed twice")
        return seeds

    @field_validator("memory_limit")
    @classmethod
    def _plausible(cls, limit: ByteSize | None) -> ByteSize | None:
        if limit is not None and limit < _SMALLEST_MEMORY_LIMIT:
            raise ValueError(f"no run fits in {limit} bytes; give a unit, as in 4GB")
        return limit

    def settings(self, seed: int = 0) -> RunSettings:
        """The settings of the runs with this seed."""
        shared: dict[str, Any] = {name: getattr(self, name) for name in SharedSettings.model_fields}
        shared["seed"] = seed
        if self.solver:
            return SolveSettings.model_construct(solver=self.solver, from_best=self.from_best, **shared)
        return RunSettings.model_construct(**shared)

    def resolved_instances(self, download: bool = True) -> list[Instance]:
        """Its instances, with their groups and best known values."""
        return resolve_instances(self.instances, self.instances_dir, self.best_known, download, self.groups)

    def require_one_kind(self) -> None:
        """Refuse keys of whole solves in a campaign at the root, and the reverse."""
        if self.from_best and not self.solver:
            raise InputError("from_best is for whole solves: name a solver too")
        for key in ("prove", "solve_time_limit"):
            if self.solver and getattr(self, key):
                raise InputError(
                    f"{key} is for runs at the root, and with a solver each run is a whole solve"
                )

    @property
    def seconds_until_killed(self) -> float:
        """The hard limit. By default it leaves a run ample time to notice its own limits."""
        afterwards = (
            2 * self.audit_time_limit + 4 * (self.solve_time_limit or 0) + 5 * self.time_limit * self.prove
        )
        return self.hard_time_limit or 1.25 * (self.time_limit + afterwards) + 120

    @property
    def folder(self) -> Path:
        """Where the results go."""
        return self.out or Path("results", Path(self.name).name.lstrip(".") or "campaign")
