"""The base of every frozen value, which reports all faults of its input at once."""

from collections.abc import Iterator
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from epinvade.errors import InputError, did_you_mean


class Value(BaseModel):
    """A frozen, validated value. Bad arguments raise `InputError`."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        defer_build=True,
    )

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise InputError(*dict.fromkeys(self._faults(error))) from None

    def replace(self, **changes: Any) -> Self:
        """A copy with the fields in `changes` replaced, validated again."""
        return type(self)(**{**dict(self), **changes})

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        for name, field in type(self).model_fields.items():
            if (value := getattr(self, name)) != field.default:
                yield name, value

    @classmethod
    def _faults(cls, error: ValidationError) -> Iterator[str]:
        for item in error.errors():
            where = " ".join(
                str(part + 1 if isinstance(part, int) else part) for part in item["loc"]
            )
            cause = item.get("ctx", {}).get("error")
            if isinstance(cause, InputError):
                yield from (f"{where}: {fault}" if where else fault for fault in cause.faults)
            elif item["type"] == "extra_forbidden":
                known = f" The keys are {', '.join(cls.model_fields)}."
                yield f'"{where}" is not a key.' + (did_you_mean(where, cls.model_fields) or known)
            elif item["type"] == "missing":
                yield f"{where} is missing. Give it a value."
            else:
                rule = item["msg"].replace("Input should", "it must")
                yield f"{where} is {item['input']!r:.60}, but {rule[0].lower()}{rule[1:]}."
