"""What is installed here."""

from typing import Any

from harness.solvers.backend import Backend, installed_version
from harness.solvers.registry import REGISTRY, backend_class


def _by_name() -> dict[str, tuple[type[Backend], list[str]]]:
    """Each name with its first class and all of its roles."""
    found: dict[str, tuple[type[Backend], list[str]]] = {}
    for role, names in REGISTRY.items():
        for name in names:
            found.setdefault(name, (backend_class(role, name), []))[1].append(role)
    return found


def backend_versions() -> dict[str, str]:
    """The version of each installed back end that is not part of cutbench."""
    others = {name: backend for name, (backend, _) in _by_name().items() if not backend.built_in}
    versions = {name: installed_version(backend.package) for name, backend in others.items()}
    return {name: version for name, version in versions.items() if version}


def describe_backends() -> list[dict[str, Any]]:
    """Each back end's name, roles, version, whether it can be used, and its limit."""
    rows = []
    for name, (backend, roles) in _by_name().items():
        version = installed_version(backend.package)
        obstacle = backend.missing_licence() if version else "not installed"
        limit = obstacle or backend.size_limit()
        rows.append(
            {
                "name": name,
                "role": ", ".join(roles),
                "version": version and (installed_version("cutbench") if backend.built_in else version),
                "available": not obstacle,
                "limit": limit,
            }
        )
    return rows
