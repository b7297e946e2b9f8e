"""Describe the public interface of the installed irsctl as plain data.

`pin.py` stores these descriptions for a release, and the tests compare today's with them. Nothing
here imports an internal module, so that this file does not change when the source is rearranged.
"""

import dataclasses
import importlib
import inspect
import io
import json
import shlex
from contextlib import redirect_stderr, redirect_stdout
from importlib.metadata import entry_points
from pathlib import Path

import click

import irsctl
from irsctl import paper

PUBLIC_MODULES = ("irsctl", "irsctl.devices", "irsctl.search", "irsctl.paper")
DRIVER_GROUPS = ("boards", "receivers", "generators", "board_emulators", "receiver_emulators")
# The manual imports this driver by its own path.
NAMED_IN_THE_MANUAL = {"irsctl_drivers.boards.irs_wire": ["IrsWire"]}
# Users get these from a function, and never call their constructors.
MADE_BY_IRSCTL = ("Bench", "Run")
# Methods that are part of an interface although their names start with an underscore.
SPECIAL_METHODS = ("__enter__", "__exit__", "__len__")


def run_command(line):
    """Run `irsctl LINE` in this process. Returns its exit code, standard output and standard error."""
    main = entry_points(group="console_scripts")["irsctl"].load()
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main(shlex.split(line))
        except SystemExit as stop:
            code = stop.code
    return code, out.getvalue(), err.getvalue()


def json_of(line, code=0):
    found, out, err = run_command(f"{line} --json")
    assert found == code, f"irsctl {line}: {err}"
    return json.loads(out)


def describe_python():
    """Each public name, with its parameters and its members."""
    homes = {module: importlib.import_module(module).__all__ for module in PUBLIC_MODULES}
    described = {}
    for module, names in (homes | NAMED_IN_THE_MANUAL).items():
        for name in names:
            value = getattr(importlib.import_module(module), name)
            described[f"{module}.{name}"] = _describe_value(name, value)
    return described


def _describe_value(name, value):
    if inspect.isfunction(value):
        return {"parameters": _parameters(value)}
    if not inspect.isclass(value):
        return {}
    described = {"members": _members(value)}
    if issubclass(value, BaseException):
        described["bases"] = [base.__name__ for base in value.__mro__]
    if getattr(value, "_is_protocol", False):
        described["protocol"] = True
    elif name not in MADE_BY_IRSCTL and inspect.isfunction(value.__init__):
        described["parameters"] = _parameters(value.__init__)
    return described


def _members(cls):
    """The public members that irsctl itself gave the class. A method maps to its parameters."""
    members = {}
    if dataclasses.is_dataclass(cls):
        members = {field.name: None for field in dataclasses.fields(cls)}
    for base in reversed(cls.__mro__):
        if not base.__module__.startswith("irsctl"):
            continue
        for name in vars(base):
            member = getattr(cls, name, None)
            is_method = inspect.isfunction(member) or inspect.ismethod(member)
            members[name] = _parameters(member) if is_method and not name.startswith("_") else None
    return {
        name: members[name]
        for name in sorted(members)
        if name in SPECIAL_METHODS or not name.startswith(("_", "model_"))
    }


def _parameters(function):
    """One text for each parameter: its kind, its name and its default."""
    described = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.name == "self":
            continue
        text = f"{parameter.kind.name.lower()} {parameter.name}"
        if parameter.default is not parameter.empty:
            text += f"={_default(parameter.default)}"
        described.append(text)
    return described


def _default(value):
    """A plain default as JSON. Any other, such as a function, only counts as being there."""
    try:
        return json.dumps(value)
    except TypeError:
        return "..."


def _commands():
    """By name. The command `irsctl` holds the flags that come before a command."""
    main = entry_points(group="console_scripts")["irsctl"].load()
    group = next(value for value in main.__globals__.values() if isinstance(value, click.Group))
    context = click.Context(group)
    return {"irsctl": group} | {
        name: group.get_command(context, name) for name in group.list_commands(context)
    }


def describe_commands():
    """Each command's flags and arguments."""
    return {name: _flags(command) for name, command in _commands().items()}


def describe_ranges():
    """The least and the most that each flag takes, for those that have a range."""
    return {
        name: {
            flag: [parameter.type.min, parameter.type.max]
            for parameter in command.params
            if isinstance(parameter.type, click.IntRange | click.FloatRange)
            for flag in parameter.opts
        }
        for name, command in _commands().items()
    }


def _flags(command):
    described = {}
    arguments = [parameter for parameter in command.params if isinstance(parameter, click.Argument)]
    for parameter in command.params:
        is_switch = getattr(parameter, "is_flag", False)
        has_default = isinstance(parameter.default, str | int | float) and not is_switch
        flag = {
            "takes_value": not is_switch,
            "repeats": parameter.multiple or parameter.nargs == -1,
            "required": parameter.required,
            "default": str(parameter.default) if has_default else None,
            "choices": sorted(getattr(parameter.type, "choices", ())),
        }
        names = [f"argument {arguments.index(parameter) + 1}"] if parameter in arguments else parameter.opts
        described |= dict.fromkeys(names, flag)
    return described


def describe_keys():
    """The keys of each kind of YAML file and of each driver. This writes files in the working folder."""
    bench = json_of("init -o keys-bench.yaml")
    model = json_of("init --model open-source-ris -o keys-model.yaml")
    schemas = {
        "bench file": json.loads(Path(bench["schema"]).read_text("utf-8")),
        "model file": json.loads(Path(model["schema"]).read_text("utf-8")),
        "study file": type(paper.load_study("quick")).model_json_schema(),
    }
    # The simulated receiver has no entry point, so its keys are found in the bench file's schema.
    for case in schemas["bench file"]["properties"]["receiver"]["anyOf"][0]["allOf"]:
        if case["if"]["properties"]["driver"]["const"] == "sim":
            schemas["receivers: sim"] = case["then"]
    for group in ("boards", "receivers", "generators"):
        for point in _own_entry_points(group):
            schemas[f"{group}: {point.name}"] = point.load().Settings.model_json_schema()
    return {name: _flatten(schema, schema.get("$defs", {}), "") for name, schema in sorted(schemas.items())}


def _flatten(schema, definitions, place):
    """A JSON Schema as {dotted key: its default, its choices, and whether it must be given}."""
    keys = {}
    for form in _forms(schema, definitions):
        for name, inner in form.get("properties", {}).items():
            key = f"{place}.{name}".lstrip(".")
            choices = [choice for option in _forms(inner, definitions) for choice in option.get("enum", ())]
            keys[key] = {
                "default": inner.get("default"),
                "choices": sorted(map(str, choices)),
                "required": name in form.get("required", ()),
            }
            keys |= _flatten(inner, definitions, key)
    return keys


def _forms(schema, definitions):
    """The schema itself, and all that it refers to, offers as an alternative, or lists."""
    yield schema
    if "$ref" in schema:
        yield from _forms(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    for option in schema.get("anyOf", ()):
        yield from _forms(option, definitions)
    if isinstance(schema.get("items"), dict):
        yield from _forms(schema["items"], definitions)


def _own_entry_points(group):
    return [point for point in entry_points(group=f"irsctl.{group}") if point.dist.name == "irsctl"]


def describe_names():
    """What users choose by name: drivers, emulators, templates and models."""
    names = {group: sorted(point.name for point in _own_entry_points(group)) for group in DRIVER_GROUPS}
    return names | {kind: sorted(listed) for kind, listed in json_of("init --list").items()}


def describe_json(value, place=""):
    """A command's JSON as {dotted key: type}. The keys of a list's entries follow `[]`."""
    kinds = {dict: "object", list: "list", str: "text", bool: "boolean", int: "number", float: "number"}
    described = {place: kinds[type(value)]} if place and value is not None else {}
    if isinstance(value, dict):
        for key, inner in value.items():
            described |= describe_json(inner, f"{place}.{key}".lstrip("."))
    if isinstance(value, list):
        for inner in value:
            described |= describe_json(inner, f"{place}[]")
    return described


def describe_run(path):
    """What `load_run` finds in a run, apart from the arrays that its export holds."""
    run = irsctl.load_run(path)
    ranked = irsctl.rank(run)
    return {
        "readings": len(run),
        "complete": run.complete,
        "faults": [
            [fault.reading, fault.time, fault.device, fault.kind, fault.detail] for fault in run.faults
        ],
        "best_id": ranked[0].pattern_id,
    }
