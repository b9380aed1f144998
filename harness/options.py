"""The base of every validated group of settings."""

from pydantic import BaseModel, BeforeValidator, ConfigDict

#: A single item stands for a list of one.
Listed = BeforeValidator(lambda value: value if isinstance(value, list | tuple | set) else [value])


class Options(BaseModel):
    """Immutable settings that refuse unknown keys, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
