"""Arguments that several commands take."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from harness.errors import InputError

if TYPE_CHECKING:
    from harness.engine.settings import RunSettings

File = Annotated[
    str,
    typer.Argument(
        metavar="FILE", help="A CBF, LP, MPS, OSiL, NL or QPLIB file, or a name in the catalogue."
    ),
]
InstancesDir = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="A local copy of CBLIB, MINLPLib or MIPLIB 3, so nothing is downloaded; or CUTBENCH_INSTANCES.",
    ),
]
Rounds = Annotated[int | None, typer.Option(metavar="N", help="The most rounds of cuts.")]
TimeLimit = Annotated[float | None, typer.Option(metavar="SECONDS", help="The time limit of a run.")]
Master = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="A master from cutbench solvers, or several with commas to try in order."
    ),
]
CgcpSolver = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="batch, clarabel, gurobi or mosek; or several, with commas."),
]
Solve = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS", help="Afterwards, solve without and with the cuts, for up to this long each."
    ),
]
Audit = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS",
        help="The time for checking cuts that have no certificate. Default: 30; 0 skips it.",
    ),
]
MethodName = Annotated[str, typer.Option(metavar="M", help="A method's name, or file.py:Class.")]
SelectorName = Annotated[
    str | None,
    typer.Option(metavar="S", help="A selector's name, or file.py:Class, in place of the method's."),
]
Separators = Annotated[
    list[str] | None,
    typer.Option("--separator", metavar="S", help="A separator to add to the method's. Repeatable."),
]
Reformulations = Annotated[
    list[str] | None,
    typer.Option(
        "--reformulation", metavar="R", help="A reformulation's name, or file.py:Class. Repeatable."
    ),
]
BestKnown = Annotated[
    float | None, typer.Option(metavar="Z", help="The best known objective value, for the gap.")
]
Seed = Annotated[int, typer.Option(metavar="S", help="Any but 0 permutes rows and columns.")]
CutsOut = Annotated[Path | None, typer.Option(metavar="F.jsonl", help="Write every cut added, one a line.")]
RefutationOut = Annotated[
    Path | None,
    typer.Option(metavar="F.json", help="Where a refuted cut and its point go; the cache by default."),
]
Threads = Annotated[
    int | None, typer.Option(help="Threads for the CGCPs (default 1). The cuts are the same at any number.")
]
FromBest = Annotated[
    bool, typer.Option("--from-best", help="Begin a whole solve with the best known solution.")
]
PluginOptions = Annotated[
    list[str] | None, typer.Option("--option", metavar="KEY=VALUE", help="A separator's option. Repeatable.")
]


def problem_file(file: str, instances_dir: Path | None) -> Path:
    """The file that a command's FILE names. One given by its path is not looked up in the catalogue."""
    from harness.instances.loading import one_instance

    return Path(file) if Path(file).is_file() else one_instance(file, instances_dir)[0]


def run_settings(
    rounds: int | None,
    master: str | None,
    cgcp_solver: str | None,
    time_limit: float | None,
    seed: int,
    solve: float | None,
    audit: float | None,
    threads: int | None,
) -> "RunSettings":
    """The settings of a single run."""
    from harness.campaign.validation import validated
    from harness.engine.settings import RunSettings

    limits = given(rounds=rounds, time_limit=time_limit, solve_time_limit=solve, audit_time_limit=audit)
    others = given(master=names(master), cgcp_solver=names(cgcp_solver), seed=seed, threads=threads)
    return validated(RunSettings, limits | others)


def given(**options: Any) -> dict[str, Any]:
    """Without those that were left out, which then have their defaults."""
    return {key: value for key, value in options.items() if value is not None}


def names(listed: str | None) -> list[str] | None:
    """The names in a comma-separated list."""
    return None if listed is None else [name.strip().lower() for name in listed.split(",")]


def key_values(pairs: Sequence[str] | None, flag: str = "--option") -> dict[str, Any]:
    """KEY=VALUE arguments, each value read as in a config."""
    if not pairs:
        return {}
    from harness.campaign.yaml_reader import parse_yaml

    options: dict[str, Any] = {}
    for pair in pairs:
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise InputError(f"{flag} takes KEY=VALUE, not {pair!r}")
        if key in options:
            raise InputError(f"{flag} {key} is given twice")
        options[key] = parse_yaml(value, f"{flag} {key}").data
    return options


def require_writable(flag: str, path: Path, instance: Path) -> None:
    """Checked before the run, which may take an hour."""
    if path.exists() and path.samefile(instance):
        raise InputError(f"{flag} {path} would overwrite the instance")
    if not path.parent.is_dir():
        raise InputError(f"{flag} {path}: there is no folder {path.parent}")
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{flag} {path} is not a file that can be written")
