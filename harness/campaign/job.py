"""A run as a parcel that any machine can carry out, and what comes back."""

from dataclasses import dataclass, field

from harness.arrays import Floats
from harness.campaign.plugin_code import PluginCode
from harness.engine.settings import Method, RunSettings
from harness.model.source import UserModel
from harness.records import RunRecord
from harness.records.record import run_label


@dataclass(frozen=True)
class Job:
    """One method on one instance with one seed."""

    #: A hash of everything that decides the result.
    key: str
    #: The record before any work: identity, size, back ends and provenance.
    blank: RunRecord
    file_name: str
    content: bytes
    solutions: tuple[Floats, ...]
    method: Method
    #: In the order of `plugins_of(method)`.
    plugins: tuple[PluginCode, ...]
    settings: RunSettings
    #: The source digest and versions in the key. A machine with others must not produce the result.
    software: dict[str, str]
    store_cuts: bool
    hard_time_limit: float
    memory_limit: int | None
    prove: bool = False
    #: Whether `content` is the conic form of a file in another format.
    converted: bool = False
    #: If so, the file's own model, in which solutions are checked.
    model: UserModel | None = None

    @property
    def label(self) -> str:
        """The run's name in messages."""
        return run_label(self.blank)


@dataclass
class Outcome:
    """What a job leaves, however it ended."""

    record: RunRecord
    #: The end of what it printed.
    log: bytes = b""
    #: Its cuts as gzipped JSON lines, if they were asked for or are not all certified.
    cuts: bytes | None = None
    #: With them, the problem that they are for, if that is not the instance.
    problem: bytes | None = None
    #: The files of its proof, by name.
    proof: dict[str, bytes] = field(default_factory=dict)
