"""What a prompt and a notebook show of a bench. It comes from the bench file: no device is opened for it."""

from collections.abc import Sequence

from irsctl.config.bench_config import BenchConfig
from irsctl.config.device_entry import DeviceEntry
from irsctl.devices import Board, Receiver
from irsctl.display.card import Fact, card, simulated_or_not
from irsctl.units import counted, format_frequency

_ADDRESS_KEYS = ("port", "resource", "address", "device")  # by which the drivers reach their devices


def bench_line(config: BenchConfig) -> str:
    simulated = ", simulated" if config.simulated else ""
    return f"<Bench: {_surface_words(config)} at {format_frequency(config.surface.frequency)}{simulated}>"


def bench_card(config: BenchConfig, own_receiver: Receiver | None, own_boards: Sequence[Board]) -> str:
    facts = [
        ("Devices", simulated_or_not(config.simulated)),
        ("Frequency", format_frequency(config.surface.frequency)),
        ("Surface", f"{_surface_words(config)}, in {counted(len(config.surface.tiles), 'tile')}"),
    ]
    links = [_own_words(board) for board in own_boards] or [_device_words(entry) for entry in config.boards]
    models = [board.model for board in config.surface.boards]
    boards = [f"{model.name}, {link}" for model, link in zip(models, links, strict=True)]
    facts += _numbered("Board", boards)
    if dead_count := sum(len(model.dead_cells) for model in models):
        facts.append(("Dead cells", f"{dead_count:,}"))
    if own_receiver is None:
        facts += _numbered("Receiver", [_device_words(entry) for entry in config.receivers] or ["none"])
    else:
        facts.append(("Receiver", _own_words(own_receiver)))
    if config.generator:
        facts.append(("Generator", _device_words(config.generator)))
    facts += [(f"Axis {name}", _device_words(entry)) for name, entry in config.axes.items()]
    generic = dict.fromkeys(board.model.name for board in config.file.boards if board.model.generic)
    caveats = [
        f"The cell table of {name} is generic, and was not measured on your board." for name in generic
    ]
    return card(f"Bench {config.files[0]}" if config.files else "Bench", facts, caveats)


def _surface_words(config: BenchConfig) -> str:
    rows, columns = config.surface.shape
    empty_count = int((config.surface.controls < 0).sum())
    gaps = f" (less {empty_count:,} where there is no board)" if empty_count else ""
    return f"{rows}×{columns} cells{gaps} with {config.surface.state_count} states"


def _device_words(entry: DeviceEntry) -> str:
    """Of the driver's keys it shows only the address, since a command or a login may hold a password."""
    if entry.simulated:
        return "simulated"
    address = next((entry.keys[key] for key in _ADDRESS_KEYS if entry.keys.get(key)), None)
    return f"driver {entry.driver} at {address}" if address else f"driver {entry.driver}"


def _own_words(device: object) -> str:
    return f"your own {type(device).__name__}"


def _numbered(name: str, values: Sequence[str]) -> list[Fact]:
    if len(values) == 1:
        return [(name, values[0])]
    return [(f"{name} {number}", value) for number, value in enumerate(values, 1)]
