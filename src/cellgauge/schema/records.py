"""Checked records for settings and model files, and their errors in plain words."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from cellgauge.errors import InputError, suggestion
from cellgauge.schema.documents import place_of


class Record(BaseModel):
    """Frozen, with no unknown keys and no NaN."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        for key, value in data.items():
            field = cls.model_fields.get(key)
            if field is None:
                hint = suggestion(str(key), cls.model_fields)
                raise ValueError(f"`{key}` is not a known key. {hint}")
            # Python would take `true` for 1.
            if _is_numeric(field.annotation) and (flag := _flag_in(value)) is not None:
                verb = "is" if value is flag else "holds"
                raise ValueError(f"`{key}` {verb} {str(flag).lower()}, but must be a number.")
        return data


def _flag_in(value: object) -> bool | None:
    """The first `true` or `false`, at any depth."""
    if isinstance(value, dict | list):
        children = value.values() if isinstance(value, dict) else value
        return next((flag for flag in map(_flag_in, children) if flag is not None), None)
    return value if isinstance(value, bool) else None


def _is_numeric(annotation: object) -> bool:
    """Whether it is a number, or an option or a collection of them."""
    is_number = annotation is int or annotation is float or type(annotation) is int
    return is_number or any(map(_is_numeric, get_args(annotation)))


R = TypeVar("R", bound=Record)


def parse(record: type[R], data: object, source: object, remedy: str) -> R:
    """Check `data`, or raise an InputError that names `source`, the key and the value."""
    try:
        return record.model_validate(data)
    except ValidationError as error:
        # Of the branches of a union, the one that got furthest is the one that was meant.
        fault = max(error.errors(), key=lambda e: (len(_keys(e, data)), e["type"] == "value_error"))
        place = place_of(source, data, _keys(fault, data))
        raise InputError(f"{place}: {_reason(fault)} {remedy}".strip()) from None


def refuse_newer(data: object, source: object, newest: int) -> None:
    """Before `parse`, which would blame whichever key the newer format added."""
    version = data.get("format_version") if isinstance(data, Mapping) else None
    if isinstance(version, int | float) and version > newest:
        raise InputError(
            f"{source}: `format_version` is {version}, and this cellgauge reads up to {newest}. "
            "Upgrade cellgauge."
        )


def _keys(fault: ErrorDetails, data: Any) -> list[str | int]:
    """The fault's path, without the names that pydantic adds for the branches of unions."""
    keys: list[str | int] = []
    for key in fault["loc"]:
        in_list = isinstance(data, list) and isinstance(key, int) and key < len(data)
        if in_list or (isinstance(data, Mapping) and key in data):
            keys.append(key)
            data = data[key]
    return keys


def _reason(fault: ErrorDetails) -> str:
    context = fault.get("ctx", {})
    match fault["type"]:
        case "value_error":
            return str(context["error"])
        case "missing":
            return f"`{fault['loc'][-1]}` is missing."
        case "union_tag_not_found":
            return f"{context['discriminator'].replace(chr(39), '`')} is missing."
        case "union_tag_invalid":
            known = context["expected_tags"].replace("'", "").split(", ")
            return f"`{context['tag']}` is not a known kind. {suggestion(context['tag'], known)}"
        case "model_type" | "model_attributes_type" | "dict_type":
            expected = "should hold `key: value` pairs"
            expected += ", or be `{}`" if fault["input"] is None and fault["loc"] else ""
        case "tuple_type":
            expected = "should be a list"
        case _:
            expected = fault["msg"].split(" ", 1)[1].replace(" after validation", "")
    value = "an empty value" if fault["input"] is None else reprlib.repr(fault["input"])
    return f"{value} is not valid: it {expected}."
