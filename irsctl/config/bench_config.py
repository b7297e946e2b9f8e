"""Reading a bench file: models looked up, drivers found, and every driver's own keys checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from irsctl.codebook.modes import Codebook
from irsctl.config.axis_file import AxisEntry
from irsctl.config.bench_file import BenchFile, BoardEntry, InstrumentEntry
from irsctl.config.device_entry import DeviceEntry, device_entry
from irsctl.config.model_file import read_model, validate_model
from irsctl.config.simulated_axes import simulated_coordinates
from irsctl.config.simulation import SIM, Coordinate, SimAxisSettings, SimReceiverSettings
from irsctl.devices import registry
from irsctl.devices.driver_file import AnyKeys
from irsctl.errors import InputError, warn
from irsctl.files.settings import Settings, fold_key
from irsctl.files.yaml_text import Document, Place, read_yaml
from irsctl.surface.geometry import Surface
from irsctl.units import format_frequency

PER_BOARD_KEYS = ("cell", "dead_cells", "driver", "wiring")  # model keys that one board may replace
_SIM_SETTINGS: dict[str, type[Settings]] = {"receivers": SimReceiverSettings, "axes": SimAxisSettings}
_BY_PROGRAM = "python"  # as the driver of a board that a program brings as an object


@dataclass(frozen=True)
class BenchConfig:
    file: BenchFile
    folder: Path
    surface: Surface
    codebook: Codebook
    boards: tuple[DeviceEntry, ...]
    receivers: tuple[DeviceEntry, ...]
    generator: DeviceEntry | None
    files: tuple[Path, ...] = ()  # the bench file, and the model, cell and driver files that it names
    axes: Mapping[str, DeviceEntry] = field(default_factory=dict)
    coordinates: Mapping[str, Coordinate] = field(default_factory=dict)  # what each sets in a simulated room

    @property
    def has_room(self) -> bool:
        """Whether a simulated room stands in for the boards or the receivers, within this process."""
        return any(device.simulated for device in (*self.boards, *self.receivers))

    @property
    def simulated(self) -> bool:
        return self.file.emulated or self.has_room

    def record(self, defaults: bool = True) -> dict[str, Any]:
        """The bench as it was resolved: a whole bench file, with nothing left to look up.

        Without `defaults`, it has only the keys whose value is not their default.
        """
        file = self.file
        record = file.model_dump(mode="json", exclude_defaults=not defaults)
        for entry, board in zip(record["boards"], self.boards, strict=True):
            entry.update(board.record(defaults))
        # A driver's file keeps its path from the bench file, so that the run resumes in another folder too.
        names = [entry.driver for entry in file.receiver] or [SIM]
        record["receiver"] = [
            {"driver": name, **receiver.record(defaults)}
            for name, receiver in zip(names, self.receivers, strict=False)
        ]
        record["generator"] = None
        if file.generator and self.generator:
            record["generator"] = {"driver": file.generator.driver, **self.generator.record(defaults)}
        for name, axis in self.axes.items():
            record["axes"][name].update(axis.record(defaults))
        if not self.axes:
            record.pop("axes", None)
        if not self.simulated:
            record.pop("simulation", None)
        return record


def read_bench(path: Path, *, own_boards: bool = False, own_receiver: bool = False) -> BenchConfig:
    """No driver's file is executed. `own_boards` and `own_receiver` say what a program brings itself."""
    if not path.exists():
        raise InputError(f"there is no bench file {path}", "`irsctl init` writes one; -c names another")
    return resolve_bench(read_yaml(path), path.parent, own_boards=own_boards, own_receiver=own_receiver)


def resolve_bench(
    document: Document, folder: Path, *, own_boards: bool = False, own_receiver: bool = False
) -> BenchConfig:
    file = document.validate(BenchFile, _with_models(document, folder))
    try:
        surface = file.build_surface()
        codebook = file.build_codebook(surface)
    except InputError as error:
        raise InputError(f"{document.name}: {error}", error.hint) from None
    boards = tuple(
        _board(document, entry, ("boards", i), folder, own_boards) for i, entry in enumerate(file.boards)
    )
    # With real boards and a receiver of its own, a program has no use for the simulator's.
    is_replaced = own_receiver and not any(board.simulated for board in boards)
    receivers = () if is_replaced else _receivers(document, file, folder)
    axes = {
        name: _instrument(document, "axes", entry, ("axes", fold_key(name)), folder)
        for name, entry in file.axes.items()
    }
    _refuse_mixing(document, (*boards, *receivers), axes)
    _refuse_shared_ports(document, boards)
    _warn_out_of_band(surface)
    generator = None
    if file.generator:
        generator = _instrument(document, "generators", file.generator, ("generator",), folder)
    coordinates = simulated_coordinates(axes, file.simulation)
    files = tuple(document.files)
    return BenchConfig(
        file, folder, surface, codebook, boards, receivers, generator, files, axes, coordinates
    )


def _with_models(document: Document, folder: Path) -> Any:
    """The document's data, with each board's `model` read."""
    if not isinstance(document.data, dict):
        return document.data
    data = dict(document.data)
    for key, boards in data.items():
        if fold_key(key) == "boards" and isinstance(boards, list):
            data[key] = [
                _with_model(document, board, ("boards", i), folder) for i, board in enumerate(boards)
            ]
    return data


def _with_model(document: Document, board: Any, place: Place, folder: Path) -> Any:
    if not isinstance(board, dict):
        return board
    key = next((key for key in board if fold_key(key) == "model"), None)
    if key is None:
        raise document.error(place, "the key 'model' is missing")
    if isinstance(board[key], str | Path):
        model = read_model(board[key], folder, named_by=document)
    else:
        model = validate_model(document, board[key], (*place, "model"), folder, "board")
    if replaced := {fold_key(k): value for k, value in board.items() if fold_key(k) in PER_BOARD_KEYS}:
        changed = {**dict(model), "generic": model.generic and "cell" not in replaced, **replaced}
        model = validate_model(document, changed, place, folder, model.name)
    return {k: value for k, value in board.items() if fold_key(k) not in PER_BOARD_KEYS} | {key: model}


def _has_sim_port(entry: BoardEntry) -> bool:
    return str((entry.model_extra or {}).get("port")).lower() == SIM


def _board(document: Document, entry: BoardEntry, place: Place, folder: Path, is_own: bool) -> DeviceEntry:
    if is_own:
        return DeviceEntry("boards", _BY_PROGRAM, {}, document, settings_class=AnyKeys)
    keys = dict(entry.model_extra or {})
    simulated = _has_sim_port(entry)
    if simulated:
        keys["port"] = SIM
    siblings = [*BoardEntry.model_fields, *PER_BOARD_KEYS]
    return device_entry(
        "boards", entry.model.driver, keys, document, place, folder, siblings=siblings, simulated=simulated
    )


def _receivers(document: Document, file: BenchFile, folder: Path) -> tuple[DeviceEntry, ...]:
    entries = file.receiver
    if not entries and all(map(_has_sim_port, file.boards)):
        entries = [InstrumentEntry(driver=SIM)]
    listed = ("receiver", 0) in document.lines
    return tuple(
        _instrument(document, "receivers", entry, ("receiver", i) if listed else ("receiver",), folder)
        for i, entry in enumerate(entries)
    )


def _instrument(
    document: Document, group: registry.Group, entry: InstrumentEntry | AxisEntry, place: Place, folder: Path
) -> DeviceEntry:
    sim_settings = _SIM_SETTINGS.get(group) if entry.driver == SIM else None
    return device_entry(
        group,
        entry.driver,
        entry.model_extra,
        document,
        place,
        folder,
        siblings=list(type(entry).model_fields),
        settings_class=sim_settings,
        simulated=sim_settings is not None,
    )


def _refuse_mixing(document: Document, ends: Sequence[DeviceEntry], axes: Mapping[str, DeviceEntry]) -> None:
    """A user's own code may be tried out against the simulator, and so may a real axis."""
    has_room = any(device.simulated for device in ends)
    real = [device for device in ends if not device.simulated]
    if has_room and any(not device.is_from_file and device.driver != _BY_PROGRAM for device in real):
        hint = "use `port: sim` on every board together with `driver: sim`, or on none"
        raise InputError(f"{document.name} mixes simulated and real devices", hint)
    for axis in axes.values():
        if axis.simulated and not has_room:
            hint = "for an axis that you turn by hand, use `driver: manual`"
            raise document.error(axis.place, "a simulated axis moves nothing on a real bench", hint)


def _refuse_shared_ports(document: Document, boards: Sequence[DeviceEntry]) -> None:
    first_with: dict[str, int] = {}
    for i, board in enumerate(boards):
        if board.simulated or board.is_from_file or board.driver == _BY_PROGRAM:
            continue
        first = first_with.setdefault(f"{board.driver} {board.settings!r}", i)
        if first != i:
            raise document.error(("boards", i, "port"), f"boards {first + 1} and {i + 1} share a port")


def _warn_out_of_band(surface: Surface) -> None:
    for name, band in dict.fromkeys((board.model.name, board.model.band) for board in surface.boards):
        if band and not band[0] <= surface.frequency <= band[1]:
            warn(
                f"{format_frequency(surface.frequency)} is outside the band of {name}, "
                f"{format_frequency(band[0])} to {format_frequency(band[1])}; its cell table may not hold"
            )
