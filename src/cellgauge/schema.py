"""Checked records for settings and model files, and their errors in plain words."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails
from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from cellgauge.errors import InputError, suggestion
from cellgauge.files import read_bytes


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
            if isinstance(value, bool) and field.annotation in (int, float, float | None):
                raise ValueError(f"`{key}` is {str(value).lower()}, but must be a number.")
        return data


R = TypeVar("R", bound=Record)


def parse(record: type[R], data: object, source: object, remedy: str) -> R:
    """Check `data`, or raise an InputError that names `source`, the key and the value."""
    try:
        return record.model_validate(data)
    except ValidationError as error:
        # Of the branches of a union, the one that got furthest is the one that was meant.
        fault = max(error.errors(), key=lambda e: (len(_keys(e, data)), e["type"] == "value_error"))
        keys = _keys(fault, data)
        place = "".join(f"[{k}]" if isinstance(k, int) else f".{k}" for k in keys).lstrip(".")
        where = f"{source}{_line(data, keys)}: {place + ': ' if place else ''}"
        raise InputError(f"{where}{_reason(fault)} {remedy}".strip()) from None


def _keys(fault: ErrorDetails, data: Any) -> list[str | int]:
    """The fault's path, without the names that pydantic adds for the branches of unions."""
    keys: list[str | int] = []
    for key in fault["loc"]:
        in_list = isinstance(data, list) and isinstance(key, int) and key < len(data)
        if in_list or (isinstance(data, Mapping) and key in data):
            keys.append(key)
            data = data[key]
    return keys


def _line(data: Any, keys: list[str | int]) -> str:
    """The line of a key, where `data` came from YAML."""
    for key in keys[:-1]:
        data = data[key]
    lines = getattr(getattr(data, "lc", None), "data", None) or {}
    return f", line {lines[keys[-1]][0] + 1}" if keys and keys[-1] in lines else ""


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
        case "tuple_type":
            expected = "should be a list"
        case _:
            expected = fault["msg"].split(" ", 1)[1].replace(" after validation", "")
    value = "an empty value" if fault["input"] is None else reprlib.repr(fault["input"])
    return f"{value} is not valid: it {expected}."


def read_yaml(path: Path) -> Any:
    content = read_bytes(path)
    try:
        return parse_yaml(content.decode("utf-8-sig"), path)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8. Save the file as UTF-8.") from None


def parse_yaml(text: str, path: object) -> Any:
    """Plain data from YAML 1.2, read as DVC reads it. Tags build no objects."""
    try:
        return YAML(typ="rt").load(text)
    except MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(
            f"{path}{line}: not valid YAML ({error.problem}). Check the indentation (spaces, "
            "no tabs), and put quotes around values that start with * or hold a colon."
        ) from None
    except YAMLError as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"{path}: not valid YAML ({reason}). Save it as UTF-8 text.") from None
