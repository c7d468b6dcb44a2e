"""The public surface as plain data: names, signatures, flags and study keys."""

import dataclasses
import inspect
from importlib import import_module
from typing import get_args

import typer
from pydantic import BaseModel

# Released names that are importable, though not in __all__.
UNADVERTISED = {"etl": ("counted", "progress_bar", "replacing", "suggestion")}


def parameters(function):
    return [
        [name, given.kind.name, None if given.default is given.empty else repr(given.default)]
        for name, given in inspect.signature(function).parameters.items()
    ]


def callables():
    """Each public function, constructor and method of ours, with its parameters."""
    found = {}
    for package in ("ehrssl", "etl", "sslmethods"):
        module = import_module(package)
        for name in (*module.__all__, *UNADVERTISED.get(package, ())):
            value, path = getattr(module, name), f"{package}.{name}"
            if inspect.isclass(value) and issubclass(value, Exception | BaseModel):
                found[path] = []
                continue
            found[path] = parameters(value) if callable(value) else []
            for member, function in inspect.getmembers(value, inspect.isroutine):
                ours = (getattr(function, "__module__", "") or "").startswith(package)
                if inspect.isclass(value) and ours and not member.startswith("_"):
                    found[f"{path}.{member}"] = parameters(function)
    return found


def attributes(value):
    """The public attributes of one object, without evaluating any."""
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else []
    names = {*dir(value), *(field.name for field in fields)}
    return sorted(name for name in names if not name.startswith("_"))


def flags():
    from ehrssl._cli import app

    return {
        name: [option for parameter in command.params for option in parameter.opts]
        for name, command in typer.main.get_command(app).commands.items()
    }


def keys(model, prefix=""):
    """The dotted keys of a settings model."""
    for name, field in model.model_fields.items():
        yield prefix + name
        for inner in (field.annotation, *get_args(field.annotation)):
            if inspect.isclass(inner) and issubclass(inner, BaseModel):
                yield from keys(inner, f"{prefix}{name}.")
