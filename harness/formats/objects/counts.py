"""An adapter takes only what it knows: a solver's own counts must agree with what was read from it."""

from collections.abc import Mapping

from harness.errors import InputError


def require_all_read(solver: str, counted: Mapping[str, float], read: Mapping[str, float]) -> None:
    """Refuse the model if the solver counts anything differently. What `read` leaves out must be zero."""
    for name, count in counted.items():
        if count != read.get(name, 0):
            raise InputError(
                f"{solver} reports {name} = {count:g} for this model, but cutbench can read only "
                f"{read.get(name, 0):g}; remove that part of the model"
            )
