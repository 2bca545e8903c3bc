"""Choices that a user writes as a table of keys."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from actuarial.text import nearest

Label = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]  # 2020 or "2020"
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]


class Settings(BaseModel):
    """A frozen table of keys. Types are strict, and an unknown key is an error that suggests the nearest."""

    model_config = ConfigDict(frozen=True, strict=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def known_keys(cls) -> list[str] | None:
        """The keys that the table takes; None if it takes any."""
        if cls.model_config.get("extra") != "forbid":
            return None
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        keys = cls.known_keys()
        if isinstance(given, dict) and keys is not None:
            unknown = [key for key in given if key not in keys]
            if unknown:
                raise ValueError(f'"{unknown[0]}" is not a key here. {nearest(unknown[0], keys)}')
        return given
