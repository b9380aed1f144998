"""One plain message from pydantic's list of complaints."""

from collections.abc import Iterator
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from harness.errors import InputError, suggest

M = TypeVar("M", bound=BaseModel)
Location = tuple[str | int, ...]
#: The tags of a key that takes one entry or a list. They are no part of a setting's path.
ONE_ENTRY, SEVERAL_ENTRIES = "<one>", "<several>"


class SettingError(InputError):
    """A wrong setting. `location` is its path of keys and indices, from which a file's line follows."""

    def __init__(self, message: str, location: Location) -> None:
        super().__init__(message)
        self.location = location


def validated(model: type[M], data: Any) -> M:
    """`data` as a `model`, or a SettingError for the fault that most likely caused the others."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        fault = min(error.errors(), key=lambda entry: entry["type"] != "extra_forbidden")
    location = tuple(step for step in fault["loc"] if step not in (ONE_ENTRY, SEVERAL_ENTRIES))
    keys = [step for step in location if isinstance(step, str)]
    name, given = ".".join(keys), f"{fault['input']!r:.80}"
    if fault["type"] == "extra_forbidden":
        message = f"unknown key {name!r}; {suggest(keys[-1], _section(model, keys[:-1]).model_fields)}"
    elif fault["type"] == "missing":
        message = f"the key {name!r} is missing"
    elif fault["type"] == "too_short":
        message = f"{name} is empty"
    elif fault["type"] == "model_type":
        message = f"{name or 'a config'} must be made of 'key: value' lines, not {given}"
    elif fault["type"] == "value_error":
        message = f"{name}: {fault['ctx']['error']}"
    else:
        message = f"{name}: {fault['msg'].removeprefix('Input ')}, not {given}"
    raise SettingError(message, location)


def _section(model: type[BaseModel], keys: list[str]) -> type[BaseModel]:
    for key in keys:
        model = next(_models_in(model.model_fields[key].annotation))
    return model


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    for argument in get_args(annotation):
        yield from _models_in(argument)
    if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
