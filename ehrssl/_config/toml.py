"""Reading TOML into a settings model, with errors that name the key and the mend."""

import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from etl import InputError, suggestion

Model = TypeVar("Model", bound=BaseModel)


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it again as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text needs quotes, and a path with backslashes "
            "needs single quotes."
        ) from None


def validate(model: type[Model], content: Mapping[str, Any], origin: str) -> Model:
    try:
        return model.model_validate(content)
    except ValidationError as error:
        problems = dict.fromkeys(_explain(model, problem) for problem in error.errors())
        raise InputError(f"{origin}: " + " ".join(problems)) from None


def _explain(model: type[BaseModel], problem: Mapping[str, Any]) -> str:
    location = [str(part) for part in problem["loc"] if not isinstance(part, int)]
    key = ".".join(location)
    if problem["type"] == "extra_forbidden":
        return f"unknown key '{key}'.{_mend(model, location)}"
    if problem["type"] == "missing":
        return f"the key '{key}' is missing."
    message = problem["msg"].removeprefix("Value error, ").rstrip(".")
    given = "" if isinstance(problem["input"], dict) else f" (got {problem['input']!r})"
    return f"'{key}': {message}{given}." if key else f"{message}."


def _mend(model: type[BaseModel], location: Sequence[str]) -> str:
    *tables, key = location
    here = model
    for table in tables:
        field = here.model_fields.get(table)
        here = (field and nested_model(field.annotation)) or here
    homes = dict.fromkeys(model.model_fields, "at the top, above the first table")
    for table, field in model.model_fields.items():
        if inner := nested_model(field.annotation):
            homes = dict.fromkeys(inner.model_fields, f"under [{table}]") | homes
    if key in homes:
        return f" It belongs {homes[key]}."
    return suggestion(key, here.model_fields) or f" The keys are: {', '.join(here.model_fields)}."


def nested_model(annotation: Any) -> type[BaseModel] | None:
    """The settings model inside an annotation such as `dict[str, Model] | None`, if any."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(nested_model, get_args(annotation))), None)
