"""Describes the public surface of the installed package as plain data, so that releases can be compared."""

import dataclasses
import inspect

import typer.main

import straddle
from straddle.cli.main import app


def parameters_of(function):
    """Each parameter's name, kind and default, in order."""
    parameters = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)] for p in parameters]


def functions():
    found = {}
    for name in straddle.__all__:
        value = getattr(straddle, name)
        if not (inspect.isclass(value) and issubclass(value, Exception)):
            found[name] = parameters_of(value)
    for name, method in inspect.getmembers(straddle.Simulation, inspect.isfunction):
        if not name.startswith("_"):
            found[f"Simulation.{name}"] = parameters_of(method)
    return found


def members():
    found = {}
    for kind in (straddle.Instance, straddle.Method, straddle.Result, straddle.Simulation):
        fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
        found[kind.__name__] = sorted({*fields, *(name for name in dir(kind) if not name.startswith("_"))})
    return found


def commands(group=None, prefix=""):
    """For each command: its arguments in order, and each flag with its default."""
    found = {}
    for name, command in (group or typer.main.get_command(app)).commands.items():
        if hasattr(command, "commands"):
            found |= commands(command, f"{name} ")
            continue
        options = [p for p in command.params if p.param_type_name == "option"]
        found[prefix + name] = {
            "arguments": [[p.name, p.required] for p in command.params if p not in options],
            "flags": {
                flag: "required" if p.required else p.default for p in options for flag in p.opts + p.secondary_opts
            },
        }
    return found


def outputs():
    """The columns of each table, and the keys of each summary, on a small generated terminal."""
    instance, options = straddle.generate("tiny"), {"engine": "inline", "generations": 12, "islands": 2}
    events = {"time_s": [0] * len(instance.vehicles), "target": [vehicle.id for vehicle in instance.vehicles]}
    events["event"] = ["breakdown"] * len(instance.vehicles)
    results = {
        "plan": straddle.plan(straddle.generate("small"), **options),  # large enough to log migrations
        "schedule": straddle.schedule(instance, **options),
        "simulate": straddle.simulate(instance, **options),
        "simulate with all vehicles lost": straddle.simulate(instance, events=events, **options),
    }
    return {name: sorted(_paths(result.summary) | _columns(result)) for name, result in results.items()}


def _paths(summary, prefix="summary."):
    nested = (_paths(value, f"{prefix}{key}.") for key, value in summary.items() if isinstance(value, dict))
    return {prefix + key for key in summary}.union(*nested)


def _columns(result):
    tables = {name: table for name, table in vars(result).items() if hasattr(table, "schema")}
    return {f"{name}[{k}] {c.name}: {c.type}" for name, table in tables.items() for k, c in enumerate(table.schema)}


def surface():
    return {"functions": functions(), "members": members(), "commands": commands(), "outputs": outputs()}
