"""The base of every typed record of settings."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from tvconn_core.errors import InputError


class Settings(BaseModel):
    """Immutable settings whose faults are `InputError`s in plain words.

    Validators raise `InputError` with a whole message, which is passed on unchanged. For a value
    of the wrong type or range, the field's `description` is added as the remedy.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def parse(cls, values: Any) -> Self:
        """Check values from a user (a mapping or an instance) and return the record."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InputError(cls._explain(error.errors())) from None

    def changed(self, **changes: Any) -> Self:
        """Return a checked copy with some fields replaced."""
        return self.parse(self.model_dump() | changes)

    @classmethod
    def _explain(cls, faults: list[ErrorDetails]) -> str:
        for fault in faults:
            if isinstance(cause := fault.get("ctx", {}).get("error"), InputError):
                return str(cause)
        fault = faults[0]
        owner, name = cls._locate(fault["loc"])
        if fault["type"] == "extra_forbidden":
            known = ", ".join(owner.model_fields)
            return f"Unknown setting {fault['loc'][-1]!r}. The settings are: {known}."
        if name is None:
            return f"Settings must be names with values, not {fault['input']!r:.60}."
        remedy = owner.model_fields[name].description or f"{fault['msg']}."
        if fault["type"] == "missing" and fault["loc"][-1] == name:
            return f"The setting {name!r} is missing. {remedy}"
        return f"{name} cannot be {fault['input']!r:.60}. {remedy}"

    @classmethod
    def _locate(cls, path: tuple[int | str, ...]) -> tuple[type["Settings"], str | None]:
        """Follow a fault's path to the innermost record and the field of it that is wrong."""
        if not path or path[0] not in cls.model_fields:
            return cls, None
        inner = cls.model_fields[str(path[0])].annotation
        if len(path) > 1 and isinstance(inner, type) and issubclass(inner, Settings):
            return inner._locate(path[1:])
        return cls, str(path[0])
