"""Describe what a program can rely on. `python tests/released/surface.py` prints it for the memwalk on the path."""

import inspect
import json

import click
from pydantic import BaseModel

import memwalk
from memwalk import cli, config
from memwalk.execution.cluster.resources import Resources


def arguments(function):
    """Each argument as name, kind and default."""
    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)] for p in found]


def functions():
    public = {name: getattr(memwalk, name) for name in ("paths", "run", "simulate")}
    public |= {f"config.{name}": getattr(config, name) for name in ("load_sweep", "sweep_from_mapping")}
    for module in ("theory", "figures", "fits"):
        names = getattr(memwalk, module).__all__
        public |= {f"{module}.{name}": getattr(getattr(memwalk, module), name) for name in names}
    return {name: arguments(function) for name, function in public.items()}


def flags():
    def described(parameter):
        kind = "flag" if getattr(parameter, "is_flag", False) else type(parameter).__name__.lower()
        default = parameter.default if isinstance(parameter.default, str) else None
        return [kind, parameter.nargs, parameter.multiple, parameter.required, default]

    return {
        f"{name} {spelling if isinstance(parameter, click.Option) else 'ARGUMENT'}": described(parameter)
        for name, command in cli.main.commands.items()
        for parameter in command.params
        for spelling in parameter.opts
    }


def keys(model, prefix=""):
    found = {}
    for name, field in model.model_fields.items():
        if inspect.isclass(field.annotation) and issubclass(field.annotation, BaseModel):
            found |= keys(field.annotation, f"{prefix}{name}.")
        else:
            found[prefix + name] = "required" if field.is_required() else repr(field.default)
    return found


def surface():
    return {"functions": functions(), "flags": flags(), "sweep": keys(config.Sweep), "site": keys(Resources)}


if __name__ == "__main__":
    lines = (
        f' "{kind}": {{\n' + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in entries.items()) + "\n }"
        for kind, entries in surface().items()
    )
    print("{\n" + ",\n".join(lines) + "\n}")
