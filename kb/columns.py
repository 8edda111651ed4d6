"""The one schema behind readers, questions and docs: a pydantic field with a unit and aliases."""

from dataclasses import dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, Union, cast, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field

Kind = Literal["text", "number", "integer", "share", "flag", "choice", "words", "integers"]


class Record(BaseModel):
    """An immutable fact that refuses unknown fields and NaN."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


@dataclass(frozen=True)
class Column:
    """What a table column, or a fact that rules can test, means."""

    field: str
    name: str
    kind: Kind
    meaning: str
    unit: str
    required: bool
    default: Any
    aliases: tuple[str, ...]
    choices: tuple[str, ...]
    minimum: float | None
    maximum: float | None


def column(
    default: Any = ...,
    *,
    meaning: str,
    unit: str = "",
    name: str = "",
    aliases: str = "",
    **bounds: Any,
) -> Any:
    """Declare a field of a record.

    Args:
        default: The value of a blank cell. Without one, the field is required.
        meaning: What the field holds, as the manual and the questions show it.
        unit: The metric unit of its values.
        name: Its header in a table, where that differs from the field's name.
        aliases: Other headers that are read as this one, separated by commas.
        **bounds: Pydantic's constraints, such as `ge`, `gt` and `le`.
    """
    extra: dict[str, Any] = {
        "unit": unit,
        "name": name,
        "aliases": aliases,
        "minimum": bounds.get("ge", bounds.get("gt")),
        "maximum": bounds.get("le"),
    }
    return Field(default, description=meaning, json_schema_extra=extra, **bounds)


@cache
def columns_of(model: type[BaseModel]) -> tuple[Column, ...]:
    """The columns of a record type, in declared order."""
    found = []
    for field, info in model.model_fields.items():
        extra = cast(dict[str, Any], info.json_schema_extra)
        annotation = _without_none(info.annotation)
        found.append(
            Column(
                field=field,
                name=extra["name"] or field,
                kind="share" if extra["unit"] == "share" else _kind(annotation),
                meaning=info.description or "",
                unit=extra["unit"],
                required=info.is_required(),
                default=None if info.is_required() else info.default,
                aliases=tuple(alias.strip() for alias in extra["aliases"].split(",") if alias),
                choices=get_args(annotation) if get_origin(annotation) is Literal else (),
                minimum=extra["minimum"],
                maximum=extra["maximum"],
            )
        )
    return tuple(found)


def _without_none(annotation: Any) -> Any:
    """The type `X` of an annotation `X | None`."""
    if get_origin(annotation) in (Union, UnionType):
        return next(member for member in get_args(annotation) if member is not NoneType)
    return annotation


def _kind(annotation: Any) -> Kind:
    if get_origin(annotation) is Literal:
        return "choice"
    if get_origin(annotation) is tuple:
        return "integers" if get_args(annotation)[0] is int else "words"
    scalars: dict[type, Kind] = {str: "text", float: "number", int: "integer", bool: "flag"}
    return scalars[annotation]
