"""What the imported segflow offers to scripts: its commands and its public names, as plain data."""

import dataclasses
import importlib
import inspect

import click

from segflow.cli import main

MODULES = ("segflow", "segflow.flow")


def commands():
    """For each command, its arguments in order, and its options by each of their spellings."""
    described = {}
    for name, command in {"": main, **main.commands}.items():
        context = click.Context(command, **main.context_settings)
        parameters = command.get_params(context)
        described[name] = {
            "arguments": [_parameter(p) for p in parameters if isinstance(p, click.Argument)],
            "options": {
                spelling: _parameter(p)
                for p in parameters
                if isinstance(p, click.Option)
                for spelling in p.opts + p.secondary_opts
            },
        }
    return described


def _parameter(parameter):
    is_flag = getattr(parameter, "is_flag", False)
    has_default = not is_flag and isinstance(parameter.default, str | int | float)
    return {
        "values": 0 if is_flag else parameter.nargs,
        "default": parameter.default if has_default else None,
        "required": parameter.required,
        "choices": list(getattr(parameter.type, "choices", [])),
    }


def names():
    """For each public name and each public member of a class, its parameters, or None if it has none."""
    described = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            is_error = inspect.isclass(value) and issubclass(value, Exception)
            described[path] = None if is_error else _signature(value)
            if inspect.isclass(value) and not is_error:
                fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
                for member in sorted({*dir(value), *(field.name for field in fields)}):
                    if not member.startswith("_"):
                        described[f"{path}.{member}"] = _signature(getattr(value, member, None))
    return described


def _signature(value):
    if not (inspect.isclass(value) or inspect.isfunction(value) or inspect.ismethod(value)):
        return None
    return [
        {"name": p.name, "kind": p.kind.name, "default": None if p.default is p.empty else repr(p.default)}
        for p in inspect.signature(value).parameters.values()
    ]
