"""JSON Schemas of bench and model files, with the keys of every installed driver, for editors."""

from typing import Any

from irsctl.config.axis_file import AxisEntry
from irsctl.config.bench_config import PER_BOARD_KEYS
from irsctl.config.bench_file import BenchFile
from irsctl.config.model_file import ModelFile
from irsctl.config.simulation import SIM, SimAxisSettings, SimReceiverSettings
from irsctl.devices import registry
from irsctl.errors import warn
from irsctl.files.shipped import shipped

_TEXT = {"type": "string"}
_FILE_DRIVER = {"type": "string", "pattern": r"\.py:\w+$"}
_DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}


def _or(schema: dict[str, Any], *others: dict[str, Any]) -> dict[str, Any]:
    described = {"description": schema["description"]} if "description" in schema else {}
    return {**described, "anyOf": [schema, *others]}


def _allow_short_forms(model: dict[str, Any]) -> None:
    keys = model["properties"]
    keys["cell"], keys["pitch"] = _or(keys["cell"], _TEXT), _or(keys["pitch"], {"type": ["number", "string"]})
    keys["driver"]["examples"] = sorted(registry.installed("boards"))


def model_schema() -> dict[str, Any]:
    schema = ModelFile.model_json_schema()
    _allow_short_forms(schema)
    return {**_DIALECT, **schema, "title": "irsctl board model"}


def bench_schema() -> dict[str, Any]:
    schema = BenchFile.model_json_schema()
    definitions, keys = schema["$defs"], schema["properties"]

    def settings(group: registry.Group) -> dict[str, Any]:
        schemas = {name: _driver_schema(group, name) for name in registry.installed(group)}
        if group == "receivers":
            schemas[SIM] = SimReceiverSettings.model_json_schema()
        if group == "axes":
            schemas[SIM] = SimAxisSettings.model_json_schema()
            for own in schemas.values():
                own["properties"] |= AxisEntry.model_json_schema()["properties"]
        for own in schemas.values():
            definitions.update(own.pop("$defs", {}))
        return schemas

    _allow_short_forms(definitions["ModelFile"])
    board = definitions["BoardEntry"]
    board["additionalProperties"] = False
    board["properties"]["model"] = _or(board["properties"]["model"], {"enum": list(shipped("models"))}, _TEXT)
    board["properties"] |= {key: definitions["ModelFile"]["properties"][key] for key in PER_BOARD_KEYS}
    for own in settings("boards").values():
        board["properties"] |= own["properties"]
    receiver = _by_driver(settings("receivers"))
    keys["receiver"] = _or(receiver, {"type": "array", "items": receiver})
    keys["generator"] = _by_driver(settings("generators"))
    keys["axes"]["additionalProperties"] = _by_driver(settings("axes"))
    keys["codebook"] = _or(keys["codebook"], definitions["CodebookEntry"]["properties"]["size"])
    return {**_DIALECT, **schema, "title": "irsctl bench"}


def _driver_schema(group: registry.Group, name: str) -> dict[str, Any]:
    """The schema of a driver's keys. A broken driver must not keep anybody from using the others."""
    try:
        return registry.load(group, name).Settings.model_json_schema()
    except Exception as error:
        warn(f"the schema for editors lacks the keys of '{name}': {error}")
        return {"properties": {}}


def _by_driver(schemas: dict[str, Any]) -> dict[str, Any]:
    cases = [
        {
            "if": {"properties": {"driver": {"const": name}}},
            "then": {**own, "properties": {"driver": {}, **own["properties"]}},
        }
        for name, own in schemas.items()
    ]
    return {
        "type": "object",
        "required": ["driver"],
        "properties": {"driver": {"anyOf": [{"enum": list(schemas)}, _FILE_DRIVER]}},
        "allOf": cases,
    }
